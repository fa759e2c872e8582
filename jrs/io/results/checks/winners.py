"""Columns that change the winner when they are held fixed or filtered on, whatever their headings."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtr

from jrs.core.errors import listed
from jrs.io.results.checks.seen import FALSE_ALARM_RATE, Column, Seen
from jrs.io.results.hints import flag_for

_MOST_CELLS, _FEW_ENTRIES, _COMMON_SHARE, _CLEAR = 10**6, 12, 0.2, 0.01
_KEPT, _BEYOND_DOUBT = slice(1, 2), 1e-5


class _Cells(NamedTuple):
    """By alternative and stratum."""

    size: np.ndarray
    mean: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, seen: Seen, strata: np.ndarray) -> Self:
        width = strata.max() + 1
        cells = seen.owner * width + strata
        total = partial(np.bincount, cells, minlength=len(seen.names) * width)
        count = total(seen.size)
        mean = total(seen.size * seen.value) / np.maximum(count, 1)
        squares = total(seen.squares + seen.size * (seen.value - mean[cells]) ** 2)
        return cls(*(each.reshape(-1, width) for each in (count, mean, squares)))


def held_fixed(column: Column) -> str | None:
    """Simpson's paradox: the alternatives had unequal shares of the good and the poor conditions."""
    is_measured = column.is_output and column.wholes is None and len(column.entries) > _FEW_ENTRIES
    if is_measured or not (rival := _rival(column.seen, column.codes, slice(None), fewest=2)):
        return None
    among = f"Among rows with the same {column.title}, {rival} does better."
    return f"{_opening(column)} {among} {column.pairing}."


def filtered(column: Column) -> str | None:
    """As where failed runs are quick, or the first ones slow."""
    for kept in _parts(column):
        if rival := _rival(column.seen, kept[column.codes].astype(int), _KEPT):
            flags = (flag_for("--where", f"{column.title}={each}") for each in compress(column.entries, kept))
            gone = listed([entry[:40] or "empty" for entry in compress(column.entries, ~kept)])
            without = f"Without the rows where it is {gone}, {rival} does better."
            advice = f" {' '.join(flags)} keeps the rest." if kept.sum() < _FEW_ENTRIES else ""
            return f"{_opening(column)} {without}{advice}"
    return None


def later_rows(column: Column) -> str | None:
    """Of a column that counts up within each alternative."""
    wholes, seen = column.wholes, column.seen
    if wholes is None or len(column.entries) < 6:
        return None
    if np.count_nonzero(np.diff(wholes[np.argsort(seen.owner, kind="stable")]) < 0) >= len(seen.names):
        return None
    advice = " If the first rows are a warm-up, give --warmup." if column.is_index else ""
    for cut in np.quantile(wholes, [0.2, 0.5], method="lower"):
        if rival := _rival(seen, (wholes > cut).astype(int), _KEPT):
            return f"{_opening(column)} Where it is above {cut:.0f}, {rival} does better.{advice}"
    return None


def _opening(column: Column) -> str:
    winner = column.seen.names[column.seen.winner]
    return f"Column {column.title!r} is left out, but it decides whether {winner} wins."


def _parts(column: Column) -> Iterator[np.ndarray]:
    """Which entries to keep: all but one, the rarest first; or only a common one, or all but that."""
    shares, codes = np.bincount(column.codes) / len(column.codes), np.arange(len(column.entries))
    # Among many entries, the one that has an outlier to itself would always matter.
    may_drop = len(codes) <= 3 or (len(codes) <= _FEW_ENTRIES and column.cell_sizes.min() > 1)
    if may_drop:
        yield from (codes != code for code in np.argsort(shares, kind="stable"))
    if len(codes) > 2:
        yield from (codes == code for code in np.argsort(-shares)[:4] if shares[code] >= _COMMON_SHARE)
    if not may_drop and shares.max() > 3 * np.median(shares):
        yield codes != shares.argmax()


def _rival(seen: Seen, strata: np.ndarray, used: slice, fewest: int = 1) -> str | None:
    """One that beats the winner within the `used` strata, where chance cannot explain the change.

    Its lead is the weighted mean of its leads in each of them, of which the two must share the `fewest`.
    It must lead in each of several, or else the verdict before or after must be clear. One that is beyond
    doubt, on most rows, needs no more.
    """
    size, own = len(seen.names), seen.winner
    if not seen.sign or size * (strata.max() + 1) > _MOST_CELLS:
        return None
    cells = _Cells.of(seen, strata)
    kept = _Cells(*(each[:, used] for each in cells))
    weight, gaps = np.nan_to_num(1 / (1 / kept.size + 1 / kept.size[own])), kept.mean - kept.mean[own]
    total, shared = weight.sum(axis=1), (weight > 0).sum(axis=1)
    lead = (weight * gaps).sum(axis=1) / total
    if not (is_ahead := (seen.sign * lead > 0) & (shared >= fewest)).any():
        return None
    # Outputs that take few values may show no spread by luck, so their finest step counts as some.
    extra = (weight * (gaps - lead[:, None]) ** 2).sum(axis=1) + _finest_step(seen.value) ** 2 / 2
    chance, whole = partial(_chance, own=own, extra=(extra, shared - 1)), _Cells.of(seen, 0 * strata)
    before, plain = (whole.mean - whole.mean[own])[:, 0], (1 / whole.size + 1 / whole.size[own])[:, 0]
    after, changed = chance(kept, lead, 1 / total), chance(cells, lead - before, abs(1 / total - plain))
    is_clear = np.fmin(chance(whole, before, plain), after) < _CLEAR
    is_clear |= ((seen.sign * gaps * weight > 0).sum(axis=1) == shared) & (shared > 1)
    is_sure = (after < _BEYOND_DOUBT) & (total * plain > 0.7)
    found = is_ahead & (is_sure | (is_clear & (changed < FALSE_ALARM_RATE / 2 / (size - 1))))
    return seen.names[np.where(found, np.abs(lead), -1).argmax()] if found.any() else None


def _chance(
    cells: _Cells, distance: np.ndarray, share: np.ndarray, own: int, extra: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Of so great a `distance` from `own`, with that `share` of the noise. `extra` is squares, freedom."""
    free, squares = np.maximum(cells.size - 1, 0).sum(axis=1), cells.squares.sum(axis=1)
    both, each = np.maximum(free + free[own] + extra[1], 1), squares / free
    noise = np.fmax((squares + squares[own] + extra[0]) / both, np.fmax(each, each[own]))
    return stdtr(both, -np.abs(distance) / np.sqrt(noise * share))


def _finest_step(values: np.ndarray) -> float:
    return float(np.diff(np.unique(values)).min(initial=np.ptp(values)))
