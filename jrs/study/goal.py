"""What a study looks for: which output, its mean or a quantile, and the limits on the others."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jrs.core.errors import LARGEST, InputError, real_number

_SIGN = re.compile(r"(<=|>=|<|>|≤|≥)")
_MOST_CONSTRAINTS = 100


class Constraint(NamedTuple):
    """The mean of `output` must be at least `limit` if `side` is 1, and at most that if it is -1."""

    output: str
    side: int
    limit: float
    strict: bool

    def __str__(self) -> str:
        return f"{self.output} {'>' if self.side > 0 else '<'}{'=' * (not self.strict)} {self.limit:.15g}"


class Goal(NamedTuple):
    """`on_failure` is what a failed sample counts as: a value of the objective, or of each output named."""

    objective: str | None = None
    constraints: tuple[Constraint, ...] = ()
    quantile: float | None = None
    on_failure: float | dict[str, float] | None = None

    @property
    def constrained(self) -> list[str]:
        return list(dict.fromkeys(each.output for each in self.constraints))

    @property
    def samples_to_reach(self) -> int:
        """So many samples are expected to have one beyond the quantile."""
        return math.ceil(1 / min(self.quantile, 1 - self.quantile) - 1e-6) if self.quantile else 1

    @property
    def statistic(self) -> str:
        return "mean" if self.quantile is None else f"{self.quantile:g} quantile"

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"constraints": list(map(str, self.constraints))}


def goal_of(objective: Any, constraints: Any, quantile: Any, on_failure: Any = None) -> Goal:
    if objective is not None and not isinstance(objective, str):
        raise InputError(f"objective is the name of an output, not {objective!r}")
    if quantile is not None and not 0 < (quantile := real_number("quantile", quantile)) < 1:
        raise InputError(f"quantile is a probability between 0 and 1, such as 0.95, not {quantile:g}")
    if isinstance(on_failure, Mapping):
        on_failure = {str(name): _limited("on_failure", value) for name, value in on_failure.items()}
    elif on_failure is not None:
        on_failure = _limited("on_failure", on_failure)
    one = not isinstance(constraints, Iterable) or isinstance(constraints, str | Mapping)
    texts = [] if constraints is None else [constraints] if one else list(constraints)
    if len(texts) > _MOST_CONSTRAINTS:
        raise InputError(f"there are more than {_MOST_CONSTRAINTS} constraints, which is the limit")
    parsed = [each for text in texts for each in _parsed(text)]
    return Goal(objective, _tightest(parsed), quantile, on_failure)


def _limited(name: str, value: Any) -> float:
    return real_number(name, value, -LARGEST, LARGEST)


def _parsed(text: Any) -> list[Constraint]:
    """A chain such as "2 <= wait <= 5" is two constraints."""
    fault = InputError(
        f"cannot read the constraint {text!r}; write the name of an output, <= or >=, and a plain number, "
        'as in "wait <= 5"'
    )
    parts = [part.strip() for part in _SIGN.split(text)] if isinstance(text, str) else []
    if len(parts) not in (3, 5):
        raise fault
    found = []
    for name, sign, limit in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        side = 1 if sign[0] in ">≥" else -1
        if _number(limit) is None:
            name, limit, side = limit, name, -side
        number = _number(limit)
        if number is None or not name or "=" in name or _number(name) is not None:
            raise fault
        found.append(Constraint(name, side, _limited(f"the limit in {text!r}", number), sign in "<>"))
    if len(found) == 2 and (found[0].side == found[1].side or _number(parts[2]) is not None):
        raise fault
    return found


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _tightest(constraints: list[Constraint]) -> tuple[Constraint, ...]:
    """At most one for each side of an output."""
    kept: dict[tuple[str, int], Constraint] = {}
    for each in constraints:
        key = each.output, each.side
        kept[key] = max(kept.get(key, each), each, key=lambda one: (one.side * one.limit, one.strict))
    for (output, side), low in kept.items():
        high = kept.get((output, -1))
        if side > 0 and high and (low.limit, low.strict or high.strict) > (high.limit, False):
            raise InputError(f"no mean can meet both {low} and {high}")
    return tuple(kept.values())
