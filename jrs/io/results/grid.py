"""A table's cells as text, whatever format they came in."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

from jrs.io.results.cells import name_in
from jrs.io.results.pooled import check_cells

LIST = "(list)"  # stands for a list in a record
_FIRST_CELLS = 10_000  # these mostly hold every distinct entry of a long column


@dataclass(frozen=True)
class Grid:
    """`cells` holds one column after another, so that a step costs the same for few columns or many.

    `numbers` are the rows' numbers, as the user would count them. `stored` marks the cells that the format
    held as numbers. `unsplit` tells which of some rows are lines with no separator. The first `labels`
    columns are a data frame's index. `skipped` says what the format left out.
    """

    cells: pl.Series
    numbers: np.ndarray
    description: str
    separator: str = ""
    has_header: bool = False
    labels: int = 0
    stored: np.ndarray | None = None
    skipped: Sequence[str] = ()
    unsplit: Callable[[np.ndarray], np.ndarray] = lambda rows: np.zeros(len(rows), bool)

    @property
    def height(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return len(self.cells) // max(self.height, 1)

    def column(self, place: int, rows: np.ndarray) -> pl.Series:
        """`rows` are in rising order."""
        if _is_run(rows):
            return self.cells.slice(place * self.height + int(rows[0]), len(rows))
        return self.cells.slice(place * self.height, self.height).gather(rows)

    def block(self, places: Sequence[int], rows: np.ndarray) -> pl.Series:
        """Columns, one after another."""
        if len(places) > len(rows):
            return self.cells.gather((self.height * np.array(places)[:, None] + rows).ravel())
        return pl.concat([self.column(place, rows) for place in places], rechunk=False)

    def lines(self, rows: np.ndarray) -> list[list[str]]:
        """A few rows, tidied."""
        places = rows[:, None] + self.height * np.arange(self.width)
        cells = list(map(name_in, self.cells.gather(places.ravel()).to_list()))
        return [cells[start : start + self.width] for start in range(0, len(cells), self.width or 1)]

    def matching(self, rows: np.ndarray, wanted: Sequence[str], first: int = 0) -> np.ndarray:
        """Those of `rows` that hold `wanted`, from the column `first` on."""
        for place, cell in enumerate(wanted[:2], first):
            column = self.column(place, rows)
            # This rules out most cells for far less than stripping costs. Blanks sort before "!".
            near = ((column < "!") | column.str.starts_with(cell) if cell else column < "!").arg_true()
            rows = rows[near.filter(column.gather(near).str.strip_chars() == cell).to_numpy()]
            if not len(rows):
                return rows
        places = rows[:, None] + self.height * np.arange(first, first + len(wanted))
        expected = pl.Series(wanted, dtype=pl.String).gather(np.tile(np.arange(len(wanted)), len(rows)))
        same = self.cells.gather(places.ravel()).str.strip_chars().str.normalize("NFC") == expected
        return rows[same.to_numpy().reshape(places.shape).all(axis=1)]

    def levels(self, place: int, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The different entries of a column, in the order of their first rows; and which each row has."""
        column = self.column(place, rows)
        entries, codes = factorized(column)
        names = list(map(name_in, entries.to_list()))
        if self.stored is not None and self.stored[place * self.height + rows].all():
            names = [name if name.lstrip("-").isdigit() else str(float(name)) for name in names]
        return merged(codes, names)

    def with_column(self, entry: str) -> "Grid":
        added = pl.repeat(entry, self.height, eager=True)
        stored = None if self.stored is None else np.pad(self.stored, (0, self.height))
        return replace(self, cells=pl.concat([self.cells, added], rechunk=False), stored=stored)


def factorized(column: pl.Series) -> tuple[pl.Series, np.ndarray]:
    """Its different cells, in the order of their first rows; and the position among those of each cell."""
    entries = column.head(_FIRST_CELLS).unique(maintain_order=True)
    codes = column.cast(pl.Enum(entries), strict=False)
    if codes.has_nulls():
        entries = column.unique(maintain_order=True)
        codes = column.cast(pl.Enum(entries))
    return entries, codes.to_physical().to_numpy()


def without(rows: np.ndarray, dropped: np.ndarray | Sequence[int]) -> np.ndarray:
    return np.delete(rows, np.searchsorted(rows, dropped)) if len(dropped) else rows


def _is_run(rows: np.ndarray) -> bool:
    return bool(len(rows)) and rows[-1] - rows[0] == len(rows) - 1


def merged(codes: np.ndarray, names: Iterable[str]) -> tuple[np.ndarray, list[str]]:
    """With one code for names that are equal."""
    places: dict[str, int] = {}
    same = np.array([places.setdefault(name, len(places)) for name in names], np.int64)
    return codes.astype(np.int64) if len(places) == len(same) else same[codes], list(places)


def of_rows(rows: Sequence[Sequence[Any]], description: str, first: int = 1, **about: Any) -> Grid:
    """From Python's own values. Rows may be of any length, and `first` is the number of the first."""
    check_cells(len(rows) * max(map(len, rows), default=0))
    values = [value for column in zip_longest(*rows, fillvalue="") for value in column]
    if about.get("separator"):
        about["unsplit"] = np.array([len(row) == 1 for row in rows], bool).__getitem__
    else:
        about["stored"] = np.array([type(value) in (int, float) for value in values], bool)
        values = list(map(text_of, values))
    about.setdefault("numbers", np.arange(first, first + len(rows)))
    return Grid(pl.Series(values, dtype=pl.String), description=description, **about)


def text_of(value: Any) -> str:
    text = "" if value is None else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # without lone surrogates
