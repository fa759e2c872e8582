"""A row for each alternative, or for each batch of its trials, with counts of trials and successes."""

from collections.abc import Collection
from itertools import permutations

import numpy as np

from jrs.core.errors import InputError, listed
from jrs.core.results import Raw, Results
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_fraction
from jrs.io.results.checks.seen import Seen
from jrs.io.results.hints import Hints, Remedy, Unclear, flags_between
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.layouts.samples import is_whole, of_groups, refuse
from jrs.io.results.layouts.table import MOST_TRIED, Match, ResultsTable
from jrs.io.results.values import read_values
from jrs.io.results.written import PERCENT

_TELLING = words.PERHAPS_TRIALS | words.COUNTS
_MOST_ROWS_UNTOLD = 5


def fit(table: ResultsTable) -> Match:
    if table.hints.names_counts:
        return Match.AS_ASKED
    if not table.has_names or table.count or table.per:
        return Match.NONE
    successes = _successes(table)
    return Match.BY_HEADINGS if len(successes) == 1 and _trials(table, successes[0]) else Match.NONE


def is_likely(table: ResultsTable) -> bool:
    return bool(_counting(table, _TELLING | words.FAILURES)) and table.has_a_row_each


def remedies(table: ResultsTable) -> list[Remedy]:
    """For a table that another layout refuses. Those that give more successes than trials will fail."""
    titles_of, numbers, columns = table.body.titles_of, table.numbers, table.body.first_cells[0]
    if trials := titles_of(_counting(table, _TELLING)):
        others = [each for each in titles_of(numbers) if each not in trials and not words.says_smaller(each)]
        others = titles_of(_counting(table, words.PERHAPS_SUCCESSES | words.FAILURES)) or others
        return [{"trials": [total], "successes": each} for total in trials for each in others[:6]]
    is_short = len(table.body.rows) <= _MOST_ROWS_UNTOLD and table.has_a_row_each and len(numbers) == 2
    labels_rows = words.INSTANCES.intersection(words.parts(table.titles[table.keys[0]]))
    if not is_short or labels_rows or any(is_fraction(cell) for place in numbers for cell in columns[place]):
        return []
    both = titles_of(numbers)
    apart: list[Remedy] = [{"trials": [total], "successes": each} for total, each in permutations(both)]
    return [*apart, {"trials": both, "successes": both[0]}]


def read(table: ResultsTable) -> Results:
    trials, successes, given = _columns(table)
    places = list(dict.fromkeys([*trials, successes]))
    reading = Reading(table, "counts", table.keys, places)
    numbers = dict(zip(places, reading.in_one_unit(len(places)).T, strict=True))
    size = sum((numbers[place] for place in trials), np.full(len(reading.owners), float(given)))
    of, title = " + ".join(table.body.titles_of(trials)) or f"{given:,}", table.titles[successes]
    won = numbers[successes]
    if table.hints.names_counts and _are_rates(reading, won):
        won, title = np.round(won * size), f"{title} (a rate)"
    used = ~(np.isnan(won) & (np.isnan(size) | bool(given))) & ((size != 0) | (won > 0))
    refuse(reading, used & ~is_whole(size), f"needs a whole number of {of}")
    refuse(reading, used & ~is_whole(won), f"needs a whole number of {title}")
    _check_are_no_frequencies(reading, won, size)
    refuse(reading, won > size, f"has more {title} than {of}")
    reading.how.append(f"{title} out of {of}")
    if successes in trials and not table.hints.trials:
        _doubt_other_outcomes(reading, won, size)
    rate = won / np.maximum(size, 1)
    return of_groups(reading, Raw(reading.owners, np.arange(len(rate)), rate), size, won * (1 - rate), used)


def _columns(table: ResultsTable) -> tuple[list[int], int, int]:
    """Those of the trials, that of the successes, and a number of trials that serves for all rows."""
    named = [each for each in table.hints.trials if each in table.titles or not each.isdecimal()]
    given = sum(int(each) for each in table.hints.trials if each not in named)
    trials = [table.body.place_of(name, "--trials") for name in named]
    rest = [place for place in table.numbers if place not in trials]
    if len(successes := _successes(table) or rest) != 1:
        remedies = ({"successes": title} for title in table.body.titles_of(successes + trials[:1]))
        raise Unclear("it is not clear which column holds the --successes", *remedies)
    if not table.hints.trials and not (trials := _trials(table, successes[0])):
        raise _which_trials(table.body.titles_of(rest[:6]), table.titles[successes[0]])
    if trials == successes:
        raise InputError(f"{listed(named)} cannot be both --trials and --successes")
    return trials, successes[0], given


def _which_trials(titles: list[str], successes: str) -> Unclear:
    """Each column may hold them all, or only the failures."""
    remedies = ({"trials": each} for title in titles for each in ([title], [title, successes]))
    return Unclear("it is not clear which columns hold the --trials", *remedies)


def _counting(table: ResultsTable, known: Collection[str]) -> list[int]:
    return table.having(known) or [p for p in table.numbers if words.tally(table.titles[p]) in known]


def _successes(table: ResultsTable) -> list[int]:
    if table.chosen:
        return table.chosen if words.tally(table.titles[table.chosen[0]]) in words.SUCCESSES else []
    found = table.successes or _counting(table, words.SUCCESSES)
    is_told = not found and (table.has_a_row_each or table.having(words.FAILURES))
    return _counting(table, words.PERHAPS_SUCCESSES) if is_told else found


def _trials(table: ResultsTable, successes: int) -> list[int]:
    """The columns that add up to them."""
    if found := _counting(table, words.TRIALS if table.chosen else words.PERHAPS_TRIALS) or table.sizes:
        return found if len(found) == 1 else []
    failures = table.having(words.FAILURES)
    return [successes, *failures] if len(failures) == 1 else []


@np.errstate(all="ignore")
def _doubt_other_outcomes(reading: Reading, won: np.ndarray, size: np.ndarray) -> None:
    """Beside successes and failures, a column may count errors or draws."""
    body, owners = reading.body, reading.owners
    seen = Seen(reading.names, Raw(owners, owners, np.nan_to_num(won / size)), reading.hints.minimize, size)
    for place in [each for each in reading.table.numbers if each in reading.others][:MOST_TRIED]:
        title = body.titles[place]
        more = read_values(body.grid, [place], body.rows, reading.hints.decimal, False).numbers[:, 0]
        rates = np.bincount(owners, won) / np.bincount(owners, size + more)
        if is_whole(more).all() and (rival := seen.other_winner(rates)):
            wanted = Hints(trials=[*reading.titles, title], successes=reading.titles[0])
            caveat = f"If column {title!r} counts trials with a third outcome, then {rival} does better"
            body.warnings.append(f"{caveat}: give {flags_between(Hints(), wanted)}.")


def _are_rates(reading: Reading, won: np.ndarray) -> bool:
    return PERCENT in reading.values.unit_names or bool(np.nansum(won % 1) and np.nanmax(won) <= 1)


def _check_are_no_frequencies(reading: Reading, won: np.ndarray, size: np.ndarray) -> None:
    """As in a row for those who did not convert, and one for those who did."""
    is_half = np.isin(won, (0, 1)).all() and not np.bincount(reading.owners, won - 0.5).any()
    if is_half and size.max() > 2 and len(reading.titles) == 2 and not reading.hints.names_counts:
        count, value = reading.titles
        cause = f"each alternative has a row for {value} 0 and one for 1, so {count!r} says how often"
        raise Unclear(cause, {"value": value, "size": count})
