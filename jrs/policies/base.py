"""What all policies share."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jrs.errors import InputError
from jrs.posteriors import Posterior
from jrs.ties import draw_among, next_in_line


class Frame(NamedTuple):
    """What a posterior does not hold. A study may have no `budget`."""

    alternatives: int
    initial: int
    budget: int | None
    top: int = 1
    correlated: bool = False

    def budget_for(self, policy: str) -> int:
        if self.budget is None:
            raise InputError(f"{policy} plans by the samples left; give the study a budget")
        return self.budget


class Policy(ABC):
    """A pure function of beliefs, held as a pytree so that its parameters are data."""

    reads_tallies: ClassVar[bool] = False  # whether it needs the count of each outcome

    @abstractmethod
    def __call__(self, posterior: Posterior, key: Array) -> Array:
        """The index of the alternative to sample next."""

    def bound(self, frame: Frame) -> "Policy":
        """This policy, with what it needs to know of the problem. Raises `InputError` if they do not fit."""
        return self

    def fault(self, alternatives: int) -> str:
        """What it means when the policy names no alternative."""
        return f"returned an index outside 0 to {alternatives - 1}"


class ScoringPolicy(Policy):
    """Samples the largest score; among equals the fewest samples; among those, one at random."""

    uncompiled: ClassVar[bool] = False  # whether `scores` also takes `Estimates` that hold NumPy arrays

    @abstractmethod
    def scores(self, posterior: Posterior) -> Array:
        """One score for each alternative."""

    def candidates(self, posterior: Posterior) -> Array:
        """Which alternatives may be sampled next, each as likely as the others."""
        return next_in_line(self.scores(posterior), posterior.count)

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        scores = self.scores(posterior)
        index = draw_among(next_in_line(scores, posterior.count), key)
        return jnp.where(jnp.isnan(scores).any(), -1, index) if self.suspects() else index

    def suspects(self) -> list[str]:
        """The user's functions that the scores depend on. A NaN from one of them stops the run."""
        return []

    def fault(self, alternatives: int) -> str:
        return f"got NaN from {' or '.join(self.suspects())}"
