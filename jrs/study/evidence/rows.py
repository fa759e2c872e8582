"""The samples of a study with common seeds, and their statistics against one alternative, the anchor.

A row is all the samples that share a seed.
"""

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jrs.beliefs.evidence.pairs import Pairs
from jrs.core.results import Raw


class Rows:
    """A new sample costs O(1), and a new anchor one pass over all the samples."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._owners, self._rows, self._values = array("q"), array("q"), array("d")
        self._anchor = -1
        self._sums = np.zeros((len(Pairs._fields), size))
        self._of_anchor: dict[int, float] = {}
        self._early: dict[int, list[tuple[int, float]]] = defaultdict(list)  # came before the anchor's

    def add(self, index: int, row: int, value: float) -> None:
        self._owners.append(index)
        self._rows.append(row)
        self._values.append(value)
        if self._anchor < 0:
            return
        if index == self._anchor:
            self._of_anchor[row] = value
            for rival, theirs in self._early.pop(row, ()):
                self._pair(rival, value, theirs)
        if row in self._of_anchor:
            self._pair(index, self._of_anchor[row], value)
        else:
            self._early[row].append((index, value))

    def add_many(self, index: int, rows: np.ndarray, values: np.ndarray) -> None:
        listed = rows.tolist()
        if index == self._anchor:
            self._of_anchor.update(zip(listed, values.tolist(), strict=True))
            x, is_simple = values, not self._early or self._early.keys().isdisjoint(listed)
        else:
            x = np.array(list(map(self._of_anchor.get, listed)), float)
            is_simple = self._anchor >= 0 and not np.isnan(x).any()
        if is_simple:
            self._store(Raw(np.full(len(rows), index), rows, values))
            self._sums[:, index] = Pairs(*self._sums[:, index].tolist()).plus_many(x, values)
        else:
            for row, value in zip(listed, values.tolist(), strict=True):
                self.add(index, row, value)

    def load(self, raw: Raw) -> None:
        self._store(raw)
        self._anchor = -1

    def against(self, anchor: int) -> np.ndarray:
        """The fields of `Pairs`, with a column for each alternative."""
        if anchor != self._anchor:
            self._start_over(anchor)
        return self._sums

    def samples(self) -> Raw:
        return Raw(np.array(self._owners), np.array(self._rows), np.array(self._values))

    def _store(self, raw: Raw) -> None:
        self._owners.frombytes(raw.owner.astype(np.int64).tobytes())
        self._rows.frombytes(raw.row.astype(np.int64).tobytes())
        self._values.frombytes(raw.value.astype(float).tobytes())

    def _start_over(self, anchor: int) -> None:
        raw, x = _matched(self.samples(), anchor)
        own, early = raw.owner == anchor, np.isnan(x)
        self._anchor = anchor
        self._of_anchor = dict(zip(raw.row[own].tolist(), raw.value[own].tolist(), strict=True))
        self._early.clear()
        for index, row, value in zip(*(part[early].tolist() for part in raw), strict=True):
            self._early[row].append((index, value))

        owner, d, x = raw.owner[~early], (raw.value - x)[~early], x[~early]
        count = np.bincount(owner, minlength=self._size)
        origin = x[0]  # so that a large offset costs no digits
        mean_x, mean_d = (np.bincount(owner, z, self._size) / np.maximum(count, 1) for z in (x - origin, d))
        x, d = x - origin - mean_x[owner], d - mean_d[owner]
        products = (np.bincount(owner, z, self._size) for z in (x * x, x * d, d * d))
        self._sums = np.array([count, origin + mean_x, mean_d, *products])

    def _pair(self, index: int, x: float, value: float) -> None:
        self._sums[:, index] = Pairs(*self._sums[:, index].tolist()).plus(x, value)


class RowsAmong(NamedTuple):
    """The `rows` of the alternatives at some sorted indices, by their places `among` those."""

    rows: Rows
    among: np.ndarray

    def against(self, anchor: int) -> Pairs:
        sums = self.rows.against(self.among.item(anchor))
        return Pairs(*(sums if len(self.among) == sums.shape[1] else sums[:, self.among]))

    def samples(self) -> Raw:
        owner, row, value = self.rows.samples()
        kept = np.isin(owner, self.among)
        return Raw(np.searchsorted(self.among, owner[kept]), row[kept], value[kept])

    def matched(self, anchor: int) -> tuple[Raw, np.ndarray]:
        return _matched(self.samples(), anchor)


def _matched(raw: Raw, anchor: int) -> tuple[Raw, np.ndarray]:
    """All the samples, and beside each the anchor's in its row, or NaN."""
    own = np.flatnonzero(raw.owner == anchor)
    own = own[np.argsort(raw.row[own])]
    beside = own[np.searchsorted(raw.row[own], raw.row).clip(max=len(own) - 1)]
    return raw, np.where(raw.row[beside] == raw.row, raw.value[beside], np.nan)
