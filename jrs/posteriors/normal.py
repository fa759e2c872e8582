"""Normal outputs and a normal prior, with a noise variance that is given or plugged in."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jrs.posteriors.base import Posterior
from jrs.posteriors.samples import Samples
from jrs.pytree import pytree, static


@pytree
class Normal(Posterior):
    """Independent normal beliefs. All arrays have shape [k].

    Attributes:
        prior_precision: one over the prior variance; 0 is the flat prior.
        fixed_noise: the noise variance, or None to use the sample variance so far.
        pilot: whether the sample variance of the first samples becomes `fixed_noise`.
    """

    samples: Samples
    prior_mean: Array
    prior_precision: Array
    fixed_noise: Array | None = None
    pilot: bool = static(default=False)

    @property
    def noise_variance(self) -> Array:
        return self.samples.variance() if self.fixed_noise is None else self.fixed_noise

    @property
    def variance(self) -> Array:
        return 1 / (self.prior_precision + self._data_precision)

    @property
    def mean(self) -> Array:
        # Measured from the sample mean, so that equal sample means stay exactly equal under a flat prior.
        pull = self.prior_precision * self.variance
        shrunk = self.sample_mean + pull * (self.prior_mean - self.sample_mean)
        return jnp.where(self.count > 0, shrunk, self.prior_mean)

    @property
    def _data_precision(self) -> Array:
        return self.count * (1 / self.noise_variance)

    def draw(self, key: Array) -> Array:
        return self._normal(key, self.variance)

    def predictive(self, key: Array) -> Array:
        return self._normal(key, self.variance + self.noise_variance)

    def after_first_samples(self) -> Self:
        if not self.pilot:
            return self
        samples = Samples(self.count, self.sample_mean)
        return self.replace(samples=samples, fixed_noise=self.noise_variance, pilot=False)

    def _normal(self, key: Array, variance: Array) -> Array:
        return self.mean + jnp.sqrt(variance) * jax.random.normal(key, variance.shape, variance.dtype)
