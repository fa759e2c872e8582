"""All that is fixed about a study, and how its user's numbers map to a scenario in which larger is better."""

import math
import numbers
import reprlib
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from jrs.errors import LARGEST
from jrs.experiment.aim import Aim
from jrs.experiment.scenario import Scenario, model_of
from jrs.models.base import Model


class Unusable(Exception):
    """Why a value cannot be a sample."""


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

    @property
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
        value = _number(returned)
        if not math.isfinite(value):
            raise Unusable(f"the value is {value}")
        if abs(value) > LARGEST:
            raise Unusable(f"the value {value:g} is past {LARGEST:g} in size")
        if (support := self.model.support) and self.mirror(value) not in support:
            takes = sorted(map(self.mirror, support))
            listed = " or ".join(f"{each:g}" for each in takes) if len(takes) < 9 else "other outcomes"
            raise Unusable(f"the value is {value:g}, but the {self.scenario.model} model takes {listed}")
        return value


def _number(returned: Any) -> float:
    value = returned
    if not isinstance(value, float) and (hasattr(value, "__array__") or isinstance(value, list | tuple)):
        try:
            value = None if np.ma.is_masked(value) else np.asarray(value).item()
        except (ValueError, TypeError, RuntimeError):
            value = None
    if not isinstance(value, float | numbers.Real | Decimal):
        raise Unusable(f"the value is {reprlib.repr(returned)}, not a number")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise Unusable("the value does not fit a float") from None
