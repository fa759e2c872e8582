"""The columns that a reading leaves out, each put to the checks in turn.

A check takes a `Column`. It raises `Unclear` if the answer would mean nothing, and returns a warning if it
is in doubt. A column gets one warning at most.
"""

from collections.abc import Collection, Sequence

import numpy as np

from jrs.files.results.body import Body
from jrs.files.results.checks import amounts, gaps, mixtures, repeats, winners
from jrs.files.results.checks.seen import Column, Seen
from jrs.files.results.hints import Hints

_MOST_COLUMNS, _MOST_WARNINGS = 60, 4
_OF_ANY = (repeats.copies, mixtures.aggregates, mixtures.metrics, amounts.frequencies, amounts.totals)
# These need a column that varies within alternatives, and is not the outcome under another name.
_OF_CONDITIONS = (
    repeats.steps,
    mixtures.unlike_conditions,
    winners.held_fixed,
    repeats.clusters,
    winners.filtered,
    winners.later_rows,
    mixtures.setbacks,
    mixtures.explains,
)


def doubts_about(
    seen: Seen, body: Body, hints: Hints, places: Sequence[int], indexes: Collection[int], titles: list[str]
) -> list[str]:
    """`seen.row` is a position in the body's rows. `titles` head the samples."""
    rows, back = np.unique(seen.row, return_inverse=True)
    columns = []
    for place in places[:_MOST_COLUMNS] if len(rows) else ():
        codes, entries = body.grid.levels(place, body.rows[rows])
        if len(entries) > 1 and (body.named or place not in indexes):
            own = body.titles[place], codes[back], entries, place in indexes
            columns.append(Column(seen, hints, titles[0], *own))
    for column in columns:
        column.indexes = [each for each in columns if each.is_index and each is not column]
    return list(filter(None, map(_doubt, columns)))[:_MOST_WARNINGS] + gaps.markers(seen)


@np.errstate(all="ignore")
def _doubt(column: Column) -> str | None:
    is_condition = not (column.describes_alternatives or column.fixes_outcome)
    checks = (*_OF_ANY, *(_OF_CONDITIONS if is_condition else ()), mixtures.settings)
    return next(filter(None, (check(column) for check in checks)), None)
