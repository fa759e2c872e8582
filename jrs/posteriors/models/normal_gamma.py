"""Normal outputs whose variance is unknown too: each mean has a Student t posterior."""

from typing import Any, Self

import numpy as np

from jrs.core import noise
from jrs.core.arrays import Array, ArrayLike, jax, jnp, namespace, root
from jrs.core.errors import InputError
from jrs.core.noise import Words
from jrs.core.pytree import replaced
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.marginals import StudentMarginals
from jrs.posteriors.models.base import TINY, Model, floats, parameter, per_alternative, vector
from jrs.posteriors.models.normal import Normal, NormalOutputs, centre_for
from jrs.posteriors.models.world import AbstractWorld, Truth

_NO_PRIOR = {"prior_count": 0.0, "prior_shape": -0.5, "prior_rate": 0.0}


def normal_gamma(
    mean: ArrayLike, count: ArrayLike = 0.0, shape: ArrayLike = -0.5, rate: ArrayLike = 0.0
) -> Posterior:
    """Normal samples with unknown means and variances. Each argument is one number, or k of them.

    Args:
        mean, count: the prior mean, and how many samples it is worth.
        shape, rate: of the Gamma prior on one over the noise variance. The defaults stand for no prior.
    """
    parts = per_alternative(
        mean=parameter("mean", mean),
        count=parameter("count", count, 0),
        shape=parameter("shape", shape, -0.5),
        rate=parameter("rate", rate, 0),
    )
    return NormalGamma(Samples.none(parts[0], spread=True), *parts)


def without_prior(samples: Samples) -> Posterior:
    zeros = 0 * samples.count
    return NormalGamma(samples, zeros, *(zeros + value for value in _NO_PRIOR.values()))


class NormalGamma(Posterior):
    """The precision is Gamma(prior_shape, prior_rate), and the mean is worth prior_count samples.

    All arrays have shape [k]. The limit prior_count = 0, prior_shape = −1/2, prior_rate = 0 stands for no
    prior knowledge: n − 1 degrees of freedom, which takes two samples of each alternative.
    """

    independent = student = runs_in_numpy = True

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
        xp = namespace(self.prior_rate, self.samples.squares)
        squares = xp.where(self.prior_rate > 0, self.samples.squares, self.samples.floored_squares())
        conflict = self.prior_count * self.count * (self.sample_mean - self.prior_mean) ** 2 / self._weight
        return (2 * self.prior_rate + squares + conflict) / self._noise_freedom

    @property
    def _weight(self) -> Array:
        return self.prior_count + self.count

    @property
    def _noise_freedom(self) -> Array:
        return 2 * self.prior_shape + self.count

    def draw(self, key: Array) -> Array:
        return self.mean + jnp.sqrt(self.variance) * self._student(key)

    def predictive(self, key: Array) -> Array:
        return self.mean + jnp.sqrt(self.variance + self.noise_variance) * self._student(key)

    def marginals(self) -> StudentMarginals:
        variance = self.variance
        return StudentMarginals(self.mean, namespace(variance).sqrt(variance), self._noise_freedom)

    @property
    def fewest_samples(self) -> int:
        proper = (
            np.asarray(each).min() > 0 for each in (self.prior_count, self.prior_shape, self.prior_rate)
        )
        return 0 if all(proper) else 2

    @property
    def is_uninformative(self) -> bool:
        return all(np.all(np.asarray(getattr(self, key)) == value) for key, value in _NO_PRIOR.items())

    def _forecast(self, counts: Array, key: Array) -> Self:
        samples = self.samples.forecast(
            counts, self._student(key), self.mean, self.variance, self.noise_variance
        )
        return self.replace(samples=samples)

    def _pretended(self, sampled: Array) -> Self:
        after = self.replace(samples=self.samples.pretended(sampled, self.noise_variance))
        after = after.replace(
            prior_mean=centre_for(self.mean, after, self.prior_count / after._weight, sampled)
        )
        assert after.samples.squares is not None
        lacking = jnp.where(sampled, self.noise_variance - after.noise_variance, 0) * after._noise_freedom
        return after.replace(samples=replaced(after.samples, squares=after.samples.squares + lacking))

    def _student(self, key: Array) -> Array:
        """By Bailey's (1994) polar formula, which needs no rejection loop."""
        radial, angular = jax.random.uniform(key, (2, self.count.size), self.count.dtype)
        squared = self._noise_freedom * jnp.expm1(-2 * jnp.log1p(-radial) / self._noise_freedom)
        return root(squared) * jnp.cos(2 * jnp.pi * angular)


