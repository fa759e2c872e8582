"""A row for each alternative, with its samples along it."""

from functools import partial

import numpy as np

from jrs.core.errors import listed
from jrs.core.results import Raw, Results, RowNames, in_order
from jrs.io.results import pairing
from jrs.io.results import vocabulary as words
from jrs.io.results.checks.measures import check_measures
from jrs.io.results.hints import Remedy, Unclear
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.layouts.samples import of_samples, paired, samples_in
from jrs.io.results.layouts.table import Match, ResultsTable


def fit(table: ResultsTable) -> Match:
    return Match.AS_ASKED if table.hints.transpose or (table.by and table.hints.columns) else Match.NONE


def remedies(table: ResultsTable) -> list[Remedy]:
    """For a table that another layout refuses: by numbered headings, or else all its columns."""
    flags = {"transpose": True, "by": table.body.titles_of(table.keys)}
    if families := table.families(table.numbers):
        return [
            flags | ({} if own == table.numbers else {"columns": [like]}) for like, own in families.items()
        ]
    telling = words.COUNTS | words.PERHAPS_TRIALS | words.PERHAPS_SUCCESSES | words.FAILURES
    titles = table.body.titles_of(table.numbers[:200])
    are_statistics = sum(not words.STATISTICS.isdisjoint(words.parts(each)) for each in titles) > 2
    are_statistics |= any(words.SPREADS & {words.bare(each), *words.parts(each)} for each in titles)
    are_samples = len(titles) > 2 and not are_statistics and telling.isdisjoint(map(words.bare, titles))
    return [flags] if table.has_a_row_each and are_samples else []


def read(table: ResultsTable) -> Results:
    keys = table.by or table.only_key(table.texts or table.before_runs() or table.indexes[:1])
    places = table.chosen or [place for place in table.numbers if place not in keys]
    if not places:
        raise table.no_samples()
    reading = Reading(table, "transposed", keys, places)
    if not table.chosen:
        reading.drop_side_columns(needs_heading=False)
        _check_are_alike(reading)
    samples, columns = samples_in(reading)
    if not table.chosen:
        table.body.warnings += check_measures(
            reading.titles, samples._replace(owner=columns), "samples of one", ()
        )
    return of_samples(reading, samples, lambda: _paired(reading, samples, columns))


def _check_are_alike(reading: Reading) -> None:
    families = reading.table.families(reading.places)
    if families and list(families.values()) != [reading.places]:
        cause = f"only some of its columns are numbered alike, as {listed(list(families))} are"
        raise Unclear(cause, *({"columns": [pattern]} for pattern in families))
    if odd := [] if families else list(filter(words.is_derived, reading.titles)):
        cause = f"{odd[0]!r} is headed like a summary, but is not worked out from the other columns"
        raise Unclear(cause, {"ignore": odd}, {"columns": reading.titles})


def _paired(reading: Reading, samples: Raw, columns: np.ndarray) -> Results:
    table, titles = reading.table, reading.titles
    if not table.hints.paired:
        return reading.results(samples._replace(row=in_order(samples.owner)))
    if table.pairs:
        rows, names = pairing.rows_by(table.body, table.pairs)
    else:
        indexes = [place for place in table.indexes if place not in reading.keys]
        rows, names = pairing.rows_of_long(table.body, indexes, reading.owners, table.hints.pooled)
    labels = [
        f"{label} {title}".strip() for label in (names.labels if rows.max() else [""]) for title in titles
    ]
    samples = samples._replace(row=rows[samples.row] * len(titles) + columns)
    finish = partial(paired, reading) if table.pairs else reading.results
    return finish(samples, RowNames("column", labels), "column")
