"""What a column holds, by its heading and its cells: an index, names, numbers, or levels of a design."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jrs.files.results import vocabulary as words
from jrs.files.results.body import Body
from jrs.files.results.cells import is_fraction, is_number, is_text, word
from jrs.files.results.hints import Hints

_MOST_FACTORS = 50  # a table with more columns is taken for wide
_LEAST_SEED = 100_000


class Kinds(NamedTuple):
    indexes: list[int]
    texts: list[int]
    numbers: list[int]


def kinds_of(body: Body, taken: Collection[int], hints: Hints) -> Kinds:
    """Of the columns that no flag has `taken`. Remarks are of no kind."""
    (columns, written), headings = body.first_cells, body.headings
    present = [place for place, column in enumerate(columns) if headings[place] or any(column)]
    free = [place for place in present if place not in taken and place not in body.filters]
    free = [place for place in free if columns[place][0] != "(list)"]
    indexes = {place for place in free if place not in written and _is_index(body, place, present[0])}
    free = [place for place in free if place not in indexes]
    texts = [place for place in free if _holds_names(headings[place], columns[place])]
    remarks = [place for place in free if _is_remarks(headings[place], columns[place], place == present[0])]
    if len(free) - len(remarks) > 1 or hints.by:
        free, texts = ([place for place in each if place not in remarks] for each in (free, texts))
    numbers = sorted(set(free) - set(texts))
    if texts or hints.by:  # in a wide table, an empty column is an alternative with no samples yet
        needed = words.SUCCESSES | words.STATISTICS
        numbers = [p for p in numbers if any(columns[p]) or word(headings[p]) in needed or body.entries(p)]
    plain = [place for place in numbers if place not in written]
    doubtful = [place for place in numbers if place in written]
    if (hints.by or hints.wide) and body.named and not hints.transpose:
        # Beside plain numbers, 7B or 10:30 is more often a label than a sample.
        outcomes = [place for place in plain if word(headings[place]) not in words.TALLIES]
        numbers = plain if len(outcomes) > hints.wide and not (hints.size or hints.spread) else numbers
    elif (
        not hints.by
        and len(doubtful) == 1
        and (plain or hints.value)
        and all(body.entries(each) < 2 for each in texts)
    ):
        column = columns[doubtful[0]]
        if (doubtful[0] == numbers[0] and len(plain) > 1) or (
            2 * len(set(column)) <= len(column) + 1 and body.entries(doubtful[0]) > 1
        ):
            texts, numbers = sorted(texts + doubtful), plain
    return Kinds(sorted(indexes), texts, numbers)


def looks_designed(body: Body, place: int, is_first: bool) -> bool:
    """Whether it holds sizes, steps or seeds, which someone chose, rather than samples."""
    columns, heading = body.first_cells[0], word(body.headings[place])
    try:
        own = [float(cell.replace(",", ".")) for cell in columns[place]]
    except ValueError:
        return False
    whole, rising = all(each % 1 == 0 for each in own), all(a < b for a, b in pairwise(own))
    if (
        whole
        and heading in words.SIZES | words.STEPS
        and len(set(own)) > 2
        and sorted(own) in (own, own[::-1])
    ):
        return True
    if is_first and rising and len(own) > 2 and heading in words.KNOBS and len(columns) > 2:
        return True
    if is_first and rising and len(own) > 3 and (_is_regular(own) or (whole and len(own) >= 8)):
        return not all(_is_regular_column(column) for column in columns[place + 1 :])
    is_huge = whole and min(own) > _LEAST_SEED and len(set(own)) == len(own) and max(own) > 2 * min(own)
    if not rising and not is_huge:
        return False
    others = [
        cell for column in columns[:_MOST_FACTORS] if column is not columns[place] for cell in column[:20]
    ]
    rest = [float(cell) for cell in others if re.fullmatch(r"-?\d+(\.\d+)?", cell)]
    if rising and len(own) >= 8 and rest and not any(own[0] <= x <= own[-1] for x in rest):
        return not all(map(_rises, columns[:_MOST_FACTORS]))  # a clock
    return is_huge and any(map(is_fraction, others))


def is_worked_out(body: Body, place: int, others: list[int]) -> bool:
    """Whether a column of a wide table is a total, a difference or an average of the `others`."""
    heading = words.bare(body.headings[place])
    if heading in words.TOTALS or len(others) < 2:
        return heading in words.TOTALS
    if heading not in words.STATISTICS:
        return heading in words.COMPARISONS and place > others[-1]
    try:
        own, *rest = (
            np.array([x.replace(",", ".") for x in body.first_cells[0][p][:20]], float)
            for p in (place, *others)
        )
    except ValueError:
        return False
    if len(set(own)) < (2 if (own % 1).any() else 3) or any(np.array_equal(own, each) for each in rest):
        return False  # then it could match by chance
    digits = max(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in body.first_cells[0][place][:20])
    found = [each(rest, axis=0) for each in (np.mean, np.sum, np.median, np.min, np.max, np.std)]
    found.append(np.std(rest, axis=0, ddof=1))
    return any(np.allclose(own, each, rtol=1e-9, atol=0.501 * 10.0**-digits) for each in found)


def _rises(column: list[str]) -> bool:
    return column == sorted(column, key=lambda cell: (len(cell.partition(".")[0]), cell))


def _is_regular_column(column: list[str]) -> bool:
    return all(cell.isdecimal() for cell in column) and _is_regular(list(map(float, column)))


def _is_regular(values: list[float]) -> bool:
    """Equal steps, or equal ratios."""
    steps = [np.diff(values)] + ([np.diff(np.log(values))] if min(values) > 0 else [])
    return any(np.allclose(each, each[0], rtol=1e-6, atol=0) for each in steps)


def _is_index(body: Body, place: int, leftmost: int) -> bool:
    heading, column = body.headings[place], body.first_cells[0][place]
    numbers = (
        [cell for cell in column if is_number(cell)] if place == leftmost or words.is_index(heading) else []
    )
    if word(heading) in words.COUNTS and words.MEANS.intersection(map(words.bare, body.headings[:50])):
        return False  # the count of a summary, such as Replications
    if heading and words.is_index(heading):
        return not any(map(is_fraction, numbers)) or word(heading) == "timestamp"
    if word(heading) in words.NAMES:
        return False
    if place < body.grid.labels:
        return all(cell[:1].isdigit() or is_number(cell) for cell in column)
    if place != leftmost or any(map(is_fraction, numbers)) or 2 * len(numbers) <= len(column):
        return False
    if body.named and not heading:
        return True
    first = int(numbers[0]) if numbers[0].isdecimal() else -1
    # A short run may well be samples.
    enough = 3 if first in (0, 1) and not heading else 5
    return len(numbers) >= enough and numbers == [str(first + step) for step in range(len(numbers))]


def may_be_samples(body: Body, index: int, numbers: list[int]) -> bool:
    """Whether an index with a heading such as Experiment is in no order, and of the samples' size."""
    if word(body.headings[index]) not in words.PERHAPS_INDEXES:
        return False
    columns = body.first_cells[0]
    own = [int(cell) for cell in columns[index] if cell.isdecimal()]
    others = [int(cell) for place in numbers[:_MOST_FACTORS] for cell in columns[place] if cell.isdecimal()]
    if len(own) < 2 or not others or own == sorted(set(own)) or len(set(own)) == 1:
        return False
    counts_up = 3 * sum(b == a + 1 for a, b in pairwise(own)) > 2 * len(own) - 3 and max(own) > 1
    is_shuffled = len(own) > 3 and sorted(own) == list(range(min(own), min(own) + len(own)))
    return not (counts_up or is_shuffled) and min(others) / 2 <= float(np.median(own)) <= 2 * max(others)


def _is_remarks(heading: str, column: list[str], is_first: bool) -> bool:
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
