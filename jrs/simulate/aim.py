"""What a run is for. It shapes the policy that `auto` stands for, the beliefs, and when to stop."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jrs.beliefs.posteriors import Posterior
from jrs.core.errors import InputError, flag, one_of, real_number
from jrs.policies.base import Policy

RULES = ("mean", "pcs")
REWARDS = {"pcs": "pcs", "eoc": "mean"}  # each with the selection rule that is optimal for it


def checked_rule(select: Any) -> Any:
    return select if callable(select) else one_of("selection rule", select, RULES)


class Aim(NamedTuple):
    """`rule` selects: one of `RULES`, or a user's function. A study may have no budget."""

    rule: str | Callable[..., Any] = "mean"
    seed: int = 0
    confidence: float | None = None
    tolerance: float = 0.0
    common_seeds: bool = False
    may_stop: bool = False
    has_budget: bool = True

    @property
    def to_be_sure(self) -> bool:
        """Rather than to make the best pick for a budget."""
        return bool(self.confidence or self.tolerance)

    @property
    def rule_name(self) -> str:
        return self.rule if isinstance(self.rule, str) else getattr(self.rule, "__name__", "a function")

    def pairs(self, prior: Posterior) -> bool:
        """Whether beliefs use common seeds. They have no place for a prior, and need two first samples."""
        return self.common_seeds and _says_nothing(prior) and bool(prior.initial >= 2)

    def drops_prior(self, prior: Posterior, policy: Policy) -> bool:
        """Whether a study uses the beliefs that have no prior, and allow for skew."""
        return not policy.reads_tallies and (self.pairs(prior) or (prior.student and _says_nothing(prior)))

    def stopping(self, confidence: Any, tolerance: Any, common_seeds: Any) -> "Aim":
        """With these options of a study or a comparison, checked."""
        if confidence is not None and not 0 < real_number("confidence", confidence) < 1:
            raise InputError(f"confidence is a probability between 0 and 1, such as 0.95, not {confidence}")
        return self._replace(
            confidence=confidence,
            tolerance=real_number("tolerance", 0 if tolerance is None else tolerance, 0),
            common_seeds=flag("common_seeds", common_seeds),
            may_stop=True,
        )


def _says_nothing(prior: Posterior) -> bool:
    return prior.is_uninformative and not prior.count.any()
