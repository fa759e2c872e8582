"""Delimited text, workbooks and data frames, all as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from jrs.errors import InputError, one_of
from jrs.files.results.cells import is_number
from jrs.files.results.pooled import check_cells

Row = tuple[int, list[str]]

_MOST_UNPACKED = 2**29
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


class Sheet(NamedTuple):
    """`rows()` starts afresh at each call, and gives each row with its number.

    The first `labels` columns are a data frame's index.
    """

    rows: Callable[[], Iterator[Row]]
    description: str
    separator: str = ""
    has_header: bool | None = None
    labels: int = 0


def from_text(text: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    data = (text if declared is None else text[declared.end() - 1 :]).encode(errors="replace")

    def rows(separator: str) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
        reader = csv.reader(
            map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
        )
        try:
            for row in reader:
                yield reader.line_num, row
        except csv.Error as error:
            raise InputError(f"row {reader.line_num} cannot be read: {error}; check its quotes") from None

    def numbers_found(separator: str) -> float:
        if separator not in text[: 2**22]:
            return 0
        try:
            split = [row for _, row in islice(rows(separator), 50) if len(row) > 1]
        except InputError:
            return 0
        return sum(is_number(cell) for row in split for cell in row[:200])

    check_cells(max(map(text.count, "\t;|")) + text.count("\n"))
    found = {separator: numbers_found(separator) for separator in "\t;|,"}
    separator = declared[1] if declared else max(found, key=found.__getitem__)
    if not declared and not found[separator]:
        separator = " " if numbers_found(" ") else ","
    check_cells(text.count(separator) * (separator != " ") + text.count("\n"))
    return Sheet(lambda: rows(separator), f"split at {_SEPARATORS.get(separator, separator)}", separator)


def from_workbook(data: bytes, name: str | None) -> Sheet:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            'reading .xlsx needs openpyxl: install the extra "excel", or pip install openpyxl'
        ) from None
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED:
            raise InputError(f"it unpacks to more than the limit of {_MOST_UNPACKED // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _worksheet(book, name)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(f"it is not a readable .xlsx workbook ({error}); save it as .xlsx or CSV") from None


def from_frame(frame: Any) -> Sheet:
    """A pandas or Polars frame, known by its methods."""
    check_cells(frame.shape[0] * frame.shape[1])

    if hasattr(frame, "iter_rows"):
        return Sheet(
            lambda: enumerate(map(_texts, chain([frame.columns], frame.iter_rows()))),
            "a data frame",
            "",
            True,
        )
    index = frame.index
    levels = [place for place, name in enumerate(index.names) if name is None or name not in frame.columns]
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        levels = []

    def rows() -> Iterator[Row]:
        yield 0, _texts([*(index.names[place] for place in levels), *frame.columns])
        for number, (label, *values) in enumerate(frame.itertuples(name=None), 1):
            labels = label if index.nlevels > 1 else (label,)
            yield number, _texts([*(labels[place] for place in levels), *values])

    return Sheet(rows, "a data frame", "", True, len(levels))


def _worksheet(book: Any, name: str | None) -> Sheet:
    titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    found = {}
    for title in titles if name is None else [one_of("sheet", name, book.sheetnames)]:
        book[title].reset_dimensions()  # some programs write wrong ones
        rows, cells = [], 0
        for number, values in enumerate(book[title].iter_rows(values_only=True), 1):
            cells += len(values) + 1
            check_cells(cells)
            if values:
                rows.append((number, _texts(values)))
        if any(is_number(cell) for _, row in rows for cell in row):
            found[title] = rows
        if len(found) > 1:
            raise InputError(
                f"more than one sheet holds numbers; choose with --sheet from {', '.join(titles)}"
            )
    title, rows = next(iter(found.items()), ("", []))
    return Sheet(lambda: iter(rows), f"sheet {title}")


def _texts(values: Iterable[Any]) -> list[str]:
    return ["" if value is None else str(value) for value in values]
