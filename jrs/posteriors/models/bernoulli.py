"""Outputs of 0 or 1, with a Beta prior on each success rate."""

import math
from typing import Any, Self

import numpy as np

from jrs.core.arrays import Array, ArrayLike, either, jax, jnp, namespace, rounding
from jrs.core.errors import InputError, real_number
from jrs.core.noise import Words
from jrs.posteriors import Posterior, Samples, beta_tables
from jrs.posteriors.marginals import BetaMarginals, beta_marginals
from jrs.posteriors.models.base import Model, floats, parameter, per_alternative, vector
from jrs.posteriors.models.world import AbstractWorld, FixedTruth, Truth


def bernoulli(alpha: ArrayLike, beta: ArrayLike = 1.0) -> Posterior:
    """Samples of 0 or 1, with a Beta(alpha, beta) prior on each rate. Each is one number, or k of them."""
    parts = per_alternative(alpha=parameter("alpha", alpha, 0), beta=parameter("beta", beta, 0))
    return Bernoulli(Samples.none(parts[0]), *parts)


class Bernoulli(Posterior):
    """Independent Beta beliefs. All arrays have shape [k].

    A prior of Beta(0, 0) stays improper until both outcomes have been seen. Until then the missing
    outcome counts as half a sample, so that a run of zeros is not taken for proof.
    """

    independent = rates = runs_in_numpy = True

    samples: Samples
    prior_alpha: Array
    prior_beta: Array

    @property
    def successes(self) -> Array:
        return (self.count * self.sample_mean).round()

    @property
    def alpha(self) -> Array:
        return _proper(self.prior_alpha + self.successes)

    @property
    def beta(self) -> Array:
        return _proper(self.prior_beta + (self.count - self.successes))

    @property
    def mean(self) -> Array:
        return self.alpha / (self.alpha + self.beta)

    @property
    def variance(self) -> Array:
        return self.noise_variance / (self.alpha + self.beta + 1)

    @property
    def noise_variance(self) -> Array:
        return self.alpha * self.beta / (self.alpha + self.beta) ** 2

    @property
    def tallies(self) -> Array:
        """[k, 2]: failures and successes."""
        return jnp.stack([self.count - self.successes, self.successes], axis=1)

    @property
    def outcome_probabilities(self) -> Array:
        return jnp.stack([1 - self.mean, self.mean], axis=1)

    def with_tallies(self, tallies: Array) -> Self:
        count = tallies[:, 0] + tallies[:, 1]
        return self.replace(samples=Samples(count, tallies[:, 1] / jnp.maximum(count, 1)))

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        # From whole numbers each time, so that equal records tie exactly whatever their order.
        count = self.count + sampled.astype(self.count.dtype)
        successes = self.successes + jnp.where(sampled, outcomes, 0).astype(count.dtype)
        return self.replace(samples=Samples(count, successes / jnp.maximum(count, 1)))

    def draw(self, key: Array) -> Array:
        return jax.random.beta(key, self.alpha, self.beta, dtype=self.count.dtype)

    def simulate(self, key: Array, true_mean: Array, index: Array) -> Array:
        return jax.random.bernoulli(key, true_mean[index])

    def predictive(self, key: Array) -> Array:
        return jax.random.bernoulli(key, self.mean).astype(self.count.dtype)

    def marginals(self) -> BetaMarginals:
        return beta_marginals(self.alpha, self.beta)

    @property
    def _skewness(self) -> Array:
        alpha, beta = self.alpha, self.beta
        return 2 * (beta - alpha) / (alpha + beta + 2) * ((alpha + beta + 1) / (alpha * beta)) ** 0.5

    @property
    def is_proper(self) -> bool:
        return 0 not in np.asarray([self.prior_alpha, self.prior_beta])

    @property
    def is_uninformative(self) -> bool:
        return bool(np.all(np.asarray([self.prior_alpha, self.prior_beta]) == 1))

    def _mirrored(self, draw: Array, levels: Array) -> Array:
        """In log-odds. A Beta is lopsided, so each image is kept only as Metropolis's rule allows."""
        alpha, beta, odds = self.alpha, self.beta, jnp.log(draw / (1 - draw))
        image = 2 * jnp.log(alpha / beta) - odds
        change = alpha * (image - odds) - (alpha + beta) * jnp.log((1 + jnp.exp(image)) * (1 - draw))
        return jnp.where(jnp.log(levels) < change, 1 / (1 + jnp.exp(-image)), draw)

    def _forecast(self, counts: Array, key: Array) -> Self:
        """The new mean is a Beta draw with the right mean and variance."""
        total, some = self.alpha + self.beta, counts > 0
        weight = total * (total + counts + 1) / jnp.where(some, counts, 1)
        drawn = jax.random.beta(key, self.mean * weight, (1 - self.mean) * weight, dtype=counts.dtype)
        return self._moved(counts, jnp.where(some, drawn, self.mean))

    def _pretended(self, sampled: Array) -> Self:
        after = self._moved(sampled.astype(self.count.dtype), self.mean)
        alpha, beta = either(
            sampled, (after.prior_alpha, after.prior_beta), (self.prior_alpha, self.prior_beta)
        )
        return after.replace(prior_alpha=alpha, prior_beta=beta)

    def _moved(self, counts: Array, mean: Array) -> Self:
        """After `counts` more samples, with this mean. The prior's part takes it up."""
        total = self.alpha + self.beta
        after = self.replace(samples=Samples(self.count + counts, self.sample_mean))
        seen = after.successes, after.count - after.successes
        alpha, beta = (
            jnp.maximum(share * (total + counts), rounding(counts) * (own + 1)) - own
            for share, own in zip((mean, 1 - mean), seen, strict=True)
        )
        return after.replace(prior_alpha=alpha, prior_beta=beta)


