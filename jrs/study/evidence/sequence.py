"""The order in which a live study's samples came, for the tests of their dependence."""

from array import array
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from jrs.beliefs.dependence import Dependence
from jrs.beliefs.evidence.serial import (
    LEVELS,
    Level,
    Rounds,
    levels_plus,
    levels_plus_many,
    stacked,
    surge_after,
)
from jrs.core.results import Raw, Results, in_order

_FEWEST_TO_SEEM_SORTED, _SHARE_IF_SORTED = 7, 0.04
_MOST_WAITING = 20_000


class Sequence:
    """`open` has each alternative's count in the round that is under way. `active` names those due in it."""

    def __init__(self, size: int, active: Callable[[], np.ndarray]) -> None:
        self._table = np.zeros((len(Level._fields), LEVELS, size))
        self._serial, self._active = Level(*self._table), active
        self.open, self._sums = np.zeros((2, size))
        self._joined, self.surge = 0, 0.0
        self._values = array("d")  # of the rounds, in turn; their statistics wait until they are needed
        self._waiting: dict[int, array] = {}  # batches, which are summed up faster together
        self._loaded: tuple[Raw, bool] | None = None
        self._rounds: tuple[np.ndarray, int, Rounds] | None = None  # of whom, and how many have been read

    def add(self, index: int, value: float) -> None:
        if self._waiting:
            self._catch_up()
        levels = self._levels(index)
        first = next(levels)
        self.surge = surge_after(self.surge, first.surprise(value))
        for place, level in enumerate(levels_plus(chain([first], levels), value)):
            self._table[:, place, index] = level
        self._join(index, 1, value)

    def add_many(self, index: int, values: np.ndarray) -> None:
        if len(values):
            waiting = self._waiting.setdefault(index, array("d"))
            waiting.frombytes(np.asarray(values, float).tobytes())
            self._join(index, len(values), values.sum())
            if len(waiting) * len(self._waiting) > _MOST_WAITING:
                self._catch_up()

    def load(self, raw: Raw, paired: bool) -> None:
        """All samples at once. If they are `paired`, their rows are their rounds."""
        self._loaded, own = (raw, paired), in_order(raw.owner)
        counts = np.bincount(raw.owner, minlength=len(self.open))
        starts, values = counts.cumsum() - counts, np.empty(len(own))
        values[starts[raw.owner] + own] = raw.value
        for count in np.unique(counts[counts > 0]).tolist():
            alike = np.flatnonzero(counts == count)
            columns = values[starts[alike] + np.arange(count)[:, None]]
            self._table[..., alike] = stacked(
                levels_plus_many(Rounds.none(np.zeros(len(alike))).levels, columns)
            )

    def evidence(self, among: np.ndarray, part: np.ndarray | slice) -> tuple[Any, ...]:
        """The last fields of `Evidence`, for the alternatives at these indices."""
        self._catch_up()
        serial = self._serial if isinstance(part, slice) else Level(*self._table[..., part])
        return serial, partial(self._rounds_of, among), self.open[part], self.surge

    def _catch_up(self) -> None:
        while self._waiting:
            index, values = self._waiting.popitem()
            self._table[..., index].T[:] = list(levels_plus_many(self._levels(index), np.frombuffer(values)))

    def _rounds_of(self, among: np.ndarray) -> Rounds:
        if self._loaded:
            self._values.frombytes(_rounds_in(*self._loaded, len(self.open), among).tobytes())
            self._loaded = None
        if not self._rounds or not np.array_equal(self._rounds[0], among):
            self._rounds = among, 0, Rounds.none(np.zeros(len(among)))
        _, read, rounds = self._rounds
        rows = np.array(self._values[read:]).reshape(-1, len(self.open))[:, among]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if not read and len(rows) > 1:
            rounds = Rounds.of(rows)
        else:
            for row in rows:
                rounds = rounds.plus(row)
        self._rounds = among, len(self._values), rounds
        return rounds

    def _levels(self, index: int) -> Iterator[Level]:
        return (Level(*self._table[:, place, index].tolist()) for place in range(LEVELS))

    def _join(self, index: int, count: int, total: float) -> None:
        self._joined += not self.open.item(index)
        self.open[index] += count
        self._sums[index] += total
        if self._joined >= len(active := self._active()) and self.open[active].all():
            self._values.frombytes((self._sums / np.where(self.open > 0, self.open, np.nan)).tobytes())
            self.open[:], self._sums[:], self._joined = 0, 0, 0


def seems_sorted(values: np.ndarray) -> bool:
    """Whether next to all steps go one way. The order of such samples says nothing of how they came."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises + falls > 0 and min(rises, falls) <= _SHARE_IF_SORTED * (rises + falls))


def was_sorted(raw: Raw) -> bool:
    """Whether the samples of most alternatives seem so; or a long run of one, by which all rows may be."""
    counts = np.bincount(raw.owner)
    if len(counts) > 1000:
        raw, counts = Raw(*(each[raw.owner < 1000] for each in raw)), counts[:1000]
    columns = np.split(raw.value[np.argsort(raw.owner.astype(np.int16), kind="stable")], counts.cumsum()[:-1])
    varying = [each for each in columns if len(each) and np.ptp(each)]
    found = [each for each in varying if seems_sorted(each)]
    return 2 * len(found) > len(varying) or any(
        len(np.unique(each)) > _FEWEST_TO_SEEM_SORTED for each in found
    )


def is_dependent(results: Results) -> bool:
    if not isinstance(raw := results.data, Raw) or was_sorted(raw):
        return False
    sequence = Sequence(len(results.names), lambda: np.zeros(0, int))
    sequence.load(raw, False)
    with np.errstate(all="ignore"):
        return bool(Dependence.of(sequence._serial, results.shape(results.summaries())[1]).found)


def _rounds_in(raw: Raw, paired: bool, size: int, among: np.ndarray) -> np.ndarray:
    """A row for each round: as a study would have had them, or else the n-th samples of all."""
    raw = Raw(*(each[np.isin(raw.owner, among)] for each in raw))
    counts = np.bincount(raw.owner, minlength=size)[among]
    number = raw.row if paired else in_order(raw.owner)
    if not paired and np.ptp(counts):
        by_time, ended, seen = [], 0, set()
        for owner in raw.owner.tolist():
            by_time.append(ended)
            seen.add(owner)
            if len(seen) == len(among):
                ended, seen = ended + 1, set()
        number = np.array(by_time) if 2 * ended >= counts.min() else number
    whole = np.bincount(np.unique(number * size + raw.owner) // size) == len(among)
    cells, kept = (whole.cumsum() - 1)[number] * size + raw.owner, whole[number]
    sums, count = (np.bincount(cells[kept], each, whole.sum() * size) for each in (raw.value[kept], None))
    return sums / np.where(count > 0, count, np.nan)
