"""What a study's samples cost: known in advance, or learned from an output or from the clock."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jrs.core.errors import InputError, real_number, suggestion
from jrs.io.journal_file import Entry
from jrs.study.sources.timed import TIME

_LEAST_SHARE = 1e-3  # of the dearest, that a free sample is reckoned to cost
_ROUNDING, _PLENTY = 1e-9, 10**9


class Costs:
    """`spent` is the total so far. A sample whose cost is not known counts as what was expected of it."""

    def __init__(self, given: str | tuple[float, ...], most: float | None, size: int) -> None:
        self._given, self._most, self.spent = given, math.inf if most is None else most, 0.0
        self._totals, self._counts = np.zeros((2, size))
        self.expected = np.zeros(size) if isinstance(given, str) else np.array(given)

    def enter(self, entry: Entry) -> None:
        index, outputs = entry.position, entry.outcome if isinstance(entry.outcome, dict) else {}
        cost = None
        if isinstance(self._given, str):
            cost = outputs.get(self._given, entry.seconds if self._given == TIME else None)
        if cost is None or cost < 0:
            self.spent += self.expected.item(index)
            return
        self.spent += cost
        self._totals[index] += cost
        self._counts[index] += 1
        means = self._totals / self._counts.clip(1)
        self.expected = np.where(self._counts > 0, means, means.max())  # an unknown one may be the dearest

    @property
    def weights(self) -> np.ndarray:
        """To divide a sample's worth by."""
        return np.maximum(self.expected / (self.expected.max() or 1), _LEAST_SHARE)

    def room(self, pending: np.ndarray) -> np.ndarray:
        """How many more samples of each are expected to fit, beside those that are `pending`."""
        left = self._most * (1 + _ROUNDING) - self.spent - pending @ self.expected
        with np.errstate(all="ignore"):
            room = np.nan_to_num(np.floor(left / self.expected), posinf=_PLENTY).clip(0)
        return room * (room.all() | (self.weights > _LEAST_SHARE))  # or a free one would go on for ever


def checked_cost(given: Any, names: Sequence[str]) -> str | tuple[float, ...] | None:
    if given is None or (isinstance(given, str) and given):
        return given
    if isinstance(given, Mapping):
        by_name = {str(name): each for name, each in given.items()}
        for name in by_name.keys() - set(names):
            raise InputError(
                f"cost names {name!r}, which is not an alternative; {suggestion(name, names[:20])}"
            )
        for name in filter(lambda name: name not in by_name, names):
            raise InputError(f"cost has no number for {name!r}; give one for each alternative")
        given = map(by_name.get, names)
    if isinstance(given, str) or not isinstance(given, Iterable | Real):
        raise InputError(f'cost is a number for each design, the name of an output, or "time"; not {given!r}')
    costs = [given] * len(names) if isinstance(given, Real) else list(given)
    if len(costs) != len(names):
        raise InputError(f"there are {len(names):,} designs but {len(costs):,} costs; give one cost each")
    return tuple(positive(f"the cost of {name}", each) for name, each in zip(names, costs, strict=True))


def positive(title: str, given: Any) -> float:
    if not (number := real_number(title, given)) > 0:
        raise InputError(f"{title} must be positive, not {number:g}")
    return number
