"""What a user asks of a study, checked once. Each part reads from it what it needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from jrs.core.constraints import Constraint, constraints_in
from jrs.core.errors import InputError, checked_seed, flag, one_of, real_number, sample_value

SELECTIONS = ("mean", "pcs")
REWARDS = {"pcs": "pcs", "eoc": "mean"}  # each with the selection that is optimal for it


@dataclass(frozen=True)
class Options:
    """Named as in `select` and `compare`. `policy` is a built-in one's name, or else empty.

    A plain comparison judges by its model alone, and spends its whole budget. All else runs `as_study`.
    """

    seed: int = 0
    minimize: bool = False
    confidence: float | None = None
    tolerance: float = 0.0
    common_seeds: bool = False
    objective: str | None = None
    constraints: tuple[Constraint, ...] = ()
    quantile: float | None = None
    on_failure: float | dict[str, float] | None = None
    select: str | Callable[..., Any] = "mean"
    policy: str = ""
    has_budget: bool = True
    as_study: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From the arguments of a public function, by name. None stands for the default."""
        return cls(
            **{name: check(given[name]) for name, check in _CHECKS.items() if given.get(name) is not None}
        )

    @property
    def to_be_sure(self) -> bool:
        """Whether the aim is a confidence or a tolerance, and not the best pick for a budget."""
        return bool(self.confidence or self.tolerance)

    @property
    def constrained(self) -> list[str]:
        return list(dict.fromkeys(each.output for each in self.constraints))

    @property
    def samples_to_reach(self) -> int:
        """So many samples are expected to have one beyond the quantile."""
        return math.ceil(1 / min(self.quantile, 1 - self.quantile) - 1e-6) if self.quantile else 1

    def objective_among(self, names: Sequence[str]) -> str | None:
        """With none named, it is the only output, or the only one without a constraint."""
        free = [name for name in names if name not in self.constrained] or names
        return free[0] if self.objective is None and len(free) == 1 else self.objective

    def check_budget(self, budget: int, size: int) -> None:
        if self.quantile and budget < self.samples_to_reach * size:
            raise InputError(
                f"budget {budget:,} is too small for the {self.quantile:g} quantile: only 1 sample in "
                f"{self.samples_to_reach:,} lies beyond that, so {size:,} alternatives need at least "
                f"{self.samples_to_reach * size:,}; raise the budget, or ask for a quantile nearer the middle"
            )

    def about_outputs(self) -> dict[str, Any]:
        """As plain data, for results and journals."""
        return {
            "objective": self.objective,
            "constraints": list(map(str, self.constraints)),
            "quantile": self.quantile,
            "on_failure": self.on_failure,
        }


def _probability(name: str, given: Any) -> float:
    if not 0 < real_number(name, given) < 1:
        raise InputError(f"{name} is a probability between 0 and 1, such as 0.95, not {given:g}")
    return float(given)


def _objective(given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(f"objective is the name of an output, not {given!r}")
    return given


def _on_failure(given: Any) -> float | dict[str, float]:
    if isinstance(given, Mapping):
        return {str(name): sample_value("on_failure", value) for name, value in given.items()}
    return sample_value("on_failure", given)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "seed": checked_seed,
    "minimize": partial(flag, "minimize"),
    "confidence": partial(_probability, "confidence"),
    "tolerance": partial(real_number, "tolerance", low=0),
    "common_seeds": partial(flag, "common_seeds"),
    "objective": _objective,
    "constraints": constraints_in,
    "quantile": partial(_probability, "quantile"),
    "on_failure": _on_failure,
    "select": lambda given: given if callable(given) else one_of("selection rule", given, SELECTIONS),
}
