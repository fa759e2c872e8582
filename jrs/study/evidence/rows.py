"""The samples of a study by their numbers, and their statistics against one alternative, the anchor.

A row is all the samples that share a number. With common seeds, they share a seed.
"""

from array import array
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jrs.beliefs.evidence.pairs import Pairs
from jrs.core.results import Raw

_SAMPLES_A_BLOCK, _FEWEST_ROWS_A_BLOCK, _PAST_ALL_ROWS = 2**17, 16, 2**62


class Rows:
    """Each alternative has a column, with NaN in the rows that it lacks. A file's samples stay as they came.

    A new sample costs O(1). After a new anchor, each rival that is asked for costs a pass over its samples.
    """

    def __init__(self, size: int) -> None:
        self._columns = [array("d") for _ in range(size)]
        self._lengths = np.zeros(size, int)
        self._loaded: Raw | None = None
        self._anchor, self._is_fresh = -1, np.zeros(size, bool)
        self._sums = np.zeros((len(Pairs._fields), size))

    def add(self, index: int, row: int, value: float) -> None:
        column = self._columns[index]
        if row == len(column):
            column.append(value)
        else:
            column.extend([np.nan] * (row + 1 - len(column)))
            column[row] = value
        self._lengths[index] = len(column)
        if index == self._anchor:
            for rival in np.flatnonzero(self._lengths > row).tolist():
                self._pair(rival, value, self._columns[rival][row])
        elif self._anchor >= 0 and row < len(anchors := self._columns[self._anchor]):
            self._pair(index, anchors[row], value)

    def add_many(self, index: int, rows: np.ndarray, values: np.ndarray) -> None:
        """`rows` rise."""
        if not len(rows):
            return
        column, start, stop = self._columns[index], rows.item(0), rows.item(-1) + 1
        column.frombytes(np.full(max(stop - len(column), 0), np.nan).tobytes())
        np.frombuffer(column)[rows] = values
        self._lengths[index] = len(column)
        rivals = np.flatnonzero(self._lengths > start) if index == self._anchor else np.array([index])
        for rival in rivals[self._is_fresh[rivals]].tolist():
            x, own = (self._part(each, start, stop)[rows - start] for each in (self._anchor, rival))
            if (shared := ~np.isnan(x + own)).any():
                self._sums[:, rival] = Pairs(*self._sums[:, rival].tolist()).plus_many(x[shared], own[shared])

    def load(self, raw: Raw) -> None:
        self._loaded, self._anchor = raw, -1

    def against(self, anchor: int, among: np.ndarray) -> np.ndarray:
        """The fields of `Pairs`, with a column for each of these indices."""
        if anchor != self._anchor:
            self._anchor, self._is_fresh[:] = anchor, False
        part = slice(None) if len(among) == len(self._lengths) else among
        if not self._is_fresh[part].all():
            self._refresh(np.union1d(among[~self._is_fresh[part]], anchor))
        return self._sums[:, part]

    def spans(self, among: np.ndarray) -> Iterator[tuple[int, int]]:
        """Ranges of rows that cover them all, each with few enough samples to work on at once."""
        lengths, starts = self._lengths[among], [0]
        while alive := int(np.count_nonzero(lengths > starts[-1])):
            starts.append(starts[-1] + max(_SAMPLES_A_BLOCK // alive, _FEWEST_ROWS_A_BLOCK))
        return pairwise([*(starts[:-1] or [0]), _PAST_ALL_ROWS])

    def between(self, start: int, stop: int, among: np.ndarray) -> Raw:
        """The samples in those rows. An owner is a place `among` the indices."""
        if (raw := self._loaded) is not None:
            kept = np.isin(raw.owner, among) & (raw.row >= start) & (raw.row < stop)
            return Raw(np.searchsorted(among, raw.owner[kept]), raw.row[kept], raw.value[kept])
        counts = (self._lengths[among].clip(max=stop) - start).clip(0)
        columns = list(map(self._columns.__getitem__, (used := among[counts > 0]).tolist()))
        for place in np.flatnonzero((start > 0) | (self._lengths[used] > stop)).tolist():
            columns[place] = columns[place][start:stop]
        values, owner = np.frombuffer(b"".join(columns)), np.repeat(np.arange(len(among)), counts)
        row, known = np.arange(len(owner)) - (counts.cumsum() - counts - start)[owner], ~np.isnan(values)
        return Raw(owner, row, values) if known.all() else Raw(owner[known], row[known], values[known])

    def _part(self, index: int, start: int, stop: int) -> np.ndarray:
        own = np.frombuffer(self._columns[index][start:stop])
        return np.concatenate([own, np.full(stop - start - len(own), np.nan)])

    def _refresh(self, stale: np.ndarray) -> None:
        size, pairs = len(stale), Pairs(*np.zeros((len(Pairs._fields), len(stale))))
        for raw, x in RowsAmong(self, stale).matched(int(stale.searchsorted(self._anchor))):
            if (shared := ~np.isnan(x)).any():
                owner, d, x = raw.owner[shared], (raw.value - x)[shared], x[shared]
                count, origin = np.bincount(owner, minlength=size), x[0]  # so an offset costs no digits
                mean_x, mean_d = (np.bincount(owner, z, size) / np.maximum(count, 1) for z in (x - origin, d))
                x, d = x - origin - mean_x[owner], d - mean_d[owner]
                products = (np.bincount(owner, z, size) for z in (x * x, x * d, d * d))
                pairs = pairs.joined(Pairs(count, origin + mean_x, mean_d, *products))
        self._sums[:, stale], self._is_fresh[stale] = pairs, True

    def _pair(self, index: int, x: float, value: float) -> None:
        if self._is_fresh[index] and x == x and value == value:
            self._sums[:, index] = Pairs(*self._sums[:, index].tolist()).plus(x, value)


class RowsAmong(NamedTuple):
    """The `rows` of the alternatives at some sorted indices, by their places `among` those."""

    rows: Rows
    among: np.ndarray

    def against(self, anchor: int) -> Pairs:
        return Pairs(*self.rows.against(self.among.item(anchor), self.among))

    def spans(self) -> Iterator[tuple[int, int]]:
        return self.rows.spans(self.among)

    def between(self, start: int, stop: int) -> Raw:
        return self.rows.between(start, stop, self.among)

    def matched(self, anchor: int) -> Iterator[tuple[Raw, np.ndarray]]:
        """The samples, in blocks of whole rows; and beside each the anchor's in its row, or NaN."""
        for span in self.spans():
            raw = self.between(*span)
            own, row = raw.owner == anchor, raw.row - span[0]
            by_row = np.full(row.max(initial=0) + 1, np.nan)
            by_row[row[own]] = raw.value[own]
            yield raw, by_row[row]
