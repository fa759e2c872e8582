"""Tables that are laid out for the eye: Markdown, boxes of rules, and columns lined up with spaces."""

import re
from itertools import pairwise

import numpy as np

from jrs.files.results.cells import is_number, is_value
from jrs.files.results.grid import Grid, of_rows

_RULE = re.compile(r"(?=.*([-=─━═]{2}|\|[ :]*-))[-=+|:\s\u2500-\u257f]+")
_BAR = re.compile(r"(?<!\\)[|│┃║┆]")
_EMPHASIS = re.compile(r"(\*\*|`)(.+?)\1|^(\*|__?)(.+)\3$")


def ruled(text: str) -> Grid | None:
    """A table with bars between its columns, and a rule under its header."""
    lines = text.split("\n")
    if not any(_RULE.fullmatch(rule) and _BAR.search(above) for above, rule in pairwise(lines[:200])):
        return None
    rows = [[] if _RULE.fullmatch(line) else _between_bars(line) for line in lines]
    return _grid(rows, "a table with bars", "|")


def aligned(text: str) -> Grid | None:
    """Split where all lines are blank, if splitting at every space would give rows of unequal length."""
    lines = ["" if _RULE.fullmatch(line) else line.expandtabs().rstrip() for line in text.split("\n")]
    valued = [place for place, line in enumerate(lines) if len(_values(line)) and "  " in line]
    if not valued or '"' in text:
        return None
    above = [place for place in range(valued[0]) if lines[place]][-1:]
    chosen = [*(place for place in above if "  " in lines[place].strip()), *valued]
    if len({len(lines[place].split()) for place in chosen}) == 1:
        return None
    spans = _spans([lines[place] for place in chosen])
    pieces = {place: [lines[place][start:end].strip() for start, end in spans] for place in chosen}
    if any("  " in cell or len(_values(cell)) > 1 for row in pieces.values() for cell in row):
        # Not lined up, but wide gaps may still tell columns from words.
        pieces = {place: re.split(" {2,}", lines[place].strip()) for place in chosen}
        cells = [cell for place in valued for cell in pieces[place]]
        if len(set(map(len, pieces.values()))) > 1 or any(len(_values(cell)) > 1 for cell in cells):
            return None
    rows = [pieces.get(place) or _outside(line) for place, line in enumerate(lines)]
    return _grid(rows, "lined up with spaces", " ")


def _outside(line: str) -> list[str]:
    """A line that is not lined up with the rest."""
    return line.split() if all(map(is_number, line.split())) else [line]


def _values(text: str) -> list[str]:
    return [text] if is_value(text) else [each for each in text.split() if is_value(each)]


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """A gap of one space divides only if the first line, and some other, has text on both sides."""
    width = max(map(len, lines))
    mask = "".join(
        "x" if set(column) != {" "} else " " for column in zip(*(x.ljust(width) for x in lines), strict=True)
    )
    spans: list[tuple[int, int]] = []
    for start, end in (found.span() for found in re.finditer("x+", mask)):
        if spans and start - spans[-1][1] == 1:
            left, right = (
                [line[slice(*span)].strip() for line in lines] for span in (spans[-1], (start, end))
            )
            is_named = right[0] and (left[0] or len(spans) == 1)
            if not (is_named and any(left[1:]) and any(map(is_value, right[1:]))):
                start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _between_bars(line: str) -> list[str]:
    cells = _BAR.split(line.strip())
    inner = cells[1 : len(cells) - (not cells[-1])] if len(cells) > 2 and not cells[0] else cells
    return [_EMPHASIS.sub(r"\2\4", cell.strip()).replace("\\|", "|") for cell in inner]


def _grid(rows: list[list[str]], description: str, separator: str) -> Grid:
    lone = np.array([len(row) == 1 for row in rows], bool)
    return of_rows(rows, description, separator=separator, unsplit=lone.__getitem__)
