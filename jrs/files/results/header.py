"""Where a table starts, below any titles, and what its columns are called."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import NamedTuple

from jrs.errors import InputError
from jrs.files.results.cells import is_fraction, is_number, is_text, name_in, word
from jrs.files.results.sheets import Row, Sheet
from jrs.files.results.vocabulary import STATISTICS, is_index

_ROWS, _CELLS, _TITLES = 500, 100_000, 60


class Head(NamedTuple):
    """The first rows of data, padded to the width of `headings`. `start` is the number of the first."""

    headings: list[str]
    named: bool
    rows: list[list[str]]
    start: int
    titles: int
    is_whole_table: bool
    labels: int


def filled(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(str.strip, row[1])))


def find_head(sheet: Sheet, has_header: bool | None) -> Head:
    source, rows, numbers, cells = filled(sheet.rows()), [], [], 0
    for number, row in islice(source, _ROWS):
        rows.append(_trimmed(row))
        numbers.append(number)
        cells += len(row)
        if cells > _CELLS and len(rows) > 12 and sum(len(each) > len(row) / 2 for each in rows) > 4:
            break
    for row in rows[:_TITLES] if sheet.separator else ():
        if sheet.separator == " " and row[0] == "#" and len(row) > max(len(rows[-1]), 1):
            del row[0]  # the header of gnuplot and numpy.savetxt
    widths = Counter(len(row) for row in rows if any(map(is_number, row)))
    if not widths:
        example = f", such as {', '.join(rows[-1][:4])!r} in row {numbers[-1]}" if len(rows) > 1 else ""
        raise InputError(
            f"it holds no table of numbers, only text{example}; give plain numbers, with no units"
        )
    widths.update(
        len(row)
        for row in rows[:_TITLES]
        if len(row) > 1 and len(row) in widths and not any(map(is_number, row))
    )
    width = max(widths, key=lambda each: (widths[each], each))
    first, named = (0, True) if sheet.has_header else _first_row(rows, width, has_header)
    body = rows[first + named :]
    if not body:
        raise InputError("it has a header but no rows of numbers")
    if (
        not named
        and has_header is None
        and first
        and len(rows[first - 1]) > 1
        and all(map(is_text, rows[first - 1]))
    ):
        raise InputError(
            f"row {numbers[first - 1]} looks like a header, but the rows below have more cells; check the "
            "separators, or give --no-header"
        )
    headings = rows[first] if named else []
    if named and len(headings) < width and _counts_up(body):
        headings = ["", *headings]  # R leaves out the heading of its row names
    headings += [""] * (0 if named else max(map(len, body)))
    padded = [row[: len(headings)] + [""] * (len(headings) - len(row)) for row in body]
    return Head(
        headings, named, padded, numbers[first + named], first, next(source, None) is None, sheet.labels
    )


def _first_row(rows: list[list[str]], width: int, has_header: bool | None) -> tuple[int, bool]:
    """The header's place and True; or the first row of data's, and False."""
    if rows[0][0].lower().startswith("behaviorspace results"):
        return next((place for place, row in enumerate(rows) if word(row[0]) == "run number"), 0), True
    full = [row for row in rows if len(row) >= width]
    plain = [row for row in full if word(row[0]) not in STATISTICS]
    full = plain if len(plain) > 1 else full
    later = full[len(full) // 2 :]
    numeric = [
        2 * sum(is_text(row[column]) for row in later) <= len(later) for column in range(min(width, 200))
    ]

    def names_numbers(row: list[str]) -> bool:
        return any(is_text(cell) and holds_numbers for cell, holds_numbers in zip(row, numeric, strict=False))

    for place, row in enumerate(rows[:_TITLES]):
        below = rows[place + 1 :]
        heads = list(takewhile(names_numbers, rows[place : place + _TITLES]))
        headers = [each for each in heads if len(each) >= width and not any(map(is_number, each))]
        # Of two alike, the first is the header, and the second a row of units or errors.
        alike = len(headers) > 1 and headers[0] is row and len(row) == len(headers[1]) > 1
        if headers and headers[-1] is not row and not alike:
            continue
        if len(row) < width and (any(map(is_text, row)) or any(map(names_numbers, below[:5]))):
            if 1 < len(row) == width - 1 and not any(map(is_number, row)) and _counts_up(below):
                return place, True
            continue
        if has_header is not None:
            return place, has_header
        return place, _is_header(row, below, names_numbers(row), place > 0)
    raise InputError(f"no table starts in its first {_TITLES} rows")


def _is_header(row: list[str], below: list[list[str]], has_names: bool, titled: bool) -> bool:
    if is_index(row[0]) and (row[0] or _counts_up(below)):
        return True
    later = [cell for each in below[:20] for cell in each[:200] if is_number(cell)]
    fractions = sum(map(is_fraction, row))
    if has_names and 2 * fractions < len(row):
        return True
    stands_out = (
        not fractions and len(set(row)) == len(row) and 5 * sum(map(is_fraction, later)) > 4 * len(later) > 0
    )
    if has_names or ((stands_out or _is_far_out(row, below)) and all(map(is_number, row))):
        raise InputError(
            f"the row {', '.join(row[:6])} could be names or samples; give --header or --no-header"
        )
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
    return [row[0] for row in rows[:3]] in (["0", "1", "2"], ["1", "2", "3"])


def _trimmed(row: list[str]) -> list[str]:
    cells = list(map(name_in, row))
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells
