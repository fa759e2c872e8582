"""What all policies share."""

from abc import ABC, abstractmethod

from jax import Array

from jrs.posteriors import Posterior
from jrs.ties import draw_among, next_in_line


class Policy(ABC):
    """A pure function of beliefs, held as a pytree so that its parameters are data."""

    @abstractmethod
    def __call__(self, posterior: Posterior, key: Array) -> Array:
        """The index of the alternative to sample next."""


class ScoringPolicy(Policy):
    """Samples the largest score; among equals the fewest samples; among those, one at random."""

    @abstractmethod
    def scores(self, posterior: Posterior) -> Array:
        """One score for each alternative."""

    def candidates(self, posterior: Posterior) -> Array:
        """Which alternatives may be sampled next, each as likely as the others."""
        return next_in_line(self.scores(posterior), posterior.count)

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        return draw_among(self.candidates(posterior), key)
