"""Numbers that measure different things, and would be compared or pooled."""

from collections.abc import Sequence

import numpy as np

from jrs.core.errors import listed
from jrs.core.results import Raw
from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.checks.seen import MOST_SAMPLES
from jrs.io.results.header import two_tables
from jrs.io.results.hints import MISREAD, Remedy, Unclear

_MOST_COLUMNS, _TIMES_AS_LARGE = 60, 20


def check_restarts(body: Body, table: np.ndarray) -> None:
    """A header that comes again, over numbers of another size, starts another table."""
    for restart in body.restarts[:5]:
        parts = np.split(table[:, :_MOST_COLUMNS], [np.searchsorted(body.rows, restart)])
        above, below = (part[~np.isnan(part)] for part in parts)
        if min(len(above), len(below)) > 3 and (above.max() < below.min() or below.max() < above.min()):
            raise two_tables(body.grid.numbers[restart])


def check_measures(
    names: Sequence[str], samples: Raw, what: str, remedies: Sequence[Remedy] | None, override: str = ""
) -> list[str]:
    """Warns of measures, such as accuracy and seconds, taken for `what`. Their names or scales show them.

    Unless `remedies` is None, it refuses those whose names say so and whose values do not overlap.
    """
    kinds = {frozenset(words.MEASURES.intersection(words.parts(name))) for name in names[:_MOST_COLUMNS]}
    are_measures = len(kinds - {frozenset()}) > 1 and not frozenset.intersection(*kinds)
    step = len(samples.value) // (MOST_SAMPLES + 100 * len(names)) | 1
    owner, value = samples.owner[::step], samples.value[::step]
    low, high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(low, owner, value)
    np.maximum.at(high, owner, value)
    low, high, used = low[low <= high], high[low <= high], np.flatnonzero(low <= high)
    if len(used) < 2:
        return []
    if are_measures:
        caveat = f"{listed(list(filter(words.is_measure, names)))} look like different measures, not {what}"
        if remedies is not None and low.max() > high.min():
            raise Unclear(
                f"{caveat}. If they truly are {what}, give {override}" if override else caveat, *remedies
            )
        return [f"{caveat}. {MISREAD}"]
    least, most = np.maximum(np.maximum(low, -high), 0), np.maximum(np.abs(low), np.abs(high))
    small = np.where(most > 0, most, np.inf).argmin()
    if 0 < _TIMES_AS_LARGE * most[small] < least.max() and len(names) <= _MOST_COLUMNS:
        pair = f"{names[used[small]]} and {names[used[least.argmax()]]}"
        return [
            f"{pair} are on very different scales, so they may be different measures, not {what}. {MISREAD}"
        ]
    return []
