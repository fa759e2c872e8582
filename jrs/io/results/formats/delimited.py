"""Text with a row on each line. Polars splits regular files, and the standard library the odd ones."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from jrs.core.errors import InputError
from jrs.io.results.cells import is_value, is_written
from jrs.io.results.formats import arff, drawn
from jrs.io.results.grid import Grid, of_rows
from jrs.io.results.pooled import check_cells

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_GAPS_AND_DECIMAL_COMMAS = re.compile(rb"(?=.*\S  +\S)(?:[^,]|(?<=\d),(?=\d)|(?<=[a-z]),(?=[a-z]))*+")
_ONE_COLUMN = re.compile(rb"(?:[^\d\n,;][^\n,;]{0,99}\n)?(?:-?\d{1,20}+(?:,\d{1,20}+)?(?:\n++|\Z))++")
_LONGEST_LINE = 2**23
_SNIFFED, _BYTES_AT_ONCE = 2**22, 2**18
_MOST_FOR_POLARS = 2000  # columns; it pays for each
_MOST_DRAWN = 2**18  # bytes of a table that is lined up for the eye


def from_text(data: bytes, decimal: str | None) -> Grid:
    """`data` is UTF-8, with plain newlines."""
    step = _LONGEST_LINE // 2
    for start in range(0, len(data) - step, step):
        end = data.find(b"\n", start)
        if (len(data) if end < 0 else end) - data.rfind(b"\n", 0, start) > _LONGEST_LINE:
            raise InputError(f"it has a line longer than the limit of {_LONGEST_LINE // 2**20} MiB")
    if grid := arff.from_text(data):
        return grid
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', data, re.IGNORECASE):
        return _split(data[declared.end() - 1 :], declared[1].decode())
    # No whole number starts with a zero, so 4,05 is one number.
    if _ONE_COLUMN.fullmatch(data) and (decimal == "comma" or re.search(rb",0\d", data)):
        return _split(data, ";")
    small = data.decode() if len(data) < _MOST_DRAWN else ""
    if grid := drawn.ruled(small):
        return grid
    separator = _separator(b"".join(islice(io.BytesIO(data), 50)))
    return (separator == " " and drawn.aligned(small)) or _split(data, separator)


def _rows(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline="\n")
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"row {reader.line_num} cannot be read: {error}; check its quotes") from None


def _separator(head: bytes) -> str:
    """The one that sets most values free."""
    found = {separator: _values_found(head, separator) for separator in "\t;|, "}
    spaced = found.pop(" ")
    lines = [line.rstrip() for line in io.BytesIO(head) if line.strip()]
    later = lines[len(lines) // 3 :]
    # A comma may be a decimal or thousands mark, so it can free more values than the true separator.
    for separator in "\t;|":
        is_usual = 2 * sum(separator.encode() in line for line in later) > len(later)
        if is_usual and 4 * found[separator] > max(found[","], spaced):
            return separator
    if 2 * sum(map(bool, map(_GAPS_AND_DECIMAL_COMMAS.fullmatch, later))) > len(later) and spaced:
        return " "
    best = max(found, key=found.__getitem__)
    if 4 * found[best] > spaced:
        return best
    return " " if spaced else ","


def _values_found(head: bytes, separator: str) -> int:
    if separator.encode() not in head:
        return 0
    try:
        rows = [row if len(row) < 20 else row[:10] + row[-10:] for _, row in _rows(head, separator)]
    except InputError:
        return 0
    if separator == " " and sum(is_written(" ".join(row)) for row in rows) > len(rows) / 2:
        return 0  # one column of values such as 5 ms
    return sum(is_value(cell) for row in rows if len(row) > 1 for cell in row)


def _split(data: bytes, separator: str) -> Grid:
    mark, lines = separator.encode(), _count(data, b"\n") + (not data.endswith(b"\n"))
    padded = separator == " " and any(gap in b"\n" + data[:_SNIFFED] for gap in (b"  ", b"\n ", b" \n"))
    description = f"split at {_SEPARATORS.get(separator, separator)}"
    width = max((line.count(mark) for line in islice(io.BytesIO(data), 100)), default=0) + 1
    cells = None if padded or width > _MOST_FOR_POLARS else _regular(data, separator, width, lines)
    if cells is None:
        check_cells((_words(data) if padded else _count(data, mark) + lines) - 1)
        return _irregular(data, separator, description)
    numbers = np.arange(1, lines + 1, dtype=np.int32)
    return Grid(cells, numbers, description, separator, unsplit=partial(_unsplit, data, mark))


def _irregular(data: bytes, separator: str, description: str) -> Grid:
    numbered = list(_rows(data, separator))
    numbers, rows = np.array([number for number, _ in numbered], int), [row for _, row in numbered]
    if separator == " ":
        _check_gaps(data, numbered)
    return of_rows(rows, description, separator=separator, numbers=numbers)


def _unsplit(data: bytes, mark: bytes, rows: np.ndarray) -> np.ndarray:
    ends = np.flatnonzero(np.frombuffer(b"\n" + data + b"\n" if len(rows) else b"", np.uint8) == ord("\n"))
    texts = (data[ends[row] : ends[row + 1] - 1].strip() for row in rows.tolist())
    return np.array([mark not in text.rpartition(b'"')[2] for text in texts], bool)


def _check_gaps(data: bytes, rows: list[tuple[int, list[str]]]) -> None:
    """Where spaces divide cells, a short row with a gap of its own may lack any of its cells."""
    width, full = max(
        ((len(row), number) for number, row in rows[:100] if all(map(is_value, row))), default=(0, 0)
    )
    short = [number for number, row in rows if 0 < len(row) < width and is_value(row[0])]
    if not short:
        return
    lines = data.split(b"\n")
    usual = max(re.findall(rb" +", lines[full - 1]))
    for number in short:
        line = lines[number - 1].rstrip()
        if line.startswith(b" ") or usual + b" " in line:
            raise InputError(
                f"row {number} is short, and spaces do not show which cell is empty; write NA there"
            )


def _count(data: bytes, byte: bytes) -> int:
    """Several times faster than `bytes.count`."""
    text = np.frombuffer(data, np.uint8)
    return sum(
        int(np.count_nonzero(text[start : start + _BYTES_AT_ONCE] == byte[0]))
        for start in range(0, len(text), _BYTES_AT_ONCE)
    )


def _words(data: bytes) -> int:
    found = 0
    for start in range(0, len(data), _BYTES_AT_ONCE):
        filled = np.frombuffer(data[start : start + _BYTES_AT_ONCE + 1], np.uint8) > ord(" ")
        found += int(np.count_nonzero(filled[1:] > filled[:-1]))
    return found


def _regular(data: bytes, separator: str, width: int, lines: int) -> pl.Series | None:
    """None unless each line is a row of at most `width` cells, with quotes only around whole cells."""
    mark = separator.encode()
    if b'"' in data and not _quotes_are_regular(np.frombuffer(b"\n" + data + b"\n", np.uint8), mark[0]):
        return None
    if separator == " " and (b"  " in data or b"\n " in data):
        return None
    check_cells(width * lines - 1)
    # Polars takes the width from the first line, which may be a title. And it takes x^ for the start of zlib.
    first = data[: data.find(b"\n") + 1]
    is_plain = first.count(mark) + 1 == width > 1 and b'"' not in first and not first.startswith(b"x^")
    added = b"" if is_plain else b"0" + mark * (width - 1) + b"\n"
    try:
        # Every column is read as text, since it would guess types from the first 100 rows alone.
        frame = pl.read_csv(added + data, has_header=False, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if frame.height != lines + bool(added):
        return None
    return pl.concat(
        [column.fill_null("") if column.has_nulls() else column for column in frame.slice(bool(added))],
        rechunk=False,
    )


def _quotes_are_regular(text: np.ndarray, separator: int) -> bool:
    quotes, beside = np.flatnonzero(text == ord('"')), (separator, ord("\n"), ord('"'))
    outside = np.concatenate([text[quotes[::2] - 1], text[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, beside).all())
