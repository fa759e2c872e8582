"""Counts, means and spreads in place of samples; and rows that sum up the samples above them."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from jrs.core.errors import InputError
from jrs.core.results import Summaries
from jrs.files.results import vocabulary as words
from jrs.files.results.cells import word
from jrs.files.results.hints import Hints

_MOST_UNLABELLED = 4


def completed(table: np.ndarray, titles: list[str], hints: Hints) -> tuple[np.ndarray, list[str]]:
    """A summary with its count, and with a spread whose heading `summaries_of` knows."""
    if hints.size:
        table, titles = np.column_stack([np.full(len(table), hints.size), table]), ["n", *titles]
    if level := words.level_of_margin(titles[2]):
        errors = table[:, 2] / stdtrit(np.maximum(table[:, 0], 2) - 1, (1 + level) / 2)
        return np.column_stack([table[:, :2], errors]), [*titles[:2], "se"]
    said = (part for part in (words.bare(titles[2]), *words.parts(titles[2])) if part in words.SPREADS)
    return table, [*titles[:2], hints.spread or next(said)]


def summaries_of(
    table: np.ndarray, titles: list[str], owners: np.ndarray, row_name: Callable[[int], str]
) -> Summaries:
    """From the columns trials (or failures) and successes; or count, mean and spread."""

    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            raise InputError(f"{row_name(int(rows.argmax()))} {fault}")

    is_counts = len(titles) == 2
    count = table[:, 0] + (table[:, 1] if word(titles[0]) in words.FAILURES else 0)
    used = ~np.isnan(table[:, :2]).all(axis=1) & ((count != 0) | ((table[:, 1] > 0) & is_counts))
    refuse(
        used & ~((table[:, 0] >= 0) & (count % 1 == 0) & (count < 2**53)),
        f"needs a whole number of {titles[0]}",
    )
    if is_counts:
        refuse(used & ~((table[:, 1] >= 0) & (table[:, 1] % 1 == 0)), f"needs a whole number of {titles[1]}")
        refuse(table[:, 1] > count, f"has more {titles[1]} than {titles[0]}")
        mean = table[:, 1] / np.maximum(count, 1)
        squares = count * mean * (1 - mean)
    else:
        mean, spread, kind = table[:, 1], np.where(count > 1, table[:, 2], 0), word(titles[2])
        refuse(
            used & (np.isnan(mean) | ~(spread >= 0)), f"needs a {titles[1]}, and a {titles[2]} of 0 or more"
        )
        variance = spread if kind in words.VARIANCES else spread**2 * (count if kind in words.ERRORS else 1)
        squares = variance * (count - 1)
    return Summaries(owners[used], count[used], mean[used], squares[used])


def unlabelled_totals(table: np.ndarray, places: np.ndarray) -> int:
    """How many of the last rows are statistics of those above, in every column, beyond chance.

    A mean alone could well be a sample, so it counts only if an empty row or more decimals set it apart.
    """
    for tail in range(min(_MOST_UNLABELLED, len(table) - 3), 0, -1):
        above, below = table[:-tail], table[-tail:]
        # Two columns rule out nearly every table, before the others are summed.
        if all(_statistics(above[:, :2], row[:2]) for row in below):
            found = [_statistics(above, row) for row in below]
            kinds = set().union(*found)
            is_apart = places[-tail] > places[-tail - 1] + 1 or _decimals(below) > _decimals(above[:500])
            has_spread = {"mean", "std"} <= kinds and np.nansum(below % 1) > 0
            if all(found) and ("sum" in kinds or has_spread or ("mean" in kinds and is_apart)):
                return tail
    return 0


def _decimals(values: np.ndarray) -> int:
    return next((digits for digits in range(12) if np.array_equal(values.round(digits), values, True)), 12)


def _statistics(above: np.ndarray, row: np.ndarray) -> set[str]:
    """Which of them `row` is, to the digits that it shows."""
    count = np.isfinite(above).sum(axis=0)
    if np.isnan(row).any() or count.min() < 2:
        return set()
    decimals = _decimals(row)

    def matches(values: np.ndarray) -> bool:
        return np.allclose(row, values, rtol=1e-9, atol=0.501 * 10.0**-decimals)

    total, largest = np.nansum(above, axis=0), np.nanmax(np.abs(above), axis=0)
    stands_out = (np.abs(total) > 1.5 * largest).any() and (decimals or np.abs(total).max() > 20)
    spread = np.nanstd(above, axis=0)
    found = {
        "sum": bool(stands_out) and count.sum() > 3 and matches(total),
        "mean": matches(total / count),
        "std": matches(spread) or matches(spread * np.sqrt(count / (count - 1))),
        "bound": matches(np.nanmin(above, axis=0)) or matches(np.nanmax(above, axis=0)),
    }
    return {name for name, is_found in found.items() if is_found}
