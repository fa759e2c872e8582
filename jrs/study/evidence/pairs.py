"""A live study's sums over the rows that each design shares with an anchor."""

import numpy as np

from jrs.core.results import Raw
from jrs.inference.evidence import Pairs, Series
from jrs.study.evidence.sums import Buffer, Runs, add_to_series

_AT_ONCE = 2**16  # samples


class PairsWith:
    """It reads on in the study's samples from where it left off. Some are `waiting` for the anchor's."""

    def __init__(self, anchor: int, size: int, keeps_series: bool) -> None:
        self._anchor, self._read, self._by_row = anchor, 0, np.zeros(0)
        self._sums = 0 * Pairs.terms(*np.zeros((2, size)))
        self._series = np.array(Series.none(np.zeros(size))) if keeps_series else None
        self._waiting = Buffer().raw()

    def pairs(self, samples: Buffer, origin: np.ndarray, part: np.ndarray | slice) -> Pairs:
        for start in range(self._read, len(samples.values), _AT_ONCE):
            self._note_anchors(samples.raw(start, start + _AT_ONCE))
        for start in range(self._read, len(samples.values), _AT_ONCE):
            self._add(samples.raw(start, start + _AT_ONCE), origin)
        self._read, anchors = len(samples.values), origin[self._anchor]
        series = None if self._series is None else Series(*self._series[..., part])
        return Pairs(self._sums[:, part], (anchors, origin[part] - anchors), series)

    def _note_anchors(self, raw: Raw) -> None:
        if (lacking := raw.row.max() + 1 - len(self._by_row)) > 0:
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
        d = raw.value[shared][runs.order] - origin[runs.owner] - x
        if self._series is not None:
            add_to_series(self._series, runs, d, self._sums[0, runs.owners])
        self._sums[:, runs.owners] += runs.totals(Pairs.terms(x, d))
