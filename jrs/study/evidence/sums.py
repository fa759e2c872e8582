"""The sums that a live study keeps. All the samples since its last look are added at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jrs.core.results import Raw, Results
from jrs.inference.evidence import Pairs, PowerSums, Series

AT_ONCE = 2**15  # samples


class Runs(NamedTuple):
    """Some samples, by design: in this `order`, the `owners` have so many from these `starts` on."""

    order: np.ndarray
    owners: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, owner: np.ndarray, sizes: np.ndarray | None = None) -> "Runs":
        """From the `owner` of each sample; or of each call, which has so many."""
        order = owner.argsort(kind="stable")
        owner = owner[order].astype(np.intp)
        edges = np.flatnonzero(np.concatenate([[True], owner[1:] != owner[:-1], [True]]))
        owners = owner[edges[:-1]]
        if sizes is not None:
            ends = sizes[order].cumsum()
            order, edges = (
                (sizes.cumsum()[order] - ends).repeat(sizes[order]) + np.arange(ends[-1]),
                np.append(0, ends)[edges],
            )
        return cls(order, owners, edges[:-1], edges[1:] - edges[:-1])

    def totals(self, terms: np.ndarray) -> np.ndarray:
        return np.add.reduceat(terms, self.starts, axis=-1, dtype=float)


def add_to_sums(
    sums: PowerSums, series: np.ndarray | None, runs: Runs, values: np.ndarray, lowest: float
) -> None:
    """In place. `series` has the fields of `Series` on its first axis."""
    owners, values = runs.owners, values.take(runs.order)
    before = sums.sums[0, owners]
    sums.origin[owners] = np.where(before > 0, sums.origin[owners], values[runs.starts])
    sums.low[owners] = np.minimum(sums.low[owners], np.minimum.reduceat(values, runs.starts))
    sums.high[owners] = np.maximum(sums.high[owners], np.maximum.reduceat(values, runs.starts))
    terms = PowerSums.terms(values, sums.origin[owners].repeat(runs.sizes), lowest)
    sums.sums[:, owners] += [runs.sizes, *map(runs.totals, terms)]
    if series is not None:
        add_to_series(series, runs, terms[0], before)


def add_to_series(table: np.ndarray, runs: Runs, values: np.ndarray, before: np.ndarray) -> None:
    """Each design in the `runs` had so many values `before`. Four blocks of one size make one of the next.

    So here a `partial` sum is of the whole blocks that wait for the rest of their four.
    """
    _, owners, starts, sizes = runs
    before = before.astype(np.intp)
    for total, squares, steps, last, partial in table.swapaxes(0, 1):
        ends, step = starts + sizes, np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=step[1:])
        step[starts], last[owners] = (values[starts] - last[owners]) * (before > 0), values[ends - 1]
        for sums, terms in ((total, values), (squares, values * values), (steps, step * step)):
            sums[owners] += np.add.reduceat(terms, starts)
        waiting = before % 4
        whole, begun = (waiting + sizes) // 4, (waiting + sizes + 3) // 4
        firsts = begun.cumsum() - begun
        edges = (starts - waiting - 4 * firsts).repeat(begun) + np.arange(0, 4 * begun.sum(), 4)
        edges[firsts] = starts
        totals = np.add.reduceat(values, edges)
        totals[firsts] += partial[owners]
        partial[owners] = totals[firsts + begun - 1] * (whole < begun)
        if not (goes_on := whole > 0).any():
            return
        values, owners, sizes = (
            np.delete(totals, (firsts + whole)[whole < begun]) / 4,
            owners[goes_on],
            whole[goes_on],
        )
        starts, before = sizes.cumsum() - sizes, before[goes_on] // 4


def sums_of_summaries(results: Results, reflection: float | None) -> PowerSums:
    """Summaries do not tell the shape of the samples, which then pass for normal."""
    _, count, mean, squares = results.summaries()
    mean, zeros = (mean if reflection is None else reflection - mean) * (count > 0), 0 * count
    fourths, half_range = 3 * squares * (squares / count.clip(1)), 2 * np.sqrt(squares / count.clip(1))
    sums = np.array([count, zeros, squares, zeros, fourths, zeros + (not results.binary)])
    return PowerSums(mean, mean - half_range, mean + half_range, sums)


class PairsWith:
    """The sums over the rows that each design shares with an anchor. Some are `waiting` for the anchor's."""

    def __init__(self, anchor: int, size: int, keeps_series: bool) -> None:
        self._anchor, self._read, self._by_row = anchor, 0, np.zeros(0)
        self._sums = 0 * Pairs.terms(*np.zeros((2, size)))
        self._series = np.array(Series.none(np.zeros(size))) if keeps_series else None
        self._waiting = Raw(*np.zeros((3, 0), int))

    def pairs(self, read: Callable[[int, int], Raw], size: int, origin: np.ndarray, part: Any) -> Pairs:
        """It will `read` on, up to so many samples."""
        chunks = [(start, min(start + AT_ONCE, size)) for start in range(self._read, size, AT_ONCE)]
        for chunk in chunks[1:]:  # so that none waits for a sample that is in
            self._note_anchors(read(*chunk))
        for chunk in chunks:
            self._note_anchors(raw := read(*chunk))
            self._add(raw, origin)
        self._read, anchors = size, origin[self._anchor]
        series = None if self._series is None else Series(*self._series[..., part])
        return Pairs(self._sums[:, part], (anchors, origin[part] - anchors), series)

    def _note_anchors(self, raw: Raw) -> None:
        if (lacking := raw.row.max(initial=0) + 1 - len(self._by_row)) > 0:
            self._by_row = np.append(self._by_row, np.full(lacking + len(self._by_row), np.nan))
        is_own = raw.owner == self._anchor
        self._by_row[raw.row[is_own]] = raw.value[is_own]

    def _add(self, raw: Raw, origin: np.ndarray) -> None:
        if len(self._waiting.row):
            raw = Raw(*map(np.append, self._waiting, raw))
        anchors = self._by_row[raw.row]
        waits = np.isnan(anchors)
        self._waiting, shared = Raw(*(each[waits] for each in raw)), ~waits
        if not shared.any():
            return
        runs = Runs.of(raw.owner[shared])
        x = anchors[shared][runs.order] - origin[self._anchor]
        d = raw.value[shared][runs.order] - origin[runs.owners].repeat(runs.sizes) - x
        if self._series is not None:
            add_to_series(self._series, runs, d, self._sums[0, runs.owners])
        self._sums[:, runs.owners] += runs.totals(Pairs.terms(x, d))
