"""What a user asks of a study, checked once. Each part reads from it what it needs."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from jrs.core.axes import Axes
from jrs.core.constraints import Constraint, constraints_in
from jrs.core.errors import (
    InputError,
    checked_seed,
    flag,
    listed,
    one_of,
    real_number,
    sample_value,
    suggestion,
    whole_number,
)

DIRECTIONS, _MOST_OBJECTIVES = ("min", "max"), 10
_MOST_WARMUP = 10**7
USUAL_CONFIDENCE = 0.95
SMOOTH = "smooth"  # the model that learns across a grid
SELECTIONS = ("mean", "pcs")
REWARDS = {"pcs": "pcs", "eoc": "mean"}  # each with the selection that is optimal for it


class Default(int):
    """Tells a number that was left out from one that was given."""


class Percent(float):
    """A share, which is written as in "2%"."""

    def __format__(self, spec: str) -> str:
        return f"{100 * self:{spec or 'g'}}%"


@dataclass(frozen=True)
class Options:
    """Named as in `select` and `compare`. `policy` is a built-in one's name, or else empty.

    The `baseline` is an index. The designs have `axes` if the model is the smooth one.
    `instances` is their number. The `cost` is a number for each design, an output's name, or "time".
    With `objectives`, the first of them is the `objective`, and `minimize` is its direction.
    A plain comparison judges by its model alone, and spends its whole budget. All else runs `as_study`.
    `has_initial` and `chose_seeds` say whether the user gave `initial` and `common_seeds`.
    """

    seed: int = 0
    minimize: bool = False
    confidence: float | None = None
    tolerance: float | dict[str, float] = 0.0
    common_seeds: bool = False
    objective: str | None = None
    objectives: dict[str, str] | None = None
    constraints: tuple[Constraint, ...] = ()
    quantile: float | None = None
    on_failure: float | dict[str, float] | None = None
    dependent: bool | None = None
    baseline: int | None = None
    warmup: int = 0
    time: bool = False
    select: str | Callable[..., Any] = "mean"
    stop: Callable[..., Any] | None = None
    scoring: str = "auto"
    policy: str = ""
    has_budget: bool = True
    has_initial: bool = False
    chose_seeds: bool = False
    as_study: bool = False
    axes: Axes | None = None
    instances: int | None = None
    cost: str | tuple[float, ...] | None = None
    max_cost: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From the arguments of a public function, by name. None stands for the default."""
        found = {name: check(given[name]) for name, check in _CHECKS.items() if given.get(name) is not None}
        if objectives := found.get("objectives"):
            for name in filter(given.get, ("objective", "value", "minimize")):
                raise InputError(f"objectives name each output and its direction; leave out {name}")
            first = next(iter(objectives))
            found |= {"objective": first, "minimize": objectives[first] == "min"}
        elif isinstance(tolerance := found.get("tolerance"), dict) and len(tolerance) == 1:
            found["tolerance"] = tolerance.get(given.get("objective") or given.get("value"), tolerance)
        return cls(**found)

    @property
    def alpha(self) -> float:
        """The chance of a wrong answer that is allowed."""
        return 1 - (self.confidence or USUAL_CONFIDENCE)

    @property
    def statistic(self) -> str:
        """What is compared, in words."""
        return f"{self.quantile:g} quantile" if self.quantile else "mean"

    @property
    def to_be_sure(self) -> bool:
        """Whether the aim is a confidence or a tolerance, and not the best pick for a budget."""
        return bool(self.confidence or self.tolerance)

    @property
    def costs_differ(self) -> bool:
        return isinstance(self.cost, str) or len(set(self.cost or ())) > 1

    @property
    def in_percent(self) -> bool:
        return any(
            isinstance(self.tolerance_of(name), Percent) for name in self.objectives or [self.objective]
        )

    @property
    def given_tolerance(self) -> Any:
        """As plain data."""
        return f"{self.tolerance_of(self.objective)}" if self.in_percent else self.tolerance

    @property
    def constrained(self) -> list[str]:
        return list(dict.fromkeys(each.output for each in self.constraints))

    @property
    def samples_for_quantile(self) -> int:
        """So many samples are expected to have one beyond the quantile."""
        return math.ceil(1 / min(self.quantile, 1 - self.quantile) - 1e-6) if self.quantile else 1

    @property
    def other_outputs(self) -> list[str]:
        """Those that matter beside the `objective`."""
        return list(dict.fromkeys([*list(self.objectives or ())[1:], *self.constrained]))

    def tolerance_of(self, output: str | None) -> float:
        return self.tolerance.get(output or "", 0.0) if isinstance(self.tolerance, dict) else self.tolerance

    def check_outputs(self) -> None:
        """That what is given by output fits the objectives."""
        objectives = list(self.objectives or filter(None, [self.objective]))
        for name in self.tolerance if isinstance(self.tolerance, dict) else ():
            if name not in objectives:
                hint = (
                    suggestion(name, objectives) if objectives else "name the objective, or give one number"
                )
                raise InputError(f"tolerance names {name!r}, which is not an objective; {hint}")
        replaced = self.on_failure if isinstance(self.on_failure, dict) else {}
        if self.objectives and self.on_failure is not None and not replaced.keys() >= set(objectives):
            raise InputError(
                f"on_failure needs a value for each objective (OUTPUT=VALUE): {listed(objectives)}"
            )

    def objective_among(self, names: Sequence[str]) -> str | None:
        """With none named, it is the only output, or the only one without a constraint that is no cost."""
        free = [name for name in names if name not in (*self.constrained, self.cost)] or names
        return free[0] if self.objective is None and len(free) == 1 else self.objective

    def check_budget(self, budget: int, size: int) -> None:
        if self.quantile and budget < self.samples_for_quantile * size:
            raise InputError(
                f"budget {budget:,} is too small for the {self.quantile:g} quantile: only 1 sample in "
                f"{self.samples_for_quantile:,} lies beyond that, so {size:,} alternatives need at least "
                f"{self.samples_for_quantile * size:,}; raise the budget, or ask for a quantile "
                "nearer the middle"
            )

    def about_outputs(self) -> dict[str, Any]:
        """As plain data, for results and journals."""
        return {
            "objective": self.objective,
            "constraints": list(map(str, self.constraints)),
            "quantile": self.quantile,
            "on_failure": self.on_failure,
            **({"objectives": self.objectives} if self.objectives else {}),
            **({"time": True} if self.time else {}),
        }


