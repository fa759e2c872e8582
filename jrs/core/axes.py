"""The parameters in which designs differ: their names and levels, and where each design lies."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from jrs.core.errors import MOST_ALTERNATIVES, InputError, listed

_PAIR = re.compile(r"(?:^|[,;]?\s+|[,;])([^\s=,;]+)=")
_TEXT_APART = 0.5  # where the ends of a numeric parameter are 1 apart
_MOST_SPARSE, _CLASHES_BY_CHANCE = 200, 10  # combinations for each design that was run; pairs of designs
UNNAMED = "design"


@dataclasses.dataclass(frozen=True, eq=False)
class Axes:
    """`codes` has a row for each design, and in it the place of its level of each parameter.

    The `levels` of a numeric parameter rise. Those of one that `is_text` are in the order of the designs.
    """

    names: list[str]
    levels: list[list[Any]]
    is_text: np.ndarray
    codes: np.ndarray

    @classmethod
    def of(cls, designs: Sequence[Any], names: Sequence[str]) -> "Axes":
        """From the designs, or else from their names. Raises `InputError` if neither has parameters."""
        rows = [
            parameters_in(design, name) or _alone(design) for design, name in zip(designs, names, strict=True)
        ]
        for row, name in zip(rows, names, strict=True):
            if not row:
                raise InputError(
                    f"the smooth model needs each design's parameters, and {name!r} has none; give dicts, "
                    "names such as 'servers=2 buffer=10', or several --by columns"
                )
            if row.keys() != rows[0].keys():
                raise InputError(
                    f"the smooth model needs the same parameters in every design, but {names[0]!r} has "
                    f"{listed(list(map(str, rows[0])))} and {name!r} has {listed(list(map(str, row)))}"
                )
        levels, is_text, codes = zip(
            *(_coded(key, [row[key] for row in rows]) for key in rows[0]), strict=True
        )
        return cls(list(map(str, rows[0])), list(levels), np.array(is_text), np.array(codes).T)

    @classmethod
    def if_any(cls, designs: Sequence[Any], names: Sequence[str]) -> "Axes | None":
        """None unless the designs have parameters with names."""
        try:
            axes = cls.of(designs, names)
        except InputError:
            return None
        return None if axes.names == [UNNAMED] else axes

    def among(self, part: np.ndarray | slice) -> "Axes":
        return self if isinstance(part, slice) else dataclasses.replace(self, codes=self.codes[part])

    @cached_property
    def varied(self) -> np.ndarray:
        """The parameters that have several levels."""
        return np.flatnonzero([len(each) > 1 for each in self.levels])

    @cached_property
    def _ranks(self) -> np.ndarray:
        steps = np.array([len(self.levels[each]) - 1 for each in self.varied])
        return self.codes[:, self.varied] / steps

    def squares(self, designs: np.ndarray) -> np.ndarray:
        """The squared distances among these, along each `varied` parameter, which is the first axis."""
        ranks = np.ascontiguousarray(self._ranks[designs].T)
        squares, is_text = (ranks[:, :, None] - ranks[:, None]) ** 2, self.is_text[self.varied]
        squares[is_text] = _TEXT_APART**2 * (squares[is_text] > 0)
        return squares

    def distances(self, rows: np.ndarray, columns: np.ndarray | slice, lengths: np.ndarray) -> np.ndarray:
        """Between two sets of designs, with each `varied` parameter measured in its own length."""
        is_text, first, second = self.is_text[self.varied], self._ranks[rows], self._ranks[columns]
        a, b = (each[:, ~is_text] / lengths[~is_text] for each in (first, second))
        squares = (-2 * a) @ b.T
        squares += (a * a).sum(axis=1)[:, None]
        squares += (b * b).sum(axis=1)
        for each in np.flatnonzero(is_text):
            squares += (_TEXT_APART / lengths[each]) ** 2 * (first[:, each, None] != second[:, each])
        return np.sqrt(np.abs(squares, out=squares), out=squares)

    def far_apart(self, taken: np.ndarray, more: int, tie_breakers: np.ndarray) -> np.ndarray:
        """Up to so many `more` designs, each the furthest from all before it. `tie_breakers` break ties."""
        lengths, nearest, found = np.ones(len(self.varied)), np.full(len(tie_breakers), np.inf), list[int]()
        for some in np.array_split(taken, 1 + len(taken) * len(tie_breakers) // 2**22):
            nearest = np.minimum(
                nearest, self.distances(some, slice(None), lengths).min(axis=0, initial=np.inf)
            )
        nearest[taken] = -np.inf
        for _ in range(min(more, len(tie_breakers) - len(taken))):
            # Some chance keeps them off the corners, which are furthest from everything.
            found.append(int((np.minimum(nearest, 1e3) * (2 - tie_breakers) - 1e-6 * tie_breakers).argmax()))
            nearest = np.minimum(nearest, self.distances(np.array(found[-1:]), slice(None), lengths)[0])
            nearest[found[-1]] = -np.inf
        return np.array(found, int)


def completed(names: Sequence[str]) -> list[str]:
    """Names for the other combinations of their levels; none, if those do not seem to be designs."""
    axes, texts = Axes.of(names, names), [_in_name(name) for name in names]
    sizes = list(map(len, axes.levels))
    if len(axes.varied) < 2 or math.prod(sizes) > min(MOST_ALTERNATIVES, _MOST_SPARSE * len(names)):
        return []
    for each in axes.varied:
        others, cells = np.delete(axes.codes, each, axis=1), math.prod(sizes) / sizes[each]
        clashes = len(names) ** 2 / 2 / cells * (1 - 1 / sizes[each])  # that a free parameter would have
        if clashes > _CLASHES_BY_CHANCE and len(np.unique(others, axis=0)) == len(names):
            return []  # the others decide it
    written = [
        dict(zip(column, (own[key] for own in texts), strict=True))
        for key, column in zip(axes.names, axes.codes.T.tolist(), strict=True)
    ]
    comma, run = ", " if ", " in names[0] else " ", set(map(tuple, axes.codes.tolist()))
    starts = [f"{key}=" if f"{key}=" in names[0] else "" for key in axes.names]
    return [
        comma.join(start + text[code] for start, text, code in zip(starts, written, codes, strict=True))
        for codes in itertools.product(*map(range, sizes))
        if codes not in run
    ]


def parameters_in(design: Any, name: str) -> Mapping[Any, Any]:
    return _parameters(design) or _in_name(name)


def _parameters(design: Any) -> Mapping[Any, Any]:
    if isinstance(design, Mapping):
        return design
    if dataclasses.is_dataclass(design) and not isinstance(design, type):
        return {each.name: getattr(design, each.name) for each in dataclasses.fields(design) if each.repr}
    return design._asdict() if isinstance(design, tuple) and hasattr(design, "_asdict") else {}


def _in_name(name: str) -> dict[str, str]:
    before, *parts = _PAIR.split(name)
    pairs = dict(zip(parts[::2], parts[1::2], strict=True))
    return {"alternative": before} | pairs if before and pairs else pairs


def _alone(design: Any) -> dict[str, Any]:
    is_number = isinstance(design, Real) or (isinstance(design, str) and number_in(design) is not None)
    return {UNNAMED: design} if is_number else {}


def number_in(text: str) -> float | None:
    for kind in (int, float):
        try:
            number = kind(text)
        except ValueError:
            continue
        return number if number == number and "_" not in text else None
    return None


def check_levels(name: Any, values: Sequence[Any]) -> None:
    for value in {type(each): each for each in values}.values():
        if not isinstance(value, str | Real | np.bool_):
            raise InputError(
                f"the parameter {name} must be a number or text, not {value!r}; give it a name as text, and "
                "look that up in the simulator"
            )
    if any(each != each for each in values):
        raise InputError(f"the parameter {name} must be a number or text, not NaN")


def _coded(name: Any, values: list[Any]) -> tuple[list[Any], bool, list[int]]:
    """The levels, whether they are text, and the place of each value. Numbers may be written as text."""
    check_levels(name, values)
    read = {each: number_in(each) if isinstance(each, str) else each for each in dict.fromkeys(values)}
    is_text = any(each is None for each in read.values()) or len(set(read.values())) < len(read)
    order = list(read) if is_text else sorted(read, key=read.__getitem__)  # type: ignore[arg-type]
    places, levels = {each: at for at, each in enumerate(order)}, order if is_text else map(read.get, order)
    plain = [each.item() if isinstance(each, np.generic) else each for each in levels]
    return plain, is_text, [places[each] for each in values]
