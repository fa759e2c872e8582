"""Rows that do not fit the table: text among its numbers, or cells beyond its header."""

import numpy as np

from jrs.core.errors import InputError
from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.cells import is_missing, is_value, word
from jrs.io.results.header import two_tables


def unsplit_lines(body: Body) -> np.ndarray:
    """Which rows are lines with no separator, as a program prints between its results."""
    grid, found = body.grid, np.zeros(len(body.rows), bool)
    if grid.separator and body.headings[-1:] != ["file"]:
        lone = grid.matching(body.rows, [""] * (grid.width - 1), 1)
        found[np.searchsorted(body.rows, lone)] = grid.unsplit(lone)
    return found


def stray_rows(body: Body, places: list[int], faulty: np.ndarray | None, gone: np.ndarray) -> list[int]:
    """Those with a word such as Mean where a number should be. Any other text there is an error."""
    grid, rows = body.grid, body.rows
    is_odd = np.zeros(len(rows), bool) if faulty is None else faulty.any(axis=1)
    if beyond := grid.width - len(body.headings):
        is_odd |= ~np.isin(rows, grid.matching(rows, [""] * beyond, len(body.headings)))
    found = np.flatnonzero(is_odd & ~gone).tolist()
    for row in found:
        _check(body, row, [] if faulty is None else np.array(places)[faulty[row]].tolist())
    return found


def _check(body: Body, row: int, faulty: list[int]) -> None:
    line, number = body.grid.lines(body.rows[row : row + 1])[0], body.grid.numbers[body.rows[row]]
    beyond = list(filter(None, line[len(body.headings) :]))
    if all(word(label) in words.STATISTICS for label in (*beyond, *(line[each] for each in faulty))):
        return
    if _is_header(body, row, line, len(faulty)):
        raise two_tables(number)
    if beyond:
        width = len(body.headings)
        raise InputError(f"row {number} has more cells than the header's {width}; check its separators")
    cell, hint = line[faulty[0]], "mend it, or leave it empty"
    if is_value(cell) and "inf" not in cell.lower():
        hint = "it mixes decimal points and commas"
    raise InputError(
        f"row {number}, column {body.titles[faulty[0]]!r}: {cell[:40]!r} is not a number; {hint}"
    )


def _is_header(body: Body, row: int, line: list[str], faults: int) -> bool:
    filled = list(filter(None, line))
    if not 0 < row < len(body.rows) - 1 or len(set(filled)) < len(filled):
        return False
    is_apart = body.rows[row] > body.rows[row - 1] + 1 or min(len(filled), faults) > 1
    return is_apart and all(is_missing(cell) or not is_value(cell) for cell in line)
