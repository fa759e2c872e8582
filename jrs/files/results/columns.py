"""What a table's numbers say once they are all read: its summaries, and whether it is truly wide."""

from collections.abc import Callable

import numpy as np

from jrs.errors import InputError
from jrs.files.results import vocabulary as words
from jrs.files.results.cells import word
from jrs.files.results.pooled import Summaries

_MOST_FACTORS = 50  # a table with more columns is taken for wide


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


def factor_among(table: np.ndarray) -> int | None:
    """A column whose few values recur as the levels of an experiment would, if there is one."""
    if not 1 < table.shape[1] <= _MOST_FACTORS or np.isin(table[~np.isnan(table)], (0, 1)).all():
        return None
    levels = [np.unique(column[~np.isnan(column)], return_counts=True)[1] for column in table.T]
    for place, (column, repeats) in enumerate(zip(table.T, levels, strict=True)):
        if repeats.sum() == len(table) > 3 and 1 < len(repeats) <= (len(table) + 1) / 2:
            designed = np.ptp(repeats) <= (place == 0) or (np.all(np.diff(column) >= 0) and repeats.min() > 1)
            if designed or 3 * len(repeats) <= max(map(len, levels)):
                return place
    return None
