"""Any posterior, for a study in which smaller is better."""

from typing import Self

from jrs.core.arrays import Array
from jrs.core.pytree import replaced
from jrs.posteriors.base import Posterior


class Negated(Posterior):
    """The beliefs about the negatives of the means of `real`. Its probabilities come from draws."""

    real: Posterior

    @classmethod
    def of(cls, real: Posterior) -> Self:
        return cls(real, samples=replaced(real.samples, mean=-real.sample_mean))

    @property
    def mean(self) -> Array:
        return -self.real.mean

    @property
    def variance(self) -> Array:
        return self.real.variance

    @property
    def noise_variance(self) -> Array:
        return self.real.noise_variance

    @property
    def _noise_freedom(self) -> Array:
        return self.real._noise_freedom

    @property
    def fewest_samples(self) -> int:
        return self.real.fewest_samples

    @property
    def is_proper(self) -> bool:
        return self.real.is_proper

    @property
    def correlated(self) -> bool:
        return self.real.correlated

    @property
    def covariance(self) -> Array:
        return self.real.covariance  # type: ignore[attr-defined]

    def _pretended(self, sampled: Array) -> Self:
        return self._around(self.real._pretended(sampled))

    def draw(self, key: Array) -> Array:
        return -self.real.draw(key)

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        return self._around(self.real.observe(sampled, -outcomes))

    def _around(self, real: Posterior) -> Self:
        return self.replace(real=real, samples=self.of(real).samples)
