"""Any posterior, for a study in which smaller is better."""

from typing import Self

from jrs.beliefs.posteriors.base import Posterior
from jrs.core.arrays import Array
from jrs.core.pytree import replaced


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
    def fewest_samples(self) -> int:
        return self.real.fewest_samples

    def draw(self, key: Array) -> Array:
        return -self.real.draw(key)

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        return self.of(self.real.observe(sampled, -outcomes))
