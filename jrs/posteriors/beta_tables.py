"""P(best) under Beta posteriors to the last digit, by quadrature on tables that the solver builds once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jrs.core.arrays import Array, jnp
from jrs.core.pytree import Tree


class ChanceOfBest(Tree):
    """Each table is [k, records, nodes]: every record of successes and failures has a row."""

    masses: Any
    cdfs: Any

    def __call__(self, posterior: Any) -> Array:
        count, successes = posterior.count.astype(jnp.int32), posterior.successes.astype(jnp.int32)
        records = count * (count + 1) // 2 + successes
        everyone = range(count.size)
        cdfs = [self.cdfs[i][records[i]] for i in everyone]
        chances = []
        for i in everyone:
            product = self.masses[i][records[i]]
            for cdf in cdfs[:i] + cdfs[i + 1 :]:
                product *= cdf
            chances.append(jnp.sum(product))
        return jnp.max(jnp.stack(chances))


def nodes(alpha: Sequence[float], beta: Sequence[float], budget: int) -> tuple[int, float | None]:
    """How many nodes integrate a product of the posteriors, and their step; None for Gauss–Legendre."""
    parameters = np.r_[alpha, beta]
    degree = budget + parameters.sum()
    step = min(0.4 / math.sqrt(degree), 0.1)
    count = 2 * math.ceil(math.asinh(10 / min(parameters.min(), 1)) / step) + 1
    polynomial = math.ceil((degree - len(alpha) + 1) / 2)
    return (polynomial, None) if np.all(parameters % 1 == 0) and polynomial <= count else (count, step)


def tables(alphas: Sequence[float], betas: Sequence[float], budget: int) -> tuple[np.ndarray, ...]:
    """The rate at each node; and each record's mass and distribution function there."""
    from scipy import special

    odds, weights = _rule(*nodes(alphas, betas, budget))
    count, successes = np.tril_indices(budget + 1)
    alpha = np.add.outer(alphas, successes)[..., None]
    beta = np.add.outer(betas, count - successes)[..., None]
    density = np.exp(
        alpha * special.log_expit(odds) + beta * special.log_expit(-odds) - special.betaln(alpha, beta)
    )
    cdfs, low = np.empty_like(density), odds < 0
    cdfs[..., low] = _lower_tail(alpha, beta, odds[low], density[..., low])
    cdfs[..., ~low] = 1 - _lower_tail(beta, alpha, -odds[~low], density[..., ~low])
    return special.expit(odds), density * weights, cdfs


def _rule(count: int, step: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights in log-odds. Whole-number priors give polynomials: Gauss's rule is exact."""
    from scipy import special

    if step is None:
        rates, weights = special.roots_sh_legendre(count)
        return special.logit(rates), weights / (rates * (1 - rates))
    places = (np.arange(count) - count // 2) * step
    return 3 * np.sinh(places), 3 * np.cosh(places) * step


def _lower_tail(alpha: np.ndarray, beta: np.ndarray, odds: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Far out, where the rate itself underflows, the density in log-odds is exponential."""
    from scipy import special

    return np.where(odds < -200, density / alpha, special.betainc(alpha, beta, special.expit(odds)))
