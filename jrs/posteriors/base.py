"""The protocol that all posteriors share, and pretended samples, which work alike for all of them."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrs.posteriors.cloud import Cloud
from jrs.posteriors.marginals import Marginals
from jrs.posteriors.samples import Samples
from jrs.pytree import pytree

_MOST_DRAWN = 2**24


class Posterior(ABC):
    """Beliefs about k unknown means, larger being better. Every property has shape [k]."""

    independent: ClassVar[bool] = True  # whether `marginals` says all there is to know
    exposure: ClassVar[float] = 1.0  # the share of the leader's variance that is in a difference from it

    samples: Samples

    @property
    @abstractmethod
    def mean(self) -> Array:
        """The posterior mean of each unknown mean."""

    @property
    @abstractmethod
    def variance(self) -> Array:
        """The posterior variance of each unknown mean; for a Student t, its squared scale."""

    @property
    @abstractmethod
    def noise_variance(self) -> Array:
        """The variance of one sample around the unknown mean, known or estimated."""

    @property
    def count(self) -> Array:
        """The number of samples of each alternative, pretended ones included."""
        return self.samples.count

    @property
    def sample_mean(self) -> Array:
        """The plain average of each alternative's samples, or 0 while it has none."""
        return self.samples.mean

    @property
    def shrinkage(self) -> Array:
        """How much `variance` would fall with one more sample of that alternative."""
        variance = self.variance
        return variance * (variance / (variance + self.noise_variance))

    @abstractmethod
    def draw(self, key: Array) -> Array:
        """One draw of all k unknown means."""

    @abstractmethod
    def predictive(self, key: Array) -> Array:
        """For each alternative, one draw of what its next sample might be."""

    def update(self, index: ArrayLike, outcome: ArrayLike) -> Self:
        """The posterior after `outcome` is seen at alternative `index`."""
        return self.observe_one(self._only(index), jnp.asarray(outcome))

    def pretend(self, index: ArrayLike) -> "Posterior":
        """The posterior after a sample of `index` that equals its predictive mean."""
        return self.pretend_counts(self._only(index).astype(self.count.dtype))

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        """`update` for every alternative where `sampled` is true, at once."""
        return self.replace(samples=self.samples.add(sampled, outcomes))

    def observe_one(self, sampled: Array, outcomes: Array) -> Self:
        """`observe`, where `sampled` is true for one alternative at most. That may be much cheaper."""
        return self.observe(sampled, outcomes)

    def pretend_counts(self, extra: Array) -> "Posterior":
        """`pretend`, `extra[i]` times for each alternative i."""
        return Pretended(self, extra)

    def given(self, samples: Samples, tallies: Array) -> Self:
        """This prior, after all of `samples`. `tallies` ([k, outcomes]) is for models that list outcomes."""
        return self.replace(samples=samples)

    def restrict(self, indices: ArrayLike) -> Self:
        """This prior, for these alternatives alone."""
        return jax.tree.map(lambda values: values[indices], self)

    def after_first_samples(self) -> Self:
        """Called once, between the first samples and the first decision."""
        return self

    def marginals(self) -> Marginals:
        """The distribution of each unknown mean, for models in which they are independent."""
        return Marginals(self.mean, jnp.sqrt(self.variance))

    def cloud(self, points: int) -> Cloud:
        """So many draws of the unknown means. They are the same each time, so that answers repeat."""
        points = min(points, _MOST_DRAWN // self.count.size)
        draws = jax.vmap(self.draw)(jax.random.split(jax.random.key(0), points))
        return Cloud(jnp.full(points, 1 / points, draws.dtype), draws)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _only(self, index: ArrayLike) -> Array:
        return jnp.arange(self.count.size) == index


@pytree
class Pretended(Posterior):
    """`real` after `extra` ([k]) samples that move no mean: only the variances shrink."""

    real: Posterior
    extra: Array

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        return dataclasses.replace(self.real.samples, count=self.real.count + self.extra)

    @property
    def mean(self) -> Array:
        return self.real.mean

    @property
    def variance(self) -> Array:
        return self.real.variance / self._narrowing

    @property
    def noise_variance(self) -> Array:
        return self.real.noise_variance

    @property
    def _narrowing(self) -> Array:
        return 1 + self.extra * self.real.variance / self.noise_variance

    def draw(self, key: Array) -> Array:
        return self.mean + (self.real.draw(key) - self.mean) / jnp.sqrt(self._narrowing)

    def predictive(self, key: Array) -> Array:
        return self.real.predictive(key)

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        return self.replace(real=self.real.observe(sampled, outcomes))

    def pretend_counts(self, extra: Array) -> Posterior:
        return Pretended(self.real, self.extra + extra)
