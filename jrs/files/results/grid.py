"""A table's cells as text, whatever format they came in."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

from jrs.files.results.cells import name_in
from jrs.files.results.pooled import check_cells


@dataclass(frozen=True)
class Grid:
    """`cells` holds one column after another, so that a step costs the same for few columns or many.

    `numbers` are the rows' numbers, as the user would count them. `stored` marks the cells that the format
    held as numbers. `unsplit` tells which of some rows are lines with no separator. The first `labels`
    columns are a data frame's index.
    """

    cells: pl.Series
    numbers: np.ndarray
    description: str
    separator: str = ""
    has_header: bool = False
    labels: int = 0
    stored: np.ndarray | None = None
    unsplit: Callable[[np.ndarray], np.ndarray] = lambda rows: np.zeros(len(rows), bool)

    @property
    def height(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return len(self.cells) // max(self.height, 1)

    def block(self, places: Sequence[int]) -> pl.Series:
        """Whole columns, one after another."""
        runs = np.split(np.asarray(places), np.flatnonzero(np.diff(places) != 1) + 1)
        parts = [self.cells.slice(int(run[0]) * self.height, len(run) * self.height) for run in runs]
        return pl.concat(parts, rechunk=False)

    def column(self, place: int, rows: np.ndarray) -> pl.Series:
        """`rows` are in rising order."""
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            return self.cells.slice(place * self.height + int(rows[0]), len(rows))
        return self.block([place]).gather(rows)

    def lines(self, rows: np.ndarray) -> list[list[str]]:
        """A few rows, tidied."""
        places = rows[:, None] + self.height * np.arange(self.width)
        cells = list(map(name_in, self.cells.gather(places.ravel()).to_list()))
        return [cells[start : start + self.width] for start in range(0, len(cells), self.width or 1)]

    def matching(self, rows: np.ndarray, wanted: Sequence[str], first: int = 0) -> np.ndarray:
        """Those of `rows` that hold `wanted`, from the column `first` on."""
        for place, cell in enumerate(wanted[:2], first):
            rows = rows[(self.column(place, rows).str.strip_chars() == cell).to_numpy()]
        places = rows[:, None] + self.height * np.arange(first, first + len(wanted))
        expected = pl.Series(wanted, dtype=pl.String).gather(np.tile(np.arange(len(wanted)), len(rows)))
        same = self.cells.gather(places.ravel()).str.strip_chars().str.normalize("NFC") == expected
        return rows[same.to_numpy().reshape(places.shape).all(axis=1)]

    def levels(self, place: int, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The different entries of a column, in the order of their first rows; and which each row has."""
        column = self.column(place, rows)
        entries = column.unique(maintain_order=True)
        codes = column.cast(pl.Enum(entries)).to_physical().to_numpy()
        names = list(map(name_in, entries.to_list()))
        if self.stored is not None and self.stored[place * self.height + rows].all():
            names = [name if name.lstrip("-").isdigit() else str(float(name)) for name in names]
        return merged(codes, names)

    def with_column(self, entry: str) -> "Grid":
        added = pl.repeat(entry, self.height, eager=True)
        stored = None if self.stored is None else np.pad(self.stored, (0, self.height))
        return replace(self, cells=pl.concat([self.cells, added], rechunk=False), stored=stored)


def merged(codes: np.ndarray, names: Iterable[str]) -> tuple[np.ndarray, list[str]]:
    """With one code for names that are equal."""
    places: dict[str, int] = {}
    same = np.array([places.setdefault(name, len(places)) for name in names], np.int64)
    return same[codes], list(places)


def of_rows(rows: Sequence[Sequence[Any]], description: str, first: int = 1, **about: Any) -> Grid:
    """From Python's own values. Rows may be of any length, and `first` is the number of the first."""
    check_cells(len(rows) * max(map(len, rows), default=0))
    values = [value for column in zip_longest(*rows, fillvalue="") for value in column]
    if not about.get("separator"):
        about["stored"] = np.array([type(value) in (int, float) for value in values], bool)
        values = list(map(text_of, values))
    about.setdefault("numbers", np.arange(first, first + len(rows)))
    return Grid(pl.Series(values, dtype=pl.String), description=description, **about)


def text_of(value: Any) -> str:
    text = "" if value is None else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # without lone surrogates
