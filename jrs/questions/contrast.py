"""What is shown of every alternative against one of them, by intervals that hold together at every look."""

from typing import NamedTuple

from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.spans import Spans, radius
from jrs.core.arrays import Values, namespace
from jrs.questions.feasibility import Feasibility


class Contrast(NamedTuple):
    """Each less the hub lies between `low` and `high`. Each may also be shown `feasible`, or `infeasible`."""

    spans: Spans
    low: Values
    high: Values
    feasible: Values
    infeasible: Values
    slack: Values

    @classmethod
    def of(cls, objective: Estimator, limits: Feasibility | None, hub: Values, is_fixed: bool) -> "Contrast":
        """Unless the hub `is_fixed` in advance, any two may be compared, so all pairs share the doubt."""
        size = objective.estimates.mean.size
        doubt = objective.doubt / max((size - 1) * (1 if is_fixed else size / 2), 1)
        spans = objective.spans(hub, doubt)
        _, low, high = spans.differences()
        feasible, infeasible = namespace(low).ones(size, bool), namespace(low).zeros(size, bool)
        if limits is not None:
            reach = radius(limits.freedom + 1, limits.freedom, objective.doubt / size)
            feasible, infeasible = (limits.margins > reach).all(axis=0), (limits.margins < -reach).any(axis=0)
        if objective.informed is not None:  # none is shown to be better without having been run
            low = namespace(low).where(objective.informed, low, namespace(low).minimum(low, 0))
        return cls(spans, low, high, feasible, infeasible, objective.slack)

    @property
    def is_hub(self) -> Values:
        return namespace(self.low).arange(self.low.size) == self.spans.hub

    @property
    def better(self) -> Values:
        """Those that are shown to beat the hub."""
        return self.feasible & ((self.low > self.slack) | self.infeasible[self.spans.hub])

    def threats(self, tolerance: Values) -> Values:
        """Those that may yet beat the hub by more than `tolerance`."""
        is_behind = (self.high <= tolerance + self.slack) & self.feasible[self.spans.hub]
        return ~(is_behind | self.infeasible | self.is_hub)

    @property
    def may_match(self) -> Values:
        """The rivals that are not shown to be worse than the hub."""
        return self.threats(-2 * self.slack)
