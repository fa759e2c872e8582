"""Where a table starts, below any titles, and what its columns are called."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from jrs.core.errors import InputError
from jrs.io.results import written
from jrs.io.results.cells import is_fraction, is_missing, is_number, is_text, is_written, word
from jrs.io.results.grid import Grid, without
from jrs.io.results.hints import Unclear
from jrs.io.results.vocabulary import NAMES, PERHAPS_NAMES, STATISTICS, is_index

_ROWS, _CELLS, _TITLES = 500, 1500, 60
_EITHER = {"header": True}, {"header": False}


class Head(NamedTuple):
    """`titles` are the rows above the table, and `rows` the places of those below its header."""

    headings: list[str]
    named: bool
    titles: list[list[str]]
    rows: np.ndarray


def first_lines(grid: Grid, rows: np.ndarray) -> list[list[str]]:
    """Enough of them to tell what the columns hold."""
    lines: list[list[str]] = []
    step, cells = max(_CELLS // grid.width // 2, 4), 0
    while len(lines) < min(len(rows), _ROWS) and (cells < _CELLS or len(lines) < 12):
        more = grid.lines(rows[len(lines) : min(len(lines) + step, _ROWS)])
        lines += more
        cells += sum(len(line) - line.count("") for line in more)
    return lines


def as_plain(lines: list[list[str]]) -> set[int]:
    """Leaves only the digits in columns that are mostly values such as 5 ms, and says which those are."""
    found = set()
    for place, column in enumerate(zip(*lines[len(lines) // 3 :][:30], strict=True)):
        if 2 * sum(map(is_written, column)) >= max(sum(not is_missing(cell) for cell in column), 1):
            found.add(place)
            for line in lines[_may_be_heading(lines, place) :]:
                if is_written(line[place]) and (value := written.parse(line[place])):
                    line[place] = value.terms[-1][0]
    return found


def _may_be_heading(lines: list[list[str]], place: int) -> bool:
    """Whether the first cell is a word such as "passed", in a row unlike the others."""
    top = lines[0][place].lower()
    return top.isalpha() and top not in ("yes", "no") and all(line[0] != lines[0][0] for line in lines[1:])


def find_head(grid: Grid, has_header: bool | None) -> Head:
    everything = np.arange(grid.height, dtype=np.int32)
    filled = without(everything, grid.matching(everything, [""] * grid.width))
    if not len(filled):
        raise InputError("it holds no table of numbers: it is empty")
    lines, numbers = first_lines(grid, filled), grid.numbers[filled[:_ROWS]]
    margin = min((_margin(line) for line in lines if len(line) - line.count("") > 1), default=0)
    rows = _looks(lines, margin, grid.has_header)
    _check_has_numbers(rows, lines, numbers)
    # gnuplot and NumPy write the header as a comment.
    shifts = [grid.separator == " " and row[0] == "#" and len(row) > max(len(rows[-1]), 1) for row in rows]
    rows = [row[shift:] for row, shift in zip(rows, shifts, strict=True)]
    first, named, width = _start(grid, rows, filled, has_header)
    body = rows[first + named :]
    if not body:
        raise InputError("it has a header but no rows of numbers")
    _check_titles(rows[:first], numbers, named or has_header is not None)
    headings = _trimmed(lines[first][margin + shifts[first] :]) if named else [""] * max(map(len, body))
    if named and len(headings) < width and _counts_up(body):
        headings = ["", *headings]  # R leaves out the heading of its row names
    return Head([""] * margin + headings, named, list(map(_trimmed, lines[:first])), filled[first + named :])


def _looks(lines: list[list[str]], margin: int, has_header: bool) -> list[list[str]]:
    """The lines without their empty ends, and with plain numbers for values such as 5 ms."""
    looks = [line.copy() for line in lines]
    as_plain(looks[has_header:])
    if len(looks) > 1 and all(map(is_written, lines[0])) and not all(map(_same_unit, lines[0], lines[-1])):
        looks[0] = lines[0]
    return [_trimmed(line[margin:] if any(line[margin:]) else line) for line in looks]


def _check_has_numbers(rows: list[list[str]], lines: list[list[str]], numbers: np.ndarray) -> None:
    if not any(is_number(cell) for row in rows for cell in row):
        last = ", ".join(_trimmed(lines[-1])[:4])[:80]
        example = f", such as {last!r} in row {numbers[len(rows) - 1]}" if len(rows) > 1 else ""
        raise InputError(f"it holds no table of numbers, only text{example}")


def _start(
    grid: Grid, rows: list[list[str]], places: np.ndarray, has_header: bool | None
) -> tuple[int, bool, int]:
    """The table's first row, whether that is a header, and its width."""
    if grid.has_header:
        return 0, True, _usual_width(rows)
    notes = _notes(rows, places)
    width = _usual_width(rows[notes:])
    if rows[notes][0].lower().startswith("behaviorspace results"):
        return next((place for place, row in enumerate(rows) if word(row[0]) == "run number"), 0), True, width
    first, named = _first_row(rows[notes:], width, has_header)
    first += notes
    if named and grid.separator == " " and _is_other_header(rows[first + 1 : first + 3]):
        first += 1  # spaces split a title as they do a header
    return first, named, width


