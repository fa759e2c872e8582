"""How a user's numbers map to a scenario in which larger is better."""

import math
import numbers
import reprlib
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from jrs.errors import LARGEST
from jrs.experiment.scenario import Scenario


class Unusable(Exception):
    """Why a value cannot be a sample."""


@dataclass(frozen=True)
class Model:
    """`scenario` is already mirrored if `minimize`. Below `least` samples, an alternative is not judged."""

    scenario: Scenario
    minimize: bool
    least: int

    @property
    def outcomes(self) -> tuple[float, ...]:
        """The outcomes that the posterior counts one by one."""
        return self.scenario.outcomes or ()

    @property
    def has_no_prior(self) -> bool:
        """Whether means and variances are unknown, and nothing was said of them."""
        return self.scenario.model == "normal-gamma" and not any(self.scenario.prior_count)

    @property
    def can_pair(self) -> bool:
        """Paired beliefs have no place for a prior. The uniform one on success rates is no loss."""
        scenario = self.scenario
        uniform = scenario.model == "bernoulli" and {*scenario.alpha, *scenario.beta} == {1}
        return self.has_no_prior or (uniform and self.least >= 2)

    def mirror(self, values: Any) -> Any:
        """From the user's sign to ours, or back."""
        if not self.minimize:
            return values
        return (1.0 if self.scenario.model == "bernoulli" else 0.0) - values

    def sample(self, returned: object) -> float:
        """`returned` as a float in the user's sign, or `Unusable`."""
        value = _number(returned)
        if not math.isfinite(value):
            raise Unusable(f"the value is {value}")
        if abs(value) > LARGEST:
            raise Unusable(f"the value {value:g} is past {LARGEST:g} in size")
        if self.scenario.model == "bernoulli" and value not in (0, 1):
            raise Unusable(f"the value is {value:g}, but the bernoulli model takes 0 or 1")
        if self.outcomes and self.mirror(value) not in self.outcomes:
            raise Unusable(f"the value {value:g} is not one of the model's outcomes")
        return value


def mirrored(scenario: Scenario) -> Scenario:
    """The scenario of −x; or, for success rates, of 1 − x."""
    if scenario.model == "finite":
        return scenario.replace(outcomes=0.0 - np.array(scenario.outcomes))
    truth = None if scenario.true_mean is None else np.array(scenario.true_mean)
    if scenario.model == "bernoulli":
        return scenario.replace(
            alpha=scenario.beta, beta=scenario.alpha, true_mean=None if truth is None else 1 - truth
        )
    return scenario.replace(
        prior_mean=0.0 - np.array(scenario.prior_mean), true_mean=None if truth is None else -truth
    )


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
