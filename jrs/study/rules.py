"""All that is fixed about a study, and how its user's numbers map to a scenario in which larger is better."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from jrs.beliefs.models.base import Model
from jrs.simulate.aim import Aim
from jrs.simulate.scenario import Scenario, model_of
from jrs.study.goal import Goal
from jrs.study.sources.returned import Unusable, number_in


@dataclass(frozen=True)
class Rules:
    """Already checked. `scenario` is mirrored if `minimize`, and has a stand-in if there is no budget.

    Below `least` samples, an alternative is not judged. `policy` is the policy's label.
    """

    names: list[str]
    scenario: Scenario
    minimize: bool
    least: int
    aim: Aim
    policy: str = ""
    goal: Goal = field(default_factory=Goal)

    @cached_property
    def model(self) -> Model:
        return model_of(self.scenario)

    @property
    def budget(self) -> int | None:
        return self.scenario.budget if self.aim.has_budget else None

    def mirror(self, values: Any) -> Any:
        """From the user's sign to ours, or back."""
        return self.model.reflection - values if self.minimize else values

    def sample(self, returned: object) -> float:
        """`returned` as a float in the user's sign, or `Unusable`."""
        value = number_in(returned)
        if (support := self.model.support) and self.mirror(value) not in support:
            takes = sorted(map(self.mirror, support))
            listed = " or ".join(f"{each:g}" for each in takes) if len(takes) < 9 else "other outcomes"
            raise Unusable(f"the value is {value:g}, but the {self.scenario.model} model takes {listed}")
        return value
