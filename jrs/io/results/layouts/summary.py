"""A row for each alternative, or for each batch of its samples, with a count, a mean and a spread."""

import numpy as np

from jrs.core.results import Raw, Results
from jrs.io.results import vocabulary as words
from jrs.io.results.checks.measures import check_measures
from jrs.io.results.hints import ANY_COUNT, Remedy, Unclear
from jrs.io.results.layouts import transposed
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.layouts.samples import SPREADS, of_summaries
from jrs.io.results.layouts.table import Match, ResultsTable

_COUNTS = frozenset({"n", "count", "rounds", "runs", "samples"})


def fit(table: ResultsTable) -> Match:
    if not table.has_names or table.hints.names_counts or not _mean_and_spread(table):
        return Match.NONE
    has_count = table.hints.size or len(table.sizes) == 1
    return Match.BY_HEADINGS if has_count or table.has_a_row_each or not table.chosen else Match.NONE


def read(table: ResultsTable) -> Results:
    places, given = _mean_and_spread(table), table.hints.size if isinstance(table.hints.size, int) else 0
    count = [] if given else _count(table, places[0])
    kind, reading = _kind(table, places[1]), Reading(table, "summary", table.keys, count + places)
    table.beside.append(table.titles[places[1]])
    *sizes, mean, spread = reading.in_one_unit(len(count)).T
    means = Raw(reading.owners, np.arange(len(mean)), mean)
    if table.body.is_turned:
        table.body.warnings += check_measures(reading.names, means, "alternatives", ())
    return of_summaries(reading, means, sizes[0] if sizes else np.full(len(mean), float(given)), spread, kind)


def _mean_and_spread(table: ResultsTable) -> list[int]:
    means = table.chosen or table.having(words.MEANS) or list(filter(table.twin, table.numbers))
    spreads = table.having(words.DEVIATIONS, words.VARIANCES, words.ERRORS)
    if not spreads and (found := _with_margin(table, means)):
        return found
    if not (table.has_a_row_each or table.hints.size):
        spreads = spreads or (table.having(words.EITHER_SPREAD) if table.hints.spread else [])
        return [means[0], spreads[0]] if means and spreads and _is_headed_mean(table, means[0]) else []
    spreads = (table.twin(means[0]) if len(means) == 1 else []) or spreads
    spreads = spreads or (table.having(words.EITHER_SPREAD) if table.hints.spread or table.sizes else [])
    means = means or _before(table, spreads)
    return [means[0], spreads[0]] if means and spreads else []


def _is_headed_mean(table: ResultsTable, place: int) -> bool:
    return words.bare(table.titles[place]) in words.MEANS


def _before(table: ResultsTable, spreads: list[int]) -> list[int]:
    """Between a count and a spread, a column of any heading is the mean."""
    place = spreads[0] - 1 if spreads and table.sizes else None
    return [place] if place in table.numbers and place not in table.sizes else []


def _with_margin(table: ResultsTable, means: list[int]) -> list[int]:
    """For a heading such as "Score Error (99.9%)"."""
    for margin in table.numbers:
        if words.level_of_margin(table.titles[margin]) and (len(table.sizes) == 1 or table.hints.size):
            own = [
                p for p in means or table.numbers if table.titles[margin].startswith(f"{table.titles[p]} ")
            ]
            if len(own := own or means or _before(table, [margin])) == 1:
                return [*own, margin]
    return []


def _count(table: ResultsTable, mean: int) -> list[int]:
    if len(found := table.sizes or table.twin(mean, _COUNTS)) == 1:
        return found
    remedies: list[Remedy] = transposed.remedies(table) if table.families(table.numbers) else []
    remedies += [
        {"size": title} for title in table.body.titles_of(table.having(words.TALLIES | words.COUNTS))
    ]
    remedies += [{"size": ANY_COUNT}] + ([] if table.chosen else [{"value": table.titles[mean]}])
    raise Unclear("a summary needs the counts behind its means: give --count", *remedies)


def _kind(table: ResultsTable, spread: int) -> str:
    title = table.titles[spread]
    if words.level_of_margin(title):
        return title
    said = (part for part in (words.bare(title), *words.parts(title)) if part in words.SPREADS)
    if kind := table.hints.spread or next(said, ""):
        return kind
    kinds = SPREADS[-1:] if words.bare(title) in words.MARGINS else SPREADS
    cause = f"{title!r} does not say which spread it is, or the level of its ± interval"
    raise Unclear(cause, *({"spread": kind} for kind in kinds))
