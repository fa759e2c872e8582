"""Workbooks: .xlsx, .xls, .xlsb and .ods."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jrs.core.errors import InputError, listed, one_of
from jrs.io.results.cells import is_value
from jrs.io.results.grid import Grid, of_rows
from jrs.io.results.hints import Unclear
from jrs.io.results.pooled import check_cells

_MOST_UNPACKED = 2**29
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')


def from_workbook(data: bytes, name: str | None) -> Grid:
    try:
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)))
        return _worksheet(CalamineWorkbook.from_filelike(io.BytesIO(data)), name)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged workbook can raise nearly anything, even a Rust panic
        raise InputError(f"it is not a readable workbook ({error}); save it as .xlsx or CSV") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """The parser allocates every cell between the first and the last, however few are filled."""
    if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
        raise InputError(f"it unpacks to more than the limit of {_MOST_UNPACKED // 2**20} MiB")
    for name in archive.namelist():
        if "worksheets/" in name and (cells := _FILLED_CELL.findall(archive.read(name))):
            letters = max({column for column, _ in cells}, key=lambda each: (len(each), each))
            width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            check_cells(width * (int(cells[-1][1]) - int(cells[0][1]) + 1))


def _worksheet(book: CalamineWorkbook, name: str | None) -> Grid:
    titles = _visible(book) if name is None else [one_of("sheet", name, book.sheet_names)]
    found = {title: own for title in titles if (own := _rows_with_values(book, title))}
    if len(found) > 1:
        remedies = ({"sheet": title} for title in found)
        raise Unclear(f"more than one sheet holds numbers: {listed(list(found), 12)}", *remedies)
    title, (rows, first) = next(iter(found.items()), ("", ([], 1)))
    return of_rows([list(map(_as_shown, row)) for row in rows], f"sheet {title}", first)


def _visible(book: CalamineWorkbook) -> list[str]:
    wanted = SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet
    return [sheet.name for sheet in book.sheets_metadata if (sheet.visible, sheet.typ) == wanted]


def _rows_with_values(book: CalamineWorkbook, title: str) -> tuple[list[list[Any]], int] | None:
    """The rows, and the number of the first."""
    sheet = book.get_sheet_by_name(title, load_merged_cells=False)
    rows = sheet.to_python() if sheet.height else []
    has_values = any(is_value(str(cell)) for row in rows for cell in row)
    return (rows, (sheet.start or (0, 0))[0] + 1) if has_values else None


def _as_shown(value: Any) -> Any:
    """A workbook stores 2 as 2.0."""
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 1e15 else value