def two_tables(number: int) -> InputError:
    return InputError(f"it holds two tables, with the second at row {number}; give each a file of its own")


def _same_unit(first: str, second: str) -> bool:
    one, other = written.parse(first), written.parse(second)
    return one is not None and other is not None and one.unit == other.unit


def _margin(line: list[str]) -> int:
    return next(place for place, cell in enumerate(line) if cell)


def _is_names(row: list[str]) -> bool:
    return len(row) > 1 and all(map(is_text, row))


def _is_other_header(rows: list[list[str]]) -> bool:
    return len(rows) == 2 and _is_names(rows[0]) and len(set(rows[0])) == len(rows[0]) == len(rows[1])


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(map(is_number, row)))
    widths.update(
        len(row)
        for row in rows[:_TITLES]
        if len(row) > 1 and len(row) in widths and not any(map(is_number, row))
    )
    return max(widths, key=lambda each: (widths[each], each))


def _notes(rows: list[list[str]], places: np.ndarray) -> int:
    """How many rows of labels and settings come before an empty row and a header."""
    for place, (row, below) in enumerate(pairwise(rows[:_TITLES])):
        if place and places[place] > places[place - 1] + 1 and _is_names(row) and any(map(is_number, below)):
            labels = {each[0] for each in rows[:place]}
            return (
                place if len(labels) == place and labels.isdisjoint(each[0] for each in rows[place:]) else 0
            )
        if len(row) > 2 or not is_text(row[0]):
            break
    return 0


def _check_titles(titles: Sequence[list[str]], numbers: np.ndarray, is_settled: bool) -> None:
    """What is taken for titles must not be the header, or a table itself."""
    if titles and not is_settled and _is_names(titles[-1]):
        cause = f"row {numbers[len(titles) - 1]} looks like a header, but the rows below have more cells"
        raise Unclear(f"{cause}; check the separators", {"header": False})
    valued = [row for row in titles if any(map(is_number, row))]
    labels = [row[0] for row in valued if is_text(row[0])]
    has_header = any(map(_is_names, titles))
    if has_header and (len(valued) - len(labels) > 2 or len(set(labels)) + 1 < len(labels)):
        raise two_tables(numbers[len(titles)])


def _first_row(rows: list[list[str]], width: int, has_header: bool | None) -> tuple[int, bool]:
    """The header's place and True; or the first row of data's, and False."""
    names_numbers = _test_for_headings(rows, width)
    for place, row in enumerate(rows[:_TITLES]):
        below = rows[place + 1 :]
        if _has_header_below(row, below, width, names_numbers):
            continue
        is_short = len(row) < width and (any(map(is_text, row)) or any(map(names_numbers, below[:5])))
        if not is_short and has_header is None:
            return place, _is_header(row, below, names_numbers(row), place > 0)
        if not is_short:
            return place, bool(has_header)
        if 1 < len(row) == width - 1 and not any(map(is_number, row)) and _counts_up(below):
            return place, True
    raise InputError(f"no table starts in its first {_TITLES} rows")


