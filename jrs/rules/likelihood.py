"""The rules that `track` and `lucb` bring with them. A confidence sets their threshold."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from jrs.core.arrays import Values, namespace
from jrs.core.options import Options
from jrs.policies.lucb import finite_freedom, reach, threshold
from jrs.posteriors import Posterior
from jrs.posteriors.student import normal_square
from jrs.questions.base import Standing
from jrs.rules.base import Rule


class Likelihood(Rule):
    """Track-and-Stop's: each rival's likelihood ratio against its being the better is past the threshold."""

    reason, looks = "threshold", True
    policy: ClassVar[str] = "track"
    refuses: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("constraints", "quantile", "objectives", "baseline", "time"),
        "with a confidence, track and lucb stop by their own rules, which are for the best mean alone; "
        "use the policy auto",
    )

    doubt: Values

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        return cls(1 - options.confidence) if options.confidence and options.policy == cls.policy else None

    def may_stop(self, question: Any, standing: Standing) -> Values:
        estimates, selected = standing.objective.brief, question.selected(standing)
        leader, xp = selected[0], namespace(estimates.mean)
        lead = estimates.mean[leader] - estimates.mean + question.tolerated(standing, selected)
        return (self._is_past(estimates, leader, lead) | (xp.arange(lead.size) == leader)).all()

    def _is_past(self, estimates: Any, leader: Values, lead: Values) -> Values:
        xp, freedom = namespace(lead), estimates.noise_freedom
        squared = xp.maximum(lead, 0) ** 2 / estimates.difference_variance(leader)
        freedom = finite_freedom(xp.minimum(freedom, freedom[leader]))
        return normal_square(squared, freedom) > 2 * threshold(estimates.count, self.doubt)


class Parted(Likelihood):
    """LUCB's: no rival's upper bound reaches the leader's lower one."""

    policy: ClassVar[str] = "lucb"

    def _is_past(self, estimates: Any, leader: Values, lead: Values) -> Values:
        widths = estimates.total_variance**0.5 * reach(estimates.count, estimates.noise_freedom, self.doubt)
        return lead > widths + widths[leader]
