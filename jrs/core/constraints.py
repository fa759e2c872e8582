"""Limits on the means of outputs, from text such as "wait <= 5"."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jrs.core.errors import InputError, sample_value

_SIGN = re.compile(r"(<=|>=|<|>|≤|≥)")
_MOST_CONSTRAINTS = 100


class Constraint(NamedTuple):
    """The mean of `output` must be at least `limit` if `side` is 1, and at most that if it is -1."""

    output: str
    side: int
    limit: float
    strict: bool

    def __str__(self) -> str:
        sign = ">" if self.side > 0 else "<"
        return f"{self.output} {sign if self.strict else sign + '='} {self.limit:.15g}"


def constraints_in(given: Any) -> tuple[Constraint, ...]:
    """From one text, or from several."""
    is_one = not isinstance(given, Iterable) or isinstance(given, str | Mapping)
    texts = [given] if is_one else list(given)
    if len(texts) > _MOST_CONSTRAINTS:
        raise InputError(f"there are more than {_MOST_CONSTRAINTS} constraints, which is the limit")
    return _tightest([each for text in texts for each in _parsed(text)])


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
        found.append(Constraint(name, side, sample_value(f"the limit in {text!r}", number), sign in "<>"))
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
