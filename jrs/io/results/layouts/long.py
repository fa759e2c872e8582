"""A row for each sample, with a column that names its alternative."""

from jrs.core.errors import listed
from jrs.core.results import Raw, Results
from jrs.io.results import pairing
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_number, word
from jrs.io.results.checks.measures import check_measures
from jrs.io.results.hints import Remedy, Unclear, flag_for
from jrs.io.results.layouts import counts, transposed
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.layouts.samples import of_samples, paired_as_asked, samples_in
from jrs.io.results.layouts.table import MOST_TRIED, Match, ResultsTable


def fit(table: ResultsTable) -> Match:
    return Match.BY_SHAPE if table.has_names else Match.NONE


def read(table: ResultsTable) -> Results:
    reading = Reading(table, "long", table.keys, _column(table))
    samples, _ = samples_in(reading)
    if not table.by:
        _check_names(reading, samples)
    return of_samples(reading, samples, lambda: _paired(reading, samples))


def _column(table: ResultsTable) -> list[int]:
    numbers, written = table.numbers, table.body.first_cells[1]
    if table.chosen or len(numbers) == 1:
        return table.chosen or numbers
    if len(numbers) == 2 and len(table.sizes) == 1 and written.intersection(numbers):
        return [place for place in numbers if place not in table.sizes]  # perhaps a mean ± its spread
    if not numbers:
        raise table.no_samples()
    cause = f"more than one column holds numbers: {listed(table.body.titles_of(numbers), 12)}"
    raise Unclear(cause, *_other_readings(table))


def _other_readings(table: ResultsTable) -> list[Remedy]:
    body, by, is_numbered = table.body, table.body.titles_of(table.keys), table.families(table.numbers)
    # Without headings, a unit is the only sign of what a column holds.
    with_units = [] if body.named else sorted(body.first_cells[1].intersection(table.numbers))
    outcomes = words.likeliest_outcomes(body.titles_of(with_units or table.numbers))
    found: list[Remedy] = [{"by": by, "value": title} for title in outcomes[:MOST_TRIED]]
    if table.hints.pooled and not table.by:
        found.insert(1, {"by": ["file"], "value": outcomes[0]})
    is_named = table.by or word(by[0]) in words.NAMES | words.PERHAPS_NAMES
    if not (is_named or is_numbered or counts.is_likely(table)):
        found.append({"pair_by": by})
    found += counts.remedies(table)
    return transposed.remedies(table) + found if is_numbered else found + transposed.remedies(table)


def _check_names(reading: Reading, samples: Raw) -> None:
    """That a column which the user did not choose does name alternatives."""
    body, names, key = reading.body, reading.names, reading.body.titles[reading.keys[0]]
    if 3 * len(names) > 2 * len(body.rows) > 2 and all(map(is_number, names[:60])):
        cause = f"{key!r} is headed like the names of alternatives, but its numbers seldom recur"
        raise Unclear(
            cause, {"columns": body.titles_of(sorted(reading.keys + reading.places))}, {"by": [key]}
        )
    if any(map(words.is_measure, names[:60])):
        remedies = None if word(key) in words.NAMES | words.PERHAPS_NAMES else ()
        body.warnings += check_measures(names, samples, "alternatives", remedies, flag_for("--by", key))


def _paired(reading: Reading, samples: Raw) -> Results:
    table = reading.table
    if table.pairs:
        return paired_as_asked(reading, samples)
    if not table.hints.paired:
        return reading.results(samples)
    rows, names = pairing.rows_of_long(table.body, table.indexes, reading.owners, table.hints.pooled)
    return reading.results(
        samples._replace(row=rows[samples.row]), names, names.title.replace("sample", "order")
    )
