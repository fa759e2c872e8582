"""Normal beliefs with a full covariance: a sample of one alternative teaches about those like it."""

from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from jrs.posteriors.base import Posterior
from jrs.posteriors.samples import Samples
from jrs.pytree import pytree

ROUNDING = 1e-12  # of a covariance, relative to its diagonal


@pytree
class Correlated(Posterior):
    """`centre` and `fixed_noise` have shape [k]. `covariance` ([k, k]) may be singular: none is inverted."""

    independent: ClassVar[bool] = False

    samples: Samples
    centre: Array
    covariance: Array
    fixed_noise: Array

    @property
    def mean(self) -> Array:
        return self.centre

    @property
    def variance(self) -> Array:
        return jnp.maximum(jnp.diagonal(self.covariance), ROUNDING**2 * self.fixed_noise)

    @property
    def noise_variance(self) -> Array:
        return self.fixed_noise

    @property
    def slopes(self) -> Array:
        """Column i: how far every mean moves for each standard deviation of surprise in a sample of i."""
        return self.covariance / jnp.sqrt(self.variance + self.fixed_noise)[None]

    def observe_one(self, sampled: Array, outcomes: Array) -> Self:
        column = jnp.sum(jnp.where(sampled[None], self.covariance, 0), axis=1)
        total = jnp.sum(jnp.where(sampled, column, 0)) + jnp.max(jnp.where(sampled, self.fixed_noise, 0))
        weight = jnp.where(total > 0, 1 / total, 0)
        surprise = jnp.sum(jnp.where(sampled, outcomes - self.centre, 0))
        return self.replace(
            samples=self.samples.add(sampled, outcomes),
            centre=self.centre + column * (surprise * weight),
            covariance=self.covariance - column[:, None] * column[None] * weight,
        )

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        after = self._conditioned(sampled.astype(self.count.dtype), outcomes)
        return after.replace(samples=self.samples.add(sampled, outcomes))

    def given(self, samples: Samples, tallies: Array) -> Self:
        return self._conditioned(samples.count, samples.mean).replace(samples=samples)

    def pretend_counts(self, extra: Array) -> Posterior:
        samples = Samples(self.count + extra, self.sample_mean)
        return self._conditioned(extra, self.centre).replace(samples=samples)

    def restrict(self, indices: ArrayLike) -> Self:
        rows = jax.tree.map(lambda values: values[indices], self)
        return rows.replace(covariance=rows.covariance[:, indices])

    def draw(self, key: Array) -> Array:
        deviation = jnp.sqrt(self.variance)
        sizes, directions = jnp.linalg.eigh(self.covariance / deviation[:, None] / deviation[None])
        # The floor parts identical alternatives, so that each is as often the larger.
        shocks = jnp.sqrt(jnp.maximum(sizes, ROUNDING)) * jax.random.normal(key, sizes.shape, sizes.dtype)
        return self.centre + deviation * (directions @ shocks)

    def predictive(self, key: Array) -> Array:
        shocks = jax.random.normal(key, self.centre.shape, self.centre.dtype)
        return self.centre + jnp.sqrt(self.variance + self.fixed_noise) * shocks

    def _conditioned(self, count: Array, means: Array) -> Self:
        # An exact sample would make the matrix below singular, if the covariance is.
        root = jnp.sqrt(count / jnp.maximum(self.fixed_noise, count * self.variance * ROUNDING))
        scaled = root[:, None] * self.covariance
        factor = jnp.linalg.cholesky(jnp.eye(count.size) + scaled * root[None])
        gain = solve_triangular(factor, scaled, lower=True)
        surprise = solve_triangular(factor, jnp.where(count > 0, root * (means - self.centre), 0), lower=True)
        return self.replace(centre=self.centre + surprise @ gain, covariance=self.covariance - gain.T @ gain)
