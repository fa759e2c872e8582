"""Tables that are laid out for the eye: Markdown, boxes of rules, and columns lined up with spaces."""

import re
from collections.abc import Iterator
from itertools import pairwise

from jrs.io.results.cells import is_number, is_value, is_written
from jrs.io.results.grid import Grid, of_rows

_RULE = re.compile(r"(?=.*([-=─━═]{2}|\|[ :]*-))[-=+|:\s\u2500-\u257f]+")
_BAR = re.compile(r"(?<!\\)[|│┃║┆]")
_EMPHASIS = re.compile(r"(\*\*|`)(.+?)\1|^(\*|__?)(.+)\3$")


def ruled(text: str) -> Grid | None:
    """A table with bars between its columns, and a rule under its header."""
    lines = text.split("\n")
    if not any(_RULE.fullmatch(rule) and _BAR.search(above) for above, rule in pairwise(lines[:200])):
        return None
    rows = [[] if _RULE.fullmatch(line) else _between_bars(line) for line in lines]
    return of_rows(rows, "a table with bars", separator="|")


def aligned(text: str) -> Grid | None:
    """A table with gaps of several spaces. Its names may hold a space, and its cells may be empty."""
    lines = ["" if _RULE.fullmatch(line) else line.rstrip() for line in text.split("\n")]
    for place, (header, below) in enumerate(pairwise(lines[:60])):
        if (
            below.isidentifier()
            and header.startswith(" " * (len(below) + 1))
            and not any(map(is_number, header.split()))
        ):
            lines[place : place + 2] = "", below + header[len(below) :]  # pandas names its index a line lower
    places = _table_among(lines)
    table = _without_signs([lines[place] for place in places])
    cells = next(filter(_is_sound, _splits(table)), None) if table else None
    if cells is None:
        return None
    rows = {
        place: [re.sub(r'^"(.*)"$', r"\1", cell) for cell in row]
        for place, row in zip(places, cells, strict=True)
    }
    whole = [rows.get(place, [line]) for place, line in enumerate(lines)]
    return of_rows(whole, "lined up with spaces", separator=" ")


def _table_among(lines: list[str]) -> list[int]:
    """The lines from the header to the last row. Titles and notes have no wide gaps."""
    gapped = [place for place, line in enumerate(lines) if "  " in line and _values(line)]
    if not gapped:
        return []
    first, last, size = gapped[0], gapped[-1], len(lines[gapped[0]].split())
    while first and _values(lines[first - 1]) and len(lines[first - 1].split()) >= size:
        first -= 1
    while last + 1 < len(lines) and _values(lines[last + 1]):
        last += 1
    return [place for place in range(_with_header(lines, first, size), last + 1) if lines[place]]


def _with_header(lines: list[str], first: int, size: int) -> int:
    above = max((place for place in range(first) if lines[place]), default=None)
    if above is None or _is_header(lines[first]):
        return first
    is_alike = above == first - 1 and abs(size - len(lines[above].split())) <= 1
    return above if "  " in lines[above] or is_alike else first


def _without_signs(table: list[str]) -> list[str]:
    """Where the number after ± has a heading of its own, the sign goes. JMH's is an interval at 99.9%."""
    if not table or not re.search(r"\b(err(or)?|std|sd|se)\b", table[0], re.IGNORECASE):
        return table
    header = re.sub(r"(Cnt +Score)( +)Error\b", r"\1\2Error(99.9%)", table[0])
    rows = [header, *(re.sub(r"(?<=\d) +(±|\+/?-) +(?=\d)", "   ", line) for line in table[1:])]
    return rows if rows[1:] != table[1:] and len({len(row.split()) for row in rows}) == 1 else table


def _is_header(line: str) -> bool:
    cells = re.split(" {2,}", line.strip())
    return len(cells) > 2 and not any(map(is_value, cells)) and len(_values(line)) < len(line.split()) / 2


def _splits(table: list[str]) -> Iterator[list[list[str]]]:
    """At every space, at wide gaps, and where all lines are blank."""
    if table[0].startswith("# "):
        table = [f" {table[0][1:]}", *table[1:]]
    by_gaps = [re.split(" {2,}", line.strip()) for line in table]
    if not any(" " in cell and (is_written(cell) or '"' in cell) for row in by_gaps for cell in row):
        yield [line.split() for line in table]
    yield by_gaps
    spans = _spans(table)
    yield [[line[start:end].strip() for start, end in spans] for line in table]


def _is_sound(rows: list[list[str]]) -> bool:
    cells = (cell for row in rows[1:] for cell in row)
    is_even = len(set(map(len, rows))) == 1 < len(rows[0]) and not any(
        cell.count('"') % 2 for cell in rows[0]
    )
    return is_even and not any("  " in cell or len(_values(cell)) > 1 for cell in cells if " " in cell)


def _values(text: str) -> list[str]:
    parts = [text] if is_written(text) else text.split()
    return [each for each in parts if is_value(each) and not each.isalpha()]


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    width = max(map(len, lines))
    columns = zip(*(line.ljust(width) for line in lines), strict=True)
    mask = "".join(" " if set(column) == {" "} else "x" for column in columns)
    spans: list[tuple[int, int]] = []
    for start, end in (found.span() for found in re.finditer("x+", mask)):
        if spans and start - spans[-1][1] == 1 and not _divides(lines, spans, (start, end)):
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _divides(lines: list[str], before: list[tuple[int, int]], after: tuple[int, int]) -> bool:
    """A gap of one space does so only if the first line, and some other, has text on both sides."""
    left, right = ([line[slice(*span)].strip() for line in lines] for span in (before[-1], after))
    is_named = right[0] and (left[0] or len(before) == 1)
    return bool(is_named) and any(left[1:]) and any(map(is_value, right[1:]))


def _between_bars(line: str) -> list[str]:
    cells = _BAR.split(line.strip())
    inner = cells[1 : len(cells) - (not cells[-1])] if len(cells) > 2 and not cells[0] else cells
    return [_EMPHASIS.sub(r"\2\4", cell.strip()).replace("\\|", "|") for cell in inner]
