"""The designs that `--parameter` describes."""

import re
from collections.abc import Sequence

from jrs.api.grids import combinations
from jrs.core.errors import MOST_ALTERNATIVES, InputError
from jrs.study.sources.command import Point


def grid_of(parameters: Sequence[str], alternatives: Sequence[str]) -> list[Point]:
    """Every combination of the values, and of the `alternatives` if there are any."""
    axes = {"alternative": list(alternatives)} if alternatives else {}
    for text in parameters:
        name, _, listed = (part.strip() for part in text.partition("="))
        values = [value for each in listed.split(",") for value in _levels(each.strip())]
        if not name or set(name) & set("{}") or not all(values):
            raise InputError(f"cannot read --parameter {text!r}; write it like servers=2,3,4")
        if name in axes or name == "seed":
            raise InputError(f"{{{name}}} already has a meaning; give each parameter a name of its own")
        if len(set(values)) < len(values):
            raise InputError(f"--parameter {text!r} has a value twice")
        axes[name] = values
    return [Point(zip(axes, values, strict=True)) for values in combinations(axes)]


def _levels(text: str) -> list[str]:
    """A range such as 1..5 has its ends. Just past the limit, the rest make no difference."""
    if not (found := re.fullmatch(r"(-?\d{1,18})\.\.(-?\d{1,18})", text)):
        return [text]
    first, last = map(int, found.groups())
    step = 1 if first <= last else -1
    return list(map(str, range(first, last + step, step)[: MOST_ALTERNATIVES + 1]))
