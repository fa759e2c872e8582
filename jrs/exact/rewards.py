"""What selecting earns in a final state, in float64."""

from abc import ABC, abstractmethod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jrs.exact.size import Task, beta_nodes
from jrs.experiment.scenario import Scenario
from jrs.pytree import pytree


class Reward(ABC):
    @abstractmethod
    def __call__(self, posterior: Any) -> Array:
        """The expected reward of the best selection; larger is better."""


@pytree
class NegativeLoss(Reward):
    """E[largest mean] is a martingale, so its prior value `ceiling` can stand in for it in every state."""

    ceiling: Any

    def __call__(self, posterior: Any) -> Array:
        return jnp.max(posterior.mean) - self.ceiling


@pytree
class FinitePcs(Reward):
    def __call__(self, posterior: Any) -> Array:
        return jnp.max(posterior.cloud(0).prob_top(1))


@pytree
class BetaPcs(Reward):
    """Quadrature on tables, each [k, records, nodes]: every record of successes and failures has a row."""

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


def reward_of(task: Task, prior: Any) -> Reward:
    scenario = task.scenario
    if scenario.model != "bernoulli":
        hypotheses = prior.hypotheses
        return (
            FinitePcs()
            if task.reward == "pcs"
            else NegativeLoss(hypotheses.weights @ hypotheses.means.max(1))
        )
    if task.reward == "pcs":
        return BetaPcs(*_beta_tables(scenario, scenario.budget)[1:])
    rates, masses, cdfs = _beta_tables(scenario, 0)
    beats_the_rest = [np.delete(cdfs, i, axis=0).prod(axis=0) for i in range(len(cdfs))]
    return NegativeLoss(np.sum(rates * masses * beats_the_rest))


def _beta_tables(scenario: Scenario, budget: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    odds, weights = _nodes(*beta_nodes(scenario, budget))
    count, successes = np.tril_indices(budget + 1)
    alpha = np.add.outer(scenario.alpha, successes)[..., None]
    beta = np.add.outer(scenario.beta, count - successes)[..., None]
    density = np.exp(
        alpha * special.log_expit(odds) + beta * special.log_expit(-odds) - special.betaln(alpha, beta)
    )
    cdfs, low = np.empty_like(density), odds < 0
    cdfs[..., low] = _lower_tail(alpha, beta, odds[low], density[..., low])
    cdfs[..., ~low] = 1 - _lower_tail(beta, alpha, -odds[~low], density[..., ~low])
    return special.expit(odds), density * weights, cdfs


def _nodes(count: int, step: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights in log-odds. Whole-number priors give polynomials: Gauss's rule is exact."""
    if step is None:
        rates, weights = special.roots_sh_legendre(count)
        return special.logit(rates), weights / (rates * (1 - rates))
    places = (np.arange(count) - count // 2) * step
    return 3 * np.sinh(places), 3 * np.cosh(places) * step


def _lower_tail(alpha: np.ndarray, beta: np.ndarray, odds: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Far out, where the rate itself underflows, the density in log-odds is exponential."""
    return np.where(odds < -200, density / alpha, special.betainc(alpha, beta, special.expit(odds)))
