"""`jrs.grid`."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from jrs.core.axes import Axes, check_levels
from jrs.core.errors import MOST_ALTERNATIVES, InputError
from jrs.report.text import Hint

_LONG_LIST = 50


class Setting(dict[str, Any]):
    """A design that came from a grid. A list of nothing else gets the smooth model, whatever was left out."""


def grid(**parameters: Iterable[Any]) -> list[dict[str, Any]]:
    """Every combination of the values, as a list of dicts. A study of these learns across them.

    Values are numbers or text. Leave out any designs that make no sense; the rest need not fill the grid.

    >>> grid(servers=[2, 3], rule=["fifo"])
    [{'servers': 2, 'rule': 'fifo'}, {'servers': 3, 'rule': 'fifo'}]
    """
    if not parameters:
        raise InputError("a grid needs a parameter, as in jrs.grid(servers=[2, 3, 4])")
    levels = {name: _levels(name, values) for name, values in parameters.items()}
    return [Setting(zip(levels, each, strict=True)) for each in combinations(levels)]


def combinations(levels: Mapping[str, list[Any]]) -> Iterable[tuple[Any, ...]]:
    if (size := math.prod(map(len, levels.values()))) > MOST_ALTERNATIVES:
        raise InputError(f"the grid has {size:,} alternatives, and the limit is {MOST_ALTERNATIVES:,}")
    return itertools.product(*levels.values())


def levels_of(designs: list[Any]) -> dict[str, list[Any]] | None:
    """The arguments of `grid`, if it gives just these designs."""
    if not designs or not all(
        isinstance(each, Setting) and each.keys() == designs[0].keys() for each in designs
    ):
        return None
    try:
        levels = {name: list(dict.fromkeys(each[name] for each in designs)) for name in designs[0]}
        return (
            levels
            if math.prod(map(len, levels.values())) == len(designs) and grid(**levels) == designs
            else None
        )
    except (InputError, TypeError):  # they were changed afterwards
        return None


def hint_of_grid(designs: Sequence[Any], names: Sequence[str]) -> list[str]:
    """For a long list of dicts that the plain model takes as unrelated."""
    if len(designs) < _LONG_LIST or not isinstance(designs[0], Mapping) or not Axes.if_any(designs, names):
        return []
    return [
        Hint(
            'These designs are settings of a few parameters. model="smooth" (--model smooth) learns across '
            "them, and may need far fewer samples."
        )
    ]


def note_if_levels(designs: Any, error: BaseException) -> None:
    """A dict of lists names its designs, but may have been meant as a grid."""
    if isinstance(designs, Mapping) and all(
        isinstance(each, list | tuple | range) for each in designs.values()
    ):
        error.add_note(
            "A dict names its designs. For every combination of its lists, give jrs.grid(**designs)."
        )


def _levels(name: str, values: Any) -> list[Any]:
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        values = [values]
    levels = list(itertools.islice(values, MOST_ALTERNATIVES + 1))
    if not 0 < len(levels) <= MOST_ALTERNATIVES:
        raise InputError(f"the parameter {name} needs from 1 to {MOST_ALTERNATIVES:,} values")
    check_levels(name, levels)
    if len(set(levels)) < len(levels):
        raise InputError(f"the parameter {name} has a value twice")
    return (
        sorted(levels, key=lambda each: (isinstance(each, str), each)) if isinstance(values, Set) else levels
    )
