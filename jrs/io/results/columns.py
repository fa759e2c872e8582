"""What a column holds, by its heading and its cells: an index, names, numbers, or levels of a design."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.cells import is_fraction, is_number, is_text, word
from jrs.io.results.grid import LIST
from jrs.io.results.hints import Hints

_MOST_FACTORS = 50  # a table with more columns is taken for wide
_LEAST_SEED = 100_000


class Kinds(NamedTuple):
    indexes: list[int]
    texts: list[int]
    numbers: list[int]


def kinds_of(body: Body, taken: Collection[int], hints: Hints) -> Kinds:
    """Of the columns that no flag has `taken`. Remarks are of no kind."""
    (columns, written), present = body.first_cells, body.present
    free = {place for place in present if columns[place][0] != LIST}.difference(taken)
    indexes = {place for place in free - written if _is_index(body, place, present[0])}
    free -= indexes
    remarks = {place for place in free if _is_remarks(body, place)}
    if len(free - remarks) > 1 or hints.by:
        free -= remarks
    texts = {place for place in free if _holds_names(body.headings[place], columns[place])}
    # In a wide table, an empty column is an alternative with no samples yet.
    numbers = filter(partial(_is_filled_or_needed, body), free - texts) if texts or hints.by else free
    kinds = Kinds(sorted(indexes), sorted(texts), sorted(numbers))
    if (hints.by or hints.wide) and body.named and not hints.transpose:
        return _plain_if_enough(body, kinds, hints)
    return kinds if hints.by else _with_written_names(body, kinds, hints)


def _is_filled_or_needed(body: Body, place: int) -> bool:
    is_needed = word(body.headings[place]) in words.SUCCESSES | words.STATISTICS
    return any(body.first_cells[0][place]) or is_needed or body.entries(place) > 0


def _plain_if_enough(body: Body, kinds: Kinds, hints: Hints) -> Kinds:
    """Beside plain numbers, 7B or 10:30 is more often a label than a sample."""
    plain = [place for place in kinds.numbers if place not in body.first_cells[1]]
    outcomes = sum(word(body.headings[place]) not in words.TALLIES for place in plain)
    is_enough = outcomes > hints.wide and not (hints.size or hints.spread)
    return kinds._replace(numbers=plain) if is_enough else kinds


def _with_written_names(body: Body, kinds: Kinds, hints: Hints) -> Kinds:
    """One column of such values names the alternatives, if no other does."""
    columns, written = body.first_cells
    doubtful, plain = written.intersection(kinds.numbers), sorted(set(kinds.numbers) - written)
    if len(doubtful) != 1 or not (plain or hints.value):
        return kinds
    place = doubtful.pop()
    recurs = 2 * len(set(columns[place])) <= len(columns[place]) + 1 and body.entries(place) > 1
    could_name = recurs or (place == kinds.numbers[0] and len(plain) > 1)
    if could_name and max(map(body.entries, kinds.texts), default=0) < 2:
        return Kinds(kinds.indexes, sorted([*kinds.texts, place]), plain)
    return kinds


def looks_designed(body: Body, place: int, is_first: bool) -> bool:
    """Whether it holds sizes, steps, seeds or a clock's times, rather than samples."""
    columns, heading = body.first_cells[0], word(body.headings[place])
    try:
        own = [float(cell.replace(",", ".")) for cell in columns[place]]
    except ValueError:
        return False
    whole, rising = all(each % 1 == 0 for each in own), all(a < b for a, b in pairwise(own))
    is_ordered = len(set(own)) > 2 and sorted(own) in (own, own[::-1])
    if whole and is_ordered and heading in words.SIZES | words.STEPS:
        return True
    if is_first and rising and _is_knob(own, columns[place + 1 :], heading in words.KNOBS):
        return True
    return (rising and _is_clock(own, columns, place)) or (whole and _are_seeds(own, columns, place))


def _is_knob(rising: list[float], later: list[list[str]], is_headed_so: bool) -> bool:
    if is_headed_so and len(rising) > 2 and len(later) > 1:
        return True
    is_whole = len(rising) >= 8 and not np.mod(rising, 1).any()
    is_planned = is_whole or (len(rising) > 3 and _is_regular(rising))
    return is_planned and not all(map(_is_regular_column, later))


def _beside(columns: list[list[str]], place: int) -> list[str]:
    return [cell for other, own in enumerate(columns[:_MOST_FACTORS]) if other != place for cell in own[:20]]