def _probability(name: str, given: Any) -> float:
    if not 0 < real_number(name, given) < 1:
        raise InputError(f"{name} is a probability between 0 and 1, such as 0.95, not {given:g}")
    return float(given)


def _objective(given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(f"objective is the name of an output, not {given!r}")
    return given


def checked_objectives(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise InputError(
            f'objectives is a dict of outputs and directions, such as {{"cost": "min", "gain": "max"}}, '
            f"not {given!r}"
        )
    found = {name: one_of(f"direction for {name}", each, DIRECTIONS) for name, each in given.items()}
    if not 2 <= len(found) <= _MOST_OBJECTIVES:
        raise InputError(
            f"a trade-off takes 2 to {_MOST_OBJECTIVES} objectives, not {len(found)}; for one, use objective "
            "and minimize"
        )
    return found


def _tolerance(given: Any) -> float | dict[str, float]:
    if not isinstance(given, Mapping):
        return _amount("tolerance", given)
    found = {str(name): _amount(f"the tolerance of {name}", each) for name, each in given.items()}
    return found if any(found.values()) else 0.0


def _amount(name: str, given: Any) -> float:
    if not isinstance(given, str):
        return real_number(name, given, low=0)
    if not (found := re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE]-?\d\d?)?)\s*%\s*", given)):
        raise InputError(f'{name} is a number, or a percent such as "2%", not {given!r}')
    return Percent(float(found[1]) / 100) or 0.0


def _on_failure(given: Any) -> float | dict[str, float]:
    if isinstance(given, Mapping):
        return {str(name): sample_value("on_failure", value) for name, value in given.items()}
    return sample_value("on_failure", given)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "seed": checked_seed,
    "minimize": partial(flag, "minimize"),
    "confidence": partial(_probability, "confidence"),
    "tolerance": _tolerance,
    "common_seeds": partial(flag, "common_seeds"),
    "dependent": partial(flag, "dependent"),
    "warmup": lambda given: whole_number("warmup", given, 0, _MOST_WARMUP),
    "time": partial(flag, "time"),
    "objective": _objective,
    "objectives": checked_objectives,
    "constraints": constraints_in,
    "quantile": partial(_probability, "quantile"),
    "on_failure": _on_failure,
    "select": lambda given: given if callable(given) else one_of("selection rule", given, SELECTIONS),
    "stop": lambda given: given,
    "scoring": lambda given: one_of("scoring", given, ("auto", "outcome")),
}
