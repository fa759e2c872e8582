"""The samples of a live study, in the order in which they count. All else is worked out from these."""

import copy
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from jrs.core.errors import LARGEST
from jrs.core.results import Raw, Results
from jrs.io.journal_file import Entry, Failed
from jrs.study.seeds import Seeds

_FACTS = 5  # of an entry: its position; its number, less its place among the samples; state, seed and seconds
_GOOD, _LATE, _FAILED = range(3)

Calls = tuple[np.ndarray, np.ndarray | None, np.ndarray]  # the owner and size of each; and all their values


class StandIns(NamedTuple):
    """The `values` that failed samples count as, by output. If only some `designs`' do, so do late ones."""

    values: dict[str | None, float] = {}
    designs: tuple[int, ...] = ()


class Log:
    """It has a column for each output, with NaN where a sample lacks that. A plain sample's is named None.

    `failed` has the entry of each failed sample and its place, by position and number. One that works later
    has a new entry, and its old one is `superseded`.
    """

    def __init__(self, seeds: Seeds) -> None:
        self.size, self._seeds, self._facts, self._ends = 0, seeds, array("d"), array("q")
        self.columns: dict[str | None, array] = {}
        self.failed: dict[tuple[int, int], tuple[Entry, int]] = {}
        self.superseded: list[int] = []

    def add(self, entry: Entry) -> None:
        outcome, size, place = entry.outcome, entry.size, len(self._ends)
        if isinstance(outcome, Failed) and size > 1:
            for each in entry.each():
                self.add(each)
            return
        for number in range(entry.number, entry.number + size) if self.failed else ():
            if earlier := self.failed.pop((entry.position, number), None):
                self.superseded.append(earlier[1])
        if is_failed := isinstance(outcome, Failed):
            self.failed[entry.position, entry.number] = entry, place
        for name, values in (
            () if is_failed else outcome.items() if type(outcome) is dict else [(None, outcome)]
        ):
            if size > 1:
                self._column(name).frombytes(values.data.cast("B"))
            elif values is not None:
                self._column(name).append(values)
        seed = entry.seed if type(entry.seed) is int and abs(entry.seed) < 2**53 else np.nan
        state, seconds = _FAILED if is_failed else entry.late, entry.seconds or np.nan
        self._facts.extend((entry.position, entry.number - self.size, state, seed, seconds))
        self._ends.append(self.size + size)
        self.size += size

    def so_far(self, more: Iterable[Entry] = ()) -> Self:
        """A copy that stays as it is. Without `more`, it shares the arrays, which only ever grow."""
        log, more = copy.copy(self), list(more)
        log.columns, log.failed, log.superseded = dict(self.columns), dict(self.failed), self.superseded[:]
        log = copy.deepcopy(log) if more else log
        for entry in more:
            log.add(entry)
        return log

    def values(self, name: str | None, stand_ins: StandIns, start: int, stop: int) -> tuple[np.ndarray, ...]:
        """Of a range: the facts of its entries, how many samples each has there, and an output's values."""
        first, last = bisect_right(self._ends, start), bisect_left(self._ends, stop) + (stop > start)
        facts = np.frombuffer(self._facts[_FACTS * first : _FACTS * last]).reshape(-1, _FACTS).T
        edges = np.minimum(np.frombuffer(array("q", [start]) + self._ends[first:last], np.int64), stop)
        sizes = edges[1:] - edges[:-1]
        values = np.frombuffer(self.columns.get(name, array("d"))[start:stop])
        if len(values) < stop - start:
            values = np.append(values, np.full(stop - start - len(values), np.nan))
        if name in stand_ins.values:
            is_due = (
                np.isin(facts[0], stand_ins.designs) & (facts[2] > _GOOD)
                if stand_ins.designs
                else facts[2] == _FAILED
            )
            is_due &= ~np.isin(np.arange(first, last), self.superseded)
            values = np.where(is_due.repeat(sizes), stand_ins.values[name], values)
        return facts, sizes, values

    def raw(self, name: str | None, stand_ins: StandIns, start: int, stop: int) -> Raw:
        facts, sizes, values = self.values(name, stand_ins, start, stop)
        owner, shift = (each.astype(np.int32).repeat(sizes) for each in facts[:2])
        return Raw(owner, shift + np.arange(start, stop, dtype=np.int32), values)

    def facts(self) -> tuple[np.ndarray, ...]:
        """Of each sample: its seed and its seconds, or NaN; and whether it is current."""
        (position, shift, _, seed, seconds), sizes, _ = self.values(None, StandIns(), 0, self.size)
        seeds, starts = seed.repeat(sizes), sizes.cumsum() - sizes
        for index, first, start, size in (
            np.c_[position, shift + starts, starts, sizes][sizes > 1].astype(int).tolist()
        ):
            seeds[start : start + size] = self._seeds.many(index, first, size)
        return seeds, seconds.repeat(sizes), ~np.isin(np.arange(len(sizes)), self.superseded).repeat(sizes)

    def results(self, names: list[str], objective: str | None, stand_ins: StandIns) -> Results:
        found = {
            name: Results(names, Column(self, name, stand_ins).raw(0, self.size))
            for name in {objective, *self.columns}
        }
        results = found.pop(objective)
        if objective is not None:
            results.include(objective, {name: each for name, each in found.items() if name is not None})
        return results

    def _column(self, name: str | None) -> array:
        """Filled up to the next sample."""
        if (column := self.columns.get(name)) is None:
            column = self.columns[name] = array("d")
        if lacking := self.size - len(column):
            column.extend(array("d", [np.nan]) * lacking)
        return column


class Column(NamedTuple):
    """One output of a log, as a `Store` reads it: without the samples that lack it."""

    log: Log
    name: str | None
    stand_ins: StandIns = StandIns()

    @property
    def size(self) -> int:
        return self.log.size

    def raw(self, start: int, stop: int) -> Raw:
        raw = self.log.raw(self.name, self.stand_ins, start, stop)
        is_known = abs(raw.value) <= LARGEST
        return raw if is_known.all() else Raw(*(each[is_known] for each in raw))

    def calls(self, start: int, stop: int) -> Calls:
        facts, sizes, values = self.log.values(self.name, self.stand_ins, start, stop)
        if not abs(values).max(initial=0) <= LARGEST:
            is_known = abs(values) <= LARGEST
            values, sizes = values[is_known], np.add.reduceat(is_known, sizes.cumsum() - sizes, dtype=int)
        owner, sizes = facts[0, sizes > 0].astype(np.intp), sizes[sizes > 0]
        return owner, None if len(owner) == len(values) else sizes, values
