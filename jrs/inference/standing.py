"""How a study stands: its estimates, its selection, and the claims that this makes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from jrs.core.arrays import Values
from jrs.inference.claims import Claims, total_risk
from jrs.inference.estimates import Estimates
from jrs.inference.evidence import Evidence
from jrs.inference.feasibility import Feasibility
from jrs.inference.questions.base import Question
from jrs.posteriors import Posterior


@dataclass
class Standing:
    """There are `evidence` and `estimates` for each objective, and then for each output with a constraint.

    `posterior` gives the first objective's, as a policy takes it.
    """

    evidence: Sequence[Evidence]
    estimates: Sequence[Estimates]
    feasibility: Feasibility
    question: Question
    selected: Values
    posterior: Callable[[], Posterior]

    @cached_property
    def claims(self) -> list[Claims]:
        return self.question.claims(self.estimates, self.feasibility, self.selected)

    @cached_property
    def risk(self) -> Values:
        """That any of the claims is false."""
        return total_risk(self.claims)

    @property
    def drifts(self) -> Values:
        """Whether the samples of any output are found to depend on each other."""
        return reduce(or_, (each.drifts for each in self.estimates))
