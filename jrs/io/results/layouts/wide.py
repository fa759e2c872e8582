"""A column for each alternative."""

from collections import Counter

import numpy as np

from jrs.core.errors import InputError
from jrs.core.results import Raw, Results
from jrs.io.results import pairing
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_fraction, word
from jrs.io.results.checks.measures import check_measures, check_restarts
from jrs.io.results.columns import factor_among, looks_designed, may_be_samples
from jrs.io.results.hints import Remedy, Unclear
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.layouts.samples import is_whole, of_samples, paired_as_asked, samples_in
from jrs.io.results.layouts.table import MOST_TRIED, Match, ResultsTable

_LONGEST_SCALE = 11


def fit(table: ResultsTable) -> Match:
    if table.hints.wide or table.hints.columns:
        return Match.AS_ASKED
    return Match.NONE if table.has_names else Match.BY_SHAPE


def read(table: ResultsTable) -> Results:
    hints, is_asked = table.hints, fit(table) == Match.AS_ASKED
    reading = Reading(table, "wide", [], table.chosen or _columns(table))
    if not hints.columns:
        reading.drop_side_columns(needs_heading=hints.wide)
    if not is_asked and (suspect := factor_among(reading.values.numbers)) is not None:
        raise _could_name(table, reading.places[suspect], reading.places)
    reading.names = _names(reading)
    check_restarts(table.body, reading.values.numbers)
    _doubt_frequencies(table, reading.values.numbers)
    samples, _ = samples_in(reading)
    outcomes = words.likeliest_outcomes(reading.names[:60])[:MOST_TRIED] if hints.pooled else []
    remedies = None if is_asked else [{"by": ["file"], "value": name} for name in outcomes]
    table.body.warnings += check_measures(reading.names, samples, "alternatives", remedies, "--wide")
    return of_samples(reading, samples, lambda: _paired(reading, samples))


def _doubt_frequencies(table: ResultsTable, numbers: np.ndarray) -> None:
    """A short scale, such as 1 to 5, beside whole numbers that vary as samples seldom do."""
    scales = [each for each in table.body.titles_of(table.indexes) if not words.is_index(each)]
    if not (scales and table.body.named and len(numbers) <= _LONGEST_SCALE and is_whole(numbers).all()):
        return
    if (numbers.max(axis=0) > 4 * np.maximum(numbers.min(axis=0), 1)).all():
        caveat = f"If the columns say how often each {scales[0]} came, they are no samples."
        table.body.warnings.append(f"{caveat} Write a row for each alternative and value, and give --count.")


def _paired(reading: Reading, samples: Raw) -> Results:
    if reading.table.pairs:
        return paired_as_asked(reading, samples)
    rows = pairing.rows_of_wide(reading.body, reading.table.indexes) if reading.hints.paired else None
    return reading.results(samples, rows)


def _columns(table: ResultsTable) -> list[int]:
    if not table.numbers:
        raise table.no_samples()
    for index in table.indexes:
        if may_be_samples(table.body, index, table.numbers):
            _doubt_index(table, index)
    if not table.hints.wide:
        _check_rows_are_no_alternatives(table)
        _check_columns_are_no_settings(table)
    return table.numbers


def _doubt_index(table: ResultsTable, index: int) -> None:
    title, choices = table.titles[index], (sorted([index, *table.numbers]), table.numbers)
    labels = table.body.first_cells[0][index]
    if word(title) in words.PERHAPS_INDEXES and labels != sorted(
        set(labels), key=lambda each: (len(each), each)
    ):
        remedies = ({"columns": table.body.titles_of(places)} for places in choices)
        raise Unclear(f"{title!r} could number the rows, or be an alternative", *remedies)
    caveat = f"Column {title!r} is taken to label the rows, though its numbers could be samples."
    table.body.warnings.append(f"{caveat} If it is an alternative, name all of them with --columns.")


def _check_rows_are_no_alternatives(table: ResultsTable) -> None:
    titles_of, numbers = table.body.titles_of, table.numbers
    if settings := titles_of(table.before_runs()):
        cause = f"its columns are numbered runs, so {settings[0]!r} may name the alternatives"
        raise Unclear(cause, {"transpose": True, "by": settings}, {"wide": True})
    if any(map(table.twin, numbers[:200])):
        by = list(filter(words.is_setting, titles_of(numbers))) or titles_of((table.indexes or numbers)[:1])
        raise Unclear("it has means and spreads, so each row may be an alternative", {"by": by})


def _check_columns_are_no_settings(table: ResultsTable) -> None:
    body, numbers, indexes = table.body, table.numbers, table.indexes
    if len(numbers) == 1 and indexes:
        labels = body.first_cells[0][indexes[0]]
        recurs = 1 < len(set(labels)) <= len(labels) / 2 and not table.hints.pooled
        if recurs or not words.is_index(body.headings[indexes[0]]):
            raise _could_name(table, indexes[0], numbers)
    if set(map(word, body.titles_of(numbers))) & (words.DEVIATIONS | words.SUCCESSES | words.TRIALS):
        raise _could_name(table, numbers[0], numbers)
    for place in numbers[:50] if len(numbers) > 1 else ():
        if looks_designed(body, place, is_first=place == numbers[0] and not table.pairs):
            raise _could_name(table, place, numbers)


def _could_name(table: ResultsTable, suspect: int, places: list[int]) -> Unclear:
    """The refusal for a column that looks like no alternative."""
    title, others = table.titles[suspect], table.body.titles_of(each for each in places if each != suspect)
    outcomes = list(filter(words.could_be_outcome, words.likeliest_outcomes(others)))[:MOST_TRIED]
    is_clock = suspect > places[0] and any(map(is_fraction, table.body.first_cells[0][suspect]))
    is_size = word(title) in words.SIZES | words.STEPS
    remedies: list[Remedy] = [{"by": ["file"], "value": other} for other in outcomes if table.hints.pooled]
    if not table.pairs and not is_clock:
        remedies.append({"pair_by": [title]})
    if not is_size or len(others) == 1:
        remedies += [{"by": [title], "value": other} for other in outcomes]
    if not is_size and not table.pairs:
        remedies.append({"wide": True})
    cause = f"its layout is not clear: {title!r} could be an alternative, name them, or label the rows"
    return Unclear(cause, *remedies)


def _names(reading: Reading) -> list[str]:
    body, hints, numbers = reading.body, reading.hints, reading.values.numbers
    name, uses = Counter(reading.titles).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} columns are headed {name!r}; give each alternative a name of its own")
    if body.named or not hints.pooled:
        return reading.titles
    if reading.table.stem and len(reading.places) == 1:
        return [reading.table.stem]
    are_two_wholes = len(reading.places) == 2 and body.grid.separator == "," and not np.nansum(numbers % 1)
    if hints.header is None and are_two_wholes:
        body.warnings.append("If 4,1 is one number, give --decimal comma; if it is two, --no-header.")
    elif hints.header is None and len(numbers) == 1:
        body.warnings.append(
            "Each file was read as one sample of every alternative. If each file is an alternative, "
            "give --by file --transpose; if not, --no-header."
        )
    return reading.titles