def _is_clock(own: list[float], columns: list[list[str]], place: int) -> bool:
    rest = [float(cell) for cell in _beside(columns, place) if re.fullmatch(r"-?\d+(\.\d+)?", cell)]
    is_apart = len(own) >= 8 and bool(rest) and not any(own[0] <= each <= own[-1] for each in rest)
    return is_apart and not all(map(_rises, columns[:_MOST_FACTORS]))


def _are_seeds(own: list[float], columns: list[list[str]], place: int) -> bool:
    is_huge = min(own) > _LEAST_SEED and len(set(own)) == len(own) and max(own) > 2 * min(own)
    return is_huge and any(map(is_fraction, _beside(columns, place)))


def _rises(column: list[str]) -> bool:
    return column == sorted(column, key=lambda cell: (len(cell.partition(".")[0]), cell))


def _is_regular_column(column: list[str]) -> bool:
    return all(cell.isdecimal() for cell in column) and _is_regular(list(map(float, column)))


def _is_regular(values: Sequence[float]) -> bool:
    """Equal steps, or equal ratios."""
    steps = [np.diff(values)] + ([np.diff(np.log(values))] if min(values) > 0 else [])
    return any(np.allclose(each, each[0], rtol=1e-6, atol=0) for each in steps)


def _is_index(body: Body, place: int, leftmost: int) -> bool:
    heading, column = body.headings[place], body.first_cells[0][place]
    if word(heading) in words.COUNTS and words.MEANS.intersection(map(words.bare, body.headings[:50])):
        return False  # the count of a summary, such as Replications
    if heading and words.is_index(heading):
        return not any(map(is_fraction, column)) or (word(heading) == "timestamp" and _rises(column))
    if word(heading) in words.NAMES:
        return False
    if place < body.grid.labels:
        return all(cell[:1].isdigit() or is_number(cell) for cell in column)
    return place == leftmost and _numbers_rows(column, heading, body.named)


def _numbers_rows(column: list[str], heading: str, has_header: bool) -> bool:
    numbers = list(filter(is_number, column))
    if any(map(is_fraction, numbers)) or 2 * len(numbers) <= len(column):
        return False
    if has_header and not heading:
        return True
    first = int(numbers[0]) if numbers[0].isdecimal() else -1
    enough = 3 if first in (0, 1) and not heading else 5  # a short run may well be samples
    return len(numbers) >= enough and numbers == [str(first + step) for step in range(len(numbers))]


def may_be_samples(body: Body, index: int, numbers: list[int]) -> bool:
    """Whether nothing but its heading makes it an index: it is in no order, and of the samples' size."""
    columns = body.first_cells[0]
    own = _wholes(columns[index])
    others = [each for place in numbers[:_MOST_FACTORS] for each in _wholes(columns[place])]
    if len(own) < 2 or not others or not body.headings[index] or len(set(own)) == 1:
        return False
    counts_up = 3 * sum(b == a + 1 for a, b in pairwise(own)) > 2 * len(own) - 3
    is_shuffled = len(own) > 3 and sorted(own) == list(range(min(own), min(own) + len(own)))
    is_sorted = own == sorted(own) and (len(own) > 5 or _is_regular(sorted(set(own))))
    low, high = min(others), max(others)
    is_near = low - abs(low) / 2 <= float(np.median(own)) <= high + abs(high)
    return is_near and (max(own) == 1 or not (counts_up or is_shuffled or is_sorted))


def _wholes(column: list[str]) -> list[int]:
    return [int(found[1]) for cell in column if (found := re.fullmatch(r"(-?\d{1,18})([.,]0*)?", cell))]


def _is_remarks(body: Body, place: int) -> bool:
    heading, column, is_first = body.headings[place], body.first_cells[0][place], place == body.present[0]
    if any(map(is_number, column)):
        return False
    is_sparse = not is_first and not column[0] and 0 < 2 * sum(map(bool, column)) <= len(column)
    return word(heading) in words.REMARKS or (is_sparse and any(map(is_text, column)))


def _holds_names(heading: str, column: list[str]) -> bool:
    numbers = [cell for cell in column if is_number(cell)]
    if word(heading) in words.NAMES or not numbers:
        return word(heading) in words.NAMES or any(map(is_text, column))
    if len(numbers) == len(column) or word(heading) in words.TRIALS | words.SUCCESSES | words.STATISTICS:
        return False
    texts = sum(is_text(cell) and word(cell) not in words.STATISTICS and cell != heading for cell in column)
    labelled = texts > len(numbers) or (2 * texts >= len(numbers) and 2 * len(set(column)) <= len(column))
    return texts > 4 * len(numbers) or (labelled and not any(map(is_fraction, numbers)))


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
