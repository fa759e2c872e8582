"""Columns that change the winner when they are held fixed or filtered on, whatever their headings."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from jrs.core.errors import listed
from jrs.files.results.checks.seen import FALSE_ALARM_RATE, Column, Seen
from jrs.files.results.hints import flag_for

_MOST_CELLS, _FEW_ENTRIES, _COMMON_SHARE, _CLEAR = 10**6, 12, 0.2, 0.01
_KEPT = slice(1, 2)


def held_fixed(column: Column) -> str | None:
    """Simpson's paradox: the alternatives had unequal shares of the good and the poor conditions."""
    rival = _rival(column.seen, column.codes, slice(None), fewest=2)
    if rival is None:
        return None
    advice = f"{flag_for('--pair-by', column.title)} compares like with like"
    return f"{_opening(column)} Among rows with the same {column.title}, {rival} does better. {advice}."


def filtered(column: Column) -> str | None:
    """As where failed runs are quick, or the first ones slow."""
    for kept in _parts(column):
        if (rival := _rival(column.seen, kept[column.codes].astype(int), _KEPT)) is not None:
            stay, go = ([column.entries[code] for code in np.flatnonzero(each)] for each in (kept, ~kept))
            flags = " ".join(flag_for("--where", f"{column.title}={entry}") for entry in stay)
            gone = listed([entry[:40] or "empty" for entry in go])
            without = f"Without the rows where it is {gone}, {rival} does better."
            return f"{_opening(column)} {without} {flags} keeps the rest."
    return None


def later_half(column: Column) -> str | None:
    """Of a column that counts up within each alternative."""
    wholes, seen = column.wholes, column.seen
    if wholes is None or len(column.entries) < 6:
        return None
    order, middle = np.argsort(seen.owner, kind="stable"), np.floor(np.median(wholes))
    if np.count_nonzero(np.diff(wholes[order]) < 0) >= len(seen.names):
        return None
    rival = _rival(seen, (wholes > middle).astype(int), _KEPT)
    advice = " If the first rows are a warm-up, give --warmup." if column.is_index else ""
    return rival and f"{_opening(column)} Where it is above {middle:.0f}, {rival} does better.{advice}"


def _opening(column: Column) -> str:
    winner = column.seen.names[column.seen.winner]
    return f"Column {column.title!r} is left out, but it decides whether {winner} wins."


def _parts(column: Column) -> Iterator[np.ndarray]:
    """Which entries to keep: all but one, the rarest first; or only a common one."""
    shares, codes = np.bincount(column.codes) / len(column.codes), np.arange(len(column.entries))
    # Among many entries, the one that has an outlier to itself would always matter.
    may_drop = len(codes) <= 3 or (len(codes) <= _FEW_ENTRIES and column.cell_sizes.min() > 1)
    if may_drop:
        yield from (codes != code for code in np.argsort(shares, kind="stable"))
    if len(codes) > 2:
        yield from (codes == code for code in np.argsort(-shares)[:4] if shares[code] >= _COMMON_SHARE)


def _rival(seen: Seen, strata: np.ndarray, used: slice, fewest: int = 1) -> str | None:
    """One that beats the winner within the `used` strata, where chance cannot explain the change.

    Its lead is the weighted mean of its leads in each of them, of which the two must share the `fewest`.
    One of the two verdicts, before or after, must be clear.
    """
    size, own = len(seen.names), seen.winner
    if not seen.sign or size * (strata.max() + 1) > _MOST_CELLS:
        return None
    count, mean, squares = _cells(seen, strata)
    weight, gaps = (
        np.nan_to_num(count * count[own] / (count + count[own]))[:, used],
        (mean - mean[own])[:, used],
    )
    total, shared = weight.sum(axis=1), (weight > 0).sum(axis=1)
    lead = (weight * gaps).sum(axis=1) / total
    if not (is_ahead := (seen.sign * lead > 0) & (shared >= fewest)).any():
        return None
    # Outputs that take few values may show no spread by luck, so their finest step counts as some.
    extra = (weight * (gaps - lead[:, None]) ** 2).sum(axis=1) + _finest_step(seen.value) ** 2 / 2

    def chance(distance: np.ndarray, share: np.ndarray, count: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """That of so great a `distance`, which has that `share` of the noise's variance."""
        free, within = np.maximum(count - 1, 0).sum(axis=1), squares.sum(axis=1)
        both = np.maximum(free + free[own] + shared - 1, 1)
        noise = np.fmax(
            (within + within[own] + extra) / both, np.fmax(within / free, within[own] / free[own])
        )
        return stdtr(both, -np.abs(distance) / np.sqrt(noise * share))

    all_count, all_mean, all_squares = _cells(seen, 0 * strata)
    before, plain = (all_mean - all_mean[own])[:, 0], (1 / all_count + 1 / all_count[own])[:, 0]
    clear = np.fmin(
        chance(before, plain, all_count, all_squares),
        chance(lead, 1 / total, count[:, used], squares[:, used]),
    )
    changed = chance(lead - before, np.maximum(1 / total - plain, 0), count, squares)
    found = is_ahead & (clear < _CLEAR) & (changed < FALSE_ALARM_RATE / 2 / (size - 1))
    return seen.names[np.where(found, np.abs(lead), -1).argmax()] if found.any() else None


def _cells(seen: Seen, strata: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, mean and sum of squares, by alternative and stratum."""
    width = strata.max() + 1
    cells, shape = seen.owner * width + strata, (len(seen.names), width)
    count = np.bincount(cells, seen.size, shape[0] * width)
    mean = np.bincount(cells, seen.size * seen.value, len(count)) / np.maximum(count, 1)
    squares = np.bincount(cells, seen.squares + seen.size * (seen.value - mean[cells]) ** 2, len(count))
    return count.reshape(shape), mean.reshape(shape), squares.reshape(shape)


def _finest_step(values: np.ndarray) -> float:
    return float(np.diff(np.unique(values)).min(initial=np.ptp(values)))
