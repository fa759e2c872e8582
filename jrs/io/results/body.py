"""The rows of a table that hold data, under their headings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jrs.core.errors import InputError, listed, suggestion
from jrs.core.results import check_alternatives
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_missing, is_number, is_text, is_value, name_in, word
from jrs.io.results.grid import Grid, of_rows, without
from jrs.io.results.header import Head, as_plain, find_head, first_lines, two_tables
from jrs.io.results.hints import Hints
from jrs.io.results.written import seconds_in
from jrs.report.text import counted

_MOST_STATISTICS, _WIDEST_LOG = 30, 50


@dataclass
class Body:
    """`rows` are places in `grid`. `restarts` are where the header comes again after an empty row.

    `filters` are the columns of `--where`, and `skipped` says what was left out. `units` are those of a row
    under the header.
    """

    grid: Grid
    headings: list[str]
    named: bool
    rows: np.ndarray
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    filters: list[int] = field(default_factory=list)
    is_turned: bool = False

    @cached_property
    def titles(self) -> list[str]:
        unnamed = "column {}" if self.named else "{}"
        return [heading or unnamed.format(place) for place, heading in enumerate(self.headings, 1)]

    @cached_property
    def first_cells(self) -> tuple[list[list[str]], set[int]]:
        """The top of each column, as `as_plain` leaves it, and the columns that it changed."""
        lines = first_lines(self.grid, self.rows)
        changed = as_plain(lines)
        return [list(column) for column in zip(*lines, strict=True)][: len(self.headings)], changed

    @cached_property
    def present(self) -> list[int]:
        """The columns that have a heading or a cell."""
        return [place for place, top in enumerate(self.first_cells[0]) if self.headings[place] or any(top)]

    def place_of(self, name: str, flag: str) -> int:
        for form in (str, str.casefold, word):
            found = [place for place, title in enumerate(self.titles) if form(title) == form(name_in(name))]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are headed {name!r}; rename them")
            if found:
                return found[0]
        raise InputError(
            f"{flag} names {name!r}, which is not a column; {suggestion(name, self.titles[:50])}"
        )

    def skip(self, count: int, noun: str, rest: str = "") -> None:
        if count:
            self.skipped.append(f"{counted(count, noun)} {rest}".strip())

    def titles_of(self, places: Iterable[int]) -> list[str]:
        return [self.titles[place] for place in places]

    def entries(self, place: int) -> int:
        """How many different ones a column has."""
        entries = self.grid.column(place, self.rows).unique().str.strip_chars().unique()
        return len(entries.filter(entries != ""))


def body_of(grid: Grid, hints: Hints, stem: str) -> Body:
    """`stem` is the file's name, for `--by file`."""
    head = find_head(grid, hints.header)
    check_alternatives(len(head.headings) - 1)
    body = Body(grid, head.headings, head.named, head.rows)
    body.skipped += grid.skipped
    body.skip(len(head.titles), "title row")
    _join_second_header(body)
    if grid.width > 1 or head.named:
        _drop_other_lines(body, head)
    if not len(body.rows):
        raise InputError("it has a header but no rows of numbers")
    _drop_units(body)
    body = _turned(body) or body
    asked = [*hints.by, *hints.pair_by, *(column for column, _ in hints.where)]
    if stem and "file" in asked and "file" not in map(word, body.headings):
        body.headings = [*body.headings, *[""] * (body.grid.width - len(body.headings)), "file"]
        body.grid = body.grid.with_column(stem)
    for name in dict.fromkeys(column for column, _ in hints.where):
        _keep(body, body.place_of(name, "--where"), [entry for own, entry in hints.where if own == name])
    return body


def _join_second_header(body: Body) -> None:
    """pandas writes a row for each level of its headings, and then one for the name of its index."""
    tops = body.headings[1:]
    if not body.named or len(set(tops)) == len(tops) or len(body.rows) < 3:
        return
    second, third = (line[: len(body.headings)] for line in body.grid.lines(body.rows[:2]))
    if not second[0] and all(tops) and not any(is_number(cell) or not cell for cell in second[1:]):
        below = second[1:] if len(set(tops)) == 1 else list(map(" ".join, zip(tops, second[1:], strict=True)))
        names_index = not any(third[1:])
        body.headings, body.rows = [third[0] * names_index, *below], body.rows[1 + names_index :]


def _drop_other_lines(body: Body, head: Head) -> None:
    """Headers that come again, comments, and notes under the table."""
    grid, rows = body.grid, body.rows
    has_names = body.named and any(map(is_text, body.headings))
    again = grid.matching(rows, body.headings) if has_names else rows[:0]
    lines, titles = _lone_texts(body), {title[0] for title in head.titles}
    for row in again.tolist():
        above = int(rows[max(np.searchsorted(rows, row) - 1, 0)])
        if re.match(r"[^\W\d]", lines.get(above, "")) and lines[above] not in titles:
            raise two_tables(grid.numbers[above])
        if above < row - 1:
            body.restarts.append(row)
    notes = sorted({*_notes_among(body, lines, titles), *_closing_lines(body)})
    body.rows = without(rows, [*again, *notes])
    body.skip(len(again), "repeated header")
    body.skip(len(notes), "line", "of text")