class BernoulliWorld(AbstractWorld):
    """Success rates that are `fixed`, or else drawn from Beta(alpha, beta)."""

    alpha: Array
    beta: Array
    fixed: Array | None

    def truth(self, key: Array) -> Truth:
        if self.fixed is not None:
            return Truth(self.fixed)
        return Truth(jax.random.beta(key, self.alpha, self.beta, dtype=self.alpha.dtype))

    def informs(self) -> bool:
        return self.fixed is None

    def fixed_truth(self) -> FixedTruth | None:
        return None if self.fixed is None else FixedTruth(self.fixed, None)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return (truth.uniform(stream, index, number) < truth.mean).astype(truth.mean.dtype)


class BernoulliModel(Model):
    name, described = "bernoulli", "Beta posteriors for success rates"
    keys = ("true_mean", "alpha", "beta")
    usual_initial, bounds, support = 0, (0.0, 1.0), (0.0, 1.0)
    prefers_float64 = False

    def __init__(self, given: dict[str, Any], size: int) -> None:
        super().__init__(given, size)
        for rate in self.true_mean or ():
            real_number("true_mean, a success rate,", rate, 0, 1)
        self.alpha, self.beta = (vector(key, given.get(key, 1), size, 0) for key in ("alpha", "beta"))
        if 0 in self.alpha + self.beta:
            self.improper = "a Beta prior with alpha or beta of 0"

    @classmethod
    def keys_of(cls, posterior: Posterior) -> dict[str, Any] | None:
        if type(posterior) is not Bernoulli:
            return None
        failures, successes = posterior.tallies.T
        return {"alpha": posterior.prior_alpha + successes, "beta": posterior.prior_beta + failures}

    def prior(self) -> Posterior:
        return Bernoulli(Samples.none(floats(self.alpha)), floats(self.alpha), floats(self.beta))

    def world(self) -> AbstractWorld:
        fixed = floats(self.true_mean) if self.true_mean else None
        return BernoulliWorld(floats(self.alpha), floats(self.beta), fixed)

    def fits_float32(self, budget: int) -> bool:
        return all(each == 0 or 0.3 < each < 1e5 for each in self.alpha + self.beta)

    def mirrored(self) -> dict[str, Any]:
        truth = 1 - floats(self.true_mean) if self.true_mean else None
        return {"alpha": self.beta, "beta": self.alpha, "true_mean": truth}

    def outcome_count(self, grid: int | None) -> int:
        if self.improper:
            raise InputError(f"{self.improper} gives no predictive distribution; make both positive")
        return super().outcome_count(grid)

    def solver_bytes(self, budget: int) -> int:
        return (
            6 * 8 * self.size * math.comb(budget + 2, 2) * beta_tables.nodes(self.alpha, self.beta, budget)[0]
        )

    def chance_of_best(self, budget: int) -> Any:
        return beta_tables.ChanceOfBest(*beta_tables.tables(self.alpha, self.beta, budget)[1:])

    def expected_best(self, grid: int | None) -> Any:
        rates, masses, cdfs = beta_tables.tables(self.alpha, self.beta, 0)
        return np.sum(rates * masses * [np.delete(cdfs, i, axis=0).prod(axis=0) for i in range(len(cdfs))])


def _proper(parameter: Array) -> Array:
    return namespace(parameter).where(parameter > 0, parameter, 0.5)