class NormalGammaWorld(AbstractWorld):
    """Each alternative's noise is drawn too, and its mean scatters in proportion."""

    centre: Array
    count: Array
    shape: Array
    rate: Array
    correlation: Array | None

    def truth(self, key: Array) -> Truth:
        noise_key, mean_key = jax.random.split(key)
        noise_std = jnp.sqrt(self.rate / jax.random.gamma(noise_key, self.shape, dtype=self.shape.dtype))
        mean = self.centre + noise_std / jnp.sqrt(self.count) * noise.standard_normal(mean_key, self.centre)
        return Truth(mean, noise_std)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return truth.mean + truth.detail * truth.normal(stream, index, number, self.correlation)

    def informs(self) -> bool:
        return self.correlation is None

    def informed(self, truth: Truth, posterior: Posterior) -> Posterior:
        samples, noise_variance = Samples(posterior.count, posterior.sample_mean), truth.detail**2
        return Normal(samples, self.centre, self.count / noise_variance, noise_variance)

    def quantiles(self, truth: Truth, level: Array) -> Array:
        return truth.mean + truth.detail * jax.scipy.special.ndtri(level)


class NormalGammaModel(NormalOutputs, Model):
    name, described = "normal-gamma", "Student t posteriors"
    keys = (*NormalOutputs.keys, *_NO_PRIOR)
    prefers_float64 = False

    def __init__(self, given: dict[str, Any], size: int) -> None:
        super().__init__(given, size)
        if "noise_std" in given and "true_mean" not in given:
            raise InputError(
                "in the normal-gamma model the noise comes from the prior; noise_std needs true_mean"
            )
        missing = [key for key in _NO_PRIOR if key not in given]
        if 0 < len(missing) < len(_NO_PRIOR):
            raise InputError(f"{missing[0]} is missing; give {', '.join(_NO_PRIOR)}, or none for no prior")
        self.read_outputs(given, size)
        self.prior_count, self.prior_shape, self.prior_rate = (
            (value,) * size if missing else vector(key, given[key], size, TINY)
            for key, value in _NO_PRIOR.items()
        )
        if missing:
            self.fewest_samples = 2
            self.improper = "a normal-gamma model without prior_count, prior_shape and prior_rate"

    @classmethod
    def keys_of(cls, posterior: Posterior) -> dict[str, Any] | None:
        if type(posterior) is not NormalGamma or posterior.count.any():
            return None
        if posterior.is_uninformative:
            return {}
        keys = {key: getattr(posterior, key) for key in ("prior_mean", *_NO_PRIOR)}
        return None if posterior.fewest_samples else keys

    def prior(self) -> Posterior:
        return NormalGamma(Samples.none(floats(self.prior_mean), spread=True), *self._parameters())

    def world(self) -> AbstractWorld:
        centre, count, shape, rate = self._parameters()
        return (
            self.fixed_world()
            if self.true_mean
            else NormalGammaWorld(centre, count, shape, rate, self.correlation)
        )

    def fits_float32(self, budget: int) -> bool:
        _, count, shape, rate = self._parameters()
        if 0 < shape.min() < 1:  # tails of many magnitudes
            return False
        if self.true_mean or self.improper:
            return self.resolves(np.inf, self.noise_std, budget)
        return self.resolves(np.sqrt(rate / shape / count), np.sqrt(rate / shape), budget)

    def _parameters(self) -> list[Any]:
        return [
            floats(each) for each in (self.prior_mean, self.prior_count, self.prior_shape, self.prior_rate)
        ]