def _lone_texts(body: Body) -> dict[int, str]:
    """The rows that have nothing but words in their first cell."""
    grid, rows = body.grid, body.rows
    lone = grid.matching(rows, [""] * (grid.width - 1), 1) if len(body.headings) > 1 else rows[:0]
    texts = grid.column(0, lone).str.strip_chars()
    wordy = texts.str.contains(r"^[^\d\s.+-]|\pL\s").to_numpy()
    lines = zip(lone[wordy].tolist(), texts.filter(wordy), strict=True)
    return {row: text for row, text in lines if not is_value(text)}


def _notes_among(body: Body, lines: dict[int, str], titles: set[str]) -> list[int]:
    """A line that a spreadsheet has padded counts as a note only after an empty row, below all the data."""
    data = without(body.rows, list(lines))
    end = data[-1] if len(data) else body.grid.height
    is_apart, unsplit = end + 1 not in lines, body.grid.unsplit(np.array(list(lines), int))
    return [
        row
        for (row, text), is_unsplit in zip(lines.items(), unsplit, strict=True)
        if (row > end and is_apart) or text in titles or (is_unsplit and not text.isalnum() and is_text(text))
    ]


def _closing_lines(body: Body) -> list[int]:
    """A lone word, and under it a last row with a new name, and words where those above have numbers."""
    if len(body.rows) < 5 or body.grid.width > _WIDEST_LOG:
        return []
    *above, lone, last = body.grid.lines(body.rows[-20:])
    if any(lone[1:]) or not is_text(lone[0]) or not any(map(is_value, last)):
        return []
    names, *columns = zip(*above, strict=True)
    cells = zip(last[1:], columns, strict=True)
    is_odd = any(is_text(cell) and not is_value(cell) and all(map(is_number, own)) for cell, own in cells)
    return body.rows[-2:].tolist() if is_odd and last[0] not in names else []


def _drop_units(body: Body) -> None:
    """A row under the header, with no first cell and no number, such as ",ms,ms"."""
    first, *rest = body.grid.lines(body.rows[:1])[0]
    said = [cell for cell in rest if not is_missing(cell)]
    if body.named and not first and said and all(map(is_text, said)) and len(body.rows) > 1:
        if len(set(map(seconds_in, said)) - {None}) > 1:
            raise InputError(f"its row of units has {listed(said)}; write all samples in one unit")
        if not any(is_value(cell) for cell in said):
            body.rows, body.units = body.rows[1:], said
            body.skipped.append(f"a row of units ({listed(said)})")


def _turned(body: Body) -> Body | None:
    """A summary with a row for each statistic, as pandas describes a frame; or counts, laid out so."""
    if not body.named or not 1 < len(body.rows) <= _MOST_STATISTICS:
        return None
    lines = [body.headings, *(line[: len(body.headings)] for line in body.grid.lines(body.rows))]
    if not _are_statistics([line[0] for line in lines[1:]]):
        return None
    head, *turned = map(list, zip(*lines, strict=True))
    numeric = [row for row in turned if any(map(is_number, row[2:]))]
    kept = [row for row in numeric if not _describes_index(row)]
    others = [row[0] for row in turned if row[0] and row not in kept]
    body.skip(len(others), "other column", f"({listed(others)})")
    grid = of_rows([head, *kept], body.grid.description, separator=body.grid.separator or ",")
    return Body(grid, ["name", *head[1:]], True, np.arange(1, grid.height), body.skipped, is_turned=True)


def _are_statistics(cells: list[str]) -> bool:
    labels = set(map(word, cells))
    if len(labels) < len(cells) or any(map(is_number, cells)):
        return False
    if len(labels) <= 3 and labels & words.PERHAPS_TRIALS and labels & words.PERHAPS_SUCCESSES:
        return True
    known = [label for label in labels if label in words.STATISTICS or re.fullmatch(r"[pq]?\d+", label)]
    return bool(labels & words.SPREADS and labels & words.MEANS) and len(known) > len(labels) - 4


def _describes_index(row: list[str]) -> bool:
    """The least, the median and the largest of whole numbers are whole or halves."""
    rounded = sum(bool(re.fullmatch(r"\d+([.,][05]0*)?", cell)) for cell in row[1:])
    return words.is_index(row[0]) and 2 * rounded >= len(row)


def _keep(body: Body, place: int, wanted: list[str]) -> None:
    codes, entries = body.grid.levels(place, body.rows)

    def as_number(text: str) -> object:
        try:
            return int(text) if text.isdecimal() else float(text.replace(",", "."))
        except ValueError:
            return text

    chosen = []
    for entry in map(name_in, wanted):
        found = [code for code, own in enumerate(entries) if as_number(own) == as_number(entry)]
        found = found or [code for code, own in enumerate(entries) if own.casefold() == entry.casefold()]
        if not found:
            title = body.titles[place]
            raise InputError(f"--where finds no row whose {title} is {entry!r}; it has {listed(entries, 12)}")
        chosen += found
    body.rows = body.rows[np.isin(codes, chosen)]
    body.filters.append(place)
