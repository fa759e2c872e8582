"""What all policies share."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from jrs.core.arrays import Array, jnp
from jrs.core.errors import InputError
from jrs.core.pytree import Tree
from jrs.core.ties import best_scored, next_in_line
from jrs.posteriors import Posterior


class Policy(Tree, ABC):
    """A pure function of beliefs, held as a pytree so that its parameters are data."""

    reads_tallies: ClassVar[bool] = False  # whether it needs the count of each outcome
    runs_in_numpy: ClassVar[bool] = False  # whether it has `scores` that take NumPy arrays without JAX
    has_gains: ClassVar[bool] = False  # whether it has `log_gains`, by which a study can plan ahead
    is_blind: ClassVar[bool] = False  # whether it ignores the beliefs, and so serves any question as it is

    @abstractmethod
    def __call__(self, posterior: Posterior, key: Array) -> Array:
        """The index of the alternative to sample next."""

    def start(self, posterior: Posterior) -> Any:
        """What it remembers, before its first decision."""
        return None

    @property
    def remembers(self) -> bool:
        return type(self).start is not Policy.start

    def decide(self, memory: Any, posterior: Posterior, key: Array) -> tuple[Array, Any]:
        return self(posterior, key), memory

    def suited_to(self, prior: Posterior, paired: bool = False) -> "Policy":
        """The form of it for this prior, and for samples that are `paired` by common seeds."""
        return self

    @property
    def for_tolerance(self) -> "ScoringPolicy | None":
        """The form of it to give a `HeadStart` under a tolerance, if it needs one."""
        return None

    def check(self, prior: Posterior) -> None:
        """Raises `InputError`, before any sample is spent, if it cannot run on this problem."""

    def fault(self, alternatives: int) -> str:
        """The end of the error message, for when the policy names no valid alternative."""
        return f"returned an index outside 0 to {alternatives - 1}"


class ScoringPolicy(Policy):
    """Samples the largest score; among equals the fewest samples; among those, one at random."""

    @abstractmethod
    def scores(self, posterior: Posterior) -> Array:
        """One score for each alternative."""

    def log_gains(self, posterior: Posterior) -> Array:
        """What one more sample of each is worth, on a log scale, if it `has_gains`."""
        return self.scores(posterior)

    def candidates(self, posterior: Posterior) -> Array:
        """Which alternatives may be sampled next, each as likely as the others."""
        return next_in_line(self.scores(posterior), posterior.count)

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        scores = self.scores(posterior)
        index = best_scored(scores, posterior.count, key)
        return jnp.where(jnp.isnan(scores).any(), -1, index) if self.user_functions() else index

    def user_functions(self) -> list[str]:
        """The user's functions that the scores depend on. A NaN from one of them stops the run."""
        return []

    def fault(self, alternatives: int) -> str:
        return f"got NaN from {' or '.join(self.user_functions() or ['the posterior'])}"


def budget_of(posterior: Posterior, policy: str) -> Array:
    if posterior.budget is None:
        raise InputError(
            f"{policy} plans by the samples left; give the study a budget, or give jrs.policy the scenario"
        )
    return posterior.budget
