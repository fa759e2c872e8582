"""Normal outputs whose variance is unknown too: each mean has a Student t posterior."""

import jax
import jax.numpy as jnp
from jax import Array

from jrs.posteriors.base import Posterior
from jrs.posteriors.marginals import StudentMarginals
from jrs.posteriors.samples import Samples
from jrs.pytree import pytree


@pytree
class NormalGamma(Posterior):
    """The precision is Gamma(prior_shape, prior_rate), and the mean is worth prior_count samples.

    All arrays have shape [k]. The limit prior_count = 0, prior_shape = −1/2, prior_rate = 0 stands for no
    prior knowledge: n − 1 degrees of freedom, which takes two samples of each alternative.
    """

    samples: Samples
    prior_mean: Array
    prior_count: Array
    prior_shape: Array
    prior_rate: Array

    @property
    def mean(self) -> Array:
        pull = self.prior_count / self._weight
        return self.sample_mean + pull * (self.prior_mean - self.sample_mean)

    @property
    def variance(self) -> Array:
        return self.noise_variance / self._weight

    @property
    def noise_variance(self) -> Array:
        assert self.samples.squares is not None
        squares = jnp.where(self.prior_rate > 0, self.samples.squares, self.samples.floored_squares())
        conflict = self.prior_count * self.count * (self.sample_mean - self.prior_mean) ** 2 / self._weight
        return (2 * self.prior_rate + squares + conflict) / self._freedom

    @property
    def _weight(self) -> Array:
        return self.prior_count + self.count

    @property
    def _freedom(self) -> Array:
        return 2 * self.prior_shape + self.count

    def draw(self, key: Array) -> Array:
        return self._student(key, self.variance)

    def predictive(self, key: Array) -> Array:
        return self._student(key, self.variance + self.noise_variance)

    def marginals(self) -> StudentMarginals:
        return StudentMarginals(self.mean, jnp.sqrt(self.variance), self._freedom)

    def _student(self, key: Array, variance: Array) -> Array:
        """By Bailey's (1994) polar formula, which needs no rejection loop."""
        radial, angular = jax.random.uniform(key, (2, variance.size), variance.dtype)
        squared = self._freedom * jnp.expm1(-2 * jnp.log1p(-radial) / self._freedom)
        return self.mean + jnp.sqrt(variance * squared) * jnp.cos(2 * jnp.pi * angular)
