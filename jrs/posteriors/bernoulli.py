"""Outputs of 0 or 1, with a Beta prior on each success rate."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jrs.posteriors.base import Posterior
from jrs.posteriors.marginals import BetaMarginals, beta_marginals
from jrs.posteriors.samples import Samples
from jrs.pytree import pytree


@pytree
class Bernoulli(Posterior):
    """Independent Beta beliefs. All arrays have shape [k].

    A prior of Beta(0, 0) stays improper until both outcomes have been seen. Until then the missing
    outcome counts as half a sample, so that a run of zeros is not taken for proof.
    """

    samples: Samples
    prior_alpha: Array
    prior_beta: Array

    @property
    def successes(self) -> Array:
        return jnp.round(self.count * self.sample_mean)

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

    def predictive(self, key: Array) -> Array:
        return jax.random.bernoulli(key, self.mean).astype(self.count.dtype)

    def marginals(self) -> BetaMarginals:
        return beta_marginals(self.alpha, self.beta)


def _proper(parameter: Array) -> Array:
    return jnp.where(parameter > 0, parameter, 0.5)
