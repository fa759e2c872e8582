"""The columns that a reading leaves out, each put to the checks in turn.

A check takes a `Column`. It raises `Unclear` if the answer would mean nothing, and returns a warning if it
is in doubt. A column gets one warning at most.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jrs.io.results.body import Body
from jrs.io.results.checks import amounts, gaps, mixtures, repeats, winners
from jrs.io.results.checks.seen import Column, Seen
from jrs.io.results.hints import Hints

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


class LeftOut(NamedTuple):
    """The samples, their heading, and for each other column its title, codes, entries and `is_index`."""

    seen: Seen
    outcome: str
    columns: list[tuple[str, np.ndarray, list[str], bool]]

    @classmethod
    def of(
        cls, seen: Seen, outcome: str, body: Body, places: Sequence[int], indexes: Collection[int]
    ) -> Self:
        """`seen.row` is a position in the body's rows."""
        (rows, back), columns = np.unique(seen.row, return_inverse=True), []
        for place in places[:_MOST_COLUMNS] if len(rows) else ():
            if body.named or place not in indexes:
                codes, entries = body.grid.levels(place, body.rows[rows])
                columns.append((body.titles[place], codes[back], entries, place in indexes))
        return cls(seen, outcome, columns)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of several files, with the columns that all of them have."""
        seen, columns = Seen.joined([part.seen for part in parts]), []
        by_title = [{title: rest for title, *rest in part.columns} for part in parts]
        for title, _, _, is_index in parts[0].columns:
            if all(title in own for own in by_title):
                codes, entries = _recoded([own[title][:2] for own in by_title], seen.row)
                columns.append((title, codes, entries, is_index))
        return cls(seen, parts[0].outcome, columns)

    def caveats(self, hints: Hints) -> list[str]:
        columns = [Column(self.seen, hints, self.outcome, *own) for own in self.columns if len(own[2]) > 1]
        for column in columns:
            column.indexes = [each for each in columns if each.is_index and each is not column]
        return list(filter(None, map(_caveat, columns)))[:_MOST_WARNINGS] + gaps.markers(self.seen)


def _recoded(parts: Sequence[Any], kept: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Pairs of codes and entries as one, at the `kept` positions."""
    places: dict[str, int] = {}
    every = [np.array([places.setdefault(each, len(places)) for each in own])[codes] for codes, own in parts]
    used, codes = np.unique(np.concatenate(every)[kept], return_inverse=True)
    return codes, np.array(list(places), object)[used].tolist()


@np.errstate(all="ignore")
def _caveat(column: Column) -> str | None:
    is_condition = not (column.describes_alternatives or column.fixes_outcome)
    checks = (
        *_OF_ANY,
        *(_OF_CONDITIONS if is_condition else ()),
        mixtures.failed_throughout,
        mixtures.settings,
    )
    return next(filter(None, (check(column) for check in checks)), None)