def _test_for_headings(rows: list[list[str]], width: int) -> Callable[[list[str]], bool]:
    """Whether a row has text in a column that holds numbers further down."""
    full = [row for row in rows if len(row) >= width]
    plain = [row for row in full if word(row[0]) not in STATISTICS]
    full = plain if len(plain) > 1 else full
    later = full[len(full) // 2 :]
    columns = [
        place
        for place in range(min(width, 200))
        if 2 * sum(is_text(row[place]) for row in later) <= len(later)
    ]
    return lambda row: any(is_text(row[place]) for place in columns if place < len(row))


def _has_header_below(
    row: list[str], below: list[list[str]], width: int, names_numbers: Callable[[list[str]], bool]
) -> bool:
    heads = takewhile(names_numbers, [row, *below[: _TITLES - 1]])
    headers = [each for each in heads if len(each) >= width and not any(map(is_number, each))]
    # Of two alike, the first is the header, and the second a row of units or errors.
    alike = len(headers) > 1 and headers[0] is row and len(row) == len(headers[1]) > 1
    # Rows of data may end in empty cells, and the header is then as wide as the widest.
    is_widest = _is_names(row) and width < len(row) == max(map(len, below), default=0)
    return bool(headers) and headers[-1] is not row and not (alike or is_widest)


def _heads_by_first_cell(row: list[str], below: list[list[str]], has_fractions: bool) -> bool:
    """Whether it starts with an index's heading, or with a name for the numbered headings after it."""
    if not row[0] and _counts_up(below):
        return True
    if row[0] and any(each[0] == row[0] and each != row for each in below):
        return False
    is_numbered = len(row) > 2 and not is_number(row[0]) and _are_ordinals(row[1:])
    if is_numbered and (not row[0] or word(row[0]) in NAMES | PERHAPS_NAMES or has_fractions):
        return True
    return bool(row[0]) and is_index(row[0])


def _is_header(row: list[str], below: list[list[str]], has_names: bool, titled: bool) -> bool:
    later = [cell for each in below[:20] for cell in each[:200] if is_number(cell)]
    fractions, later_fractions = sum(map(is_fraction, row)), sum(map(is_fraction, later))
    if _heads_by_first_cell(row, below, later_fractions > 0) or (has_names and 2 * fractions < len(row)):
        return True
    stands_out = not fractions and len(set(row)) == len(row) and 5 * later_fractions > 4 * len(later) > 0
    if has_names or ((stands_out or _is_far_out(row, below)) and all(map(is_number, row))):
        raise Unclear(f"the row {', '.join(row[:6])} could be names or samples", *_EITHER)
    if titled and len(row) == 2 and all(cell.lstrip("-").isdigit() for cell in (*row, *later)):
        raise InputError(
            "it could be one column with decimal commas, or two with no header; add a header row"
        )
    return False


def _is_far_out(row: list[str], below: list[list[str]]) -> bool:
    """Whether most of `row` lies well outside the numbers under it."""
    far = 0
    for place, cell in enumerate(row[:20]):
        try:
            own, *later = (float(x.replace(",", ".")) for x in (cell, *(each[place] for each in below[:30])))
        except (ValueError, IndexError):
            return False
        far += len(later) >= 5 and max(own - max(later), min(later) - own) > (max(later) - min(later)) / 2
    return 2 * far > len(row[:20]) and len(set(row)) == len(row)


def _counts_up(rows: list[list[str]]) -> bool:
    return len(rows) > 2 and _are_ordinals([row[0] for row in rows[:3]])


def _are_ordinals(cells: list[str]) -> bool:
    return any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))


def _trimmed(row: list[str]) -> list[str]:
    cells = row.copy()
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells
