"""Step two of reading: cells to values. Polars casts plain numbers, and each odd cell is parsed once."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import polars as pl

from jrs.io.results import cells, written
from jrs.io.results.grid import Grid, factorized

_MARKS = {"point": ".", "comma": ","}
_CELLS_AT_ONCE = 2**16  # so that they stay in the processor's cache
_EITHER_WAY = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*$"


class CellValues(NamedTuple):
    """Arrays of rows by columns. A missing value is NaN, and so is one that is `faulty`.

    `units` holds positions in `unit_names`, whose first is for plain numbers. `spreads` follow a ± sign.
    Each of the last three is None if no cell has such a thing.
    """

    numbers: np.ndarray
    mark: str
    unit_names: list[str]
    units: np.ndarray | None = None
    spreads: np.ndarray | None = None
    faulty: np.ndarray | None = None

    def of_columns(self, kept: slice | list[int]) -> "CellValues":
        return CellValues(*(each[:, kept] if isinstance(each, np.ndarray) else each for each in self))  # type: ignore[arg-type]

    def of_rows(self, kept: np.ndarray) -> "CellValues":
        return CellValues(*(each[kept] if isinstance(each, np.ndarray) else each for each in self))  # type: ignore[arg-type]


def read_values(
    grid: Grid, places: Sequence[int], rows: np.ndarray, decimal: str | None, whole: bool
) -> CellValues:
    """`whole` says that all are whole numbers."""
    block = grid.block(places, rows)
    stored = (
        None
        if grid.stored is None
        else grid.stored.reshape(-1, grid.height)[np.ix_(np.array(places), rows)].ravel()
    )
    numbers, odd = _cast(block)
    mark = _MARKS.get(decimal or "") or _mark(block, stored, odd, grid.separator, whole)
    if mark == ",":
        # A point can only be a thousands mark here, so a cell that has one is odd.
        swapped = block.str.replace_many([",", "."], [".", "?"])
        numbers, odd = _cast(swapped if stored is None else block.zip_with(pl.Series(stored), swapped))

    def table(flat: np.ndarray) -> np.ndarray:
        return flat.reshape(len(places), len(rows)).T

    if not len(odd):
        return CellValues(table(numbers), mark, [""])
    (entries, codes), names = factorized(block.gather(odd)), {"": 0}
    read = np.array([_read(cell, mark, names) for cell in entries.to_list()], float)
    numbers[odd] = read[codes, 0]

    def spread_out(part: np.ndarray, fill: float, kind: type) -> np.ndarray | None:
        if np.array_equal(part, np.full_like(part, fill), equal_nan=True):
            return None
        flat: np.ndarray = np.full(len(block), fill, kind)
        flat[odd] = part[codes]
        return table(flat)

    extras = spread_out(read[:, 1], 0, np.int32), spread_out(read[:, 2], np.nan, float)
    return CellValues(table(numbers), mark, list(names), *extras, spread_out(read[:, 3], 0, bool))


def _cast(block: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, and the places of the cells that are neither plain ones nor empty."""
    numbers = np.empty(len(block))

    def cast(start: int) -> np.ndarray:
        part, own = block.slice(start, _CELLS_AT_ONCE), numbers[start : start + _CELLS_AT_ONCE]
        own[:] = part.cast(pl.Float64, strict=False).to_numpy()
        odd = np.flatnonzero(np.isnan(own))
        if len(odd):
            stripped = part.gather(odd).str.strip_chars()
            again = stripped.cast(pl.Float64, strict=False)
            own[odd], odd = again.to_numpy(), odd[(again.is_null() & (stripped != "")).to_numpy()]
        return start + odd

    with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
        return numbers, np.concatenate(list(threads.map(cast, range(0, len(block), _CELLS_AT_ONCE))))


def _mark(block: pl.Series, stored: np.ndarray | None, odd: np.ndarray, separator: str, whole: bool) -> str:
    if (
        separator in (",", "")
        and not whole
        and not (len(odd) and block.gather(odd).str.contains(r"\d").any())
    ):
        return "."

    def telling() -> Iterator[str]:
        """A few cells, then all that could settle it, then one of each kind that cannot."""
        texts = block if stored is None else block.filter(~stored)
        yield from texts.head(200).to_list()
        marked = texts.filter(texts.str.contains_any([",", "."]))
        doubtful = marked.str.contains(_EITHER_WAY)
        yield from marked.filter(~doubtful).unique(maintain_order=True)
        yield from marked.filter(doubtful & ~marked.str.contains(r"000\s*$")).head(1)
        yield from marked.head(1)
        yield from texts.filter(texts.str.contains(r"^\s*-?\d{3}\s*$")).head(1) if len(marked) else ()

    return cells.decimal_mark((part for cell in telling() for part in _digits(cell)), separator, whole)


def _digits(cell: str) -> list[str]:
    value = None if cells.is_number(cell) else written.parse(cell)
    parts = [value, value.spread] if value else []
    return [digits for part in parts if part for digits, _ in part.terms] or [cell]


def _read(cell: str, mark: str, units: dict[str, int]) -> tuple[float, int, float, bool]:
    """Its value, the position of its unit, its spread, and whether it is faulty."""

    def total(value: written.Written | None) -> float:
        terms = value.terms if value else (("", 1),)
        # Dividing by 100 gives the nearest float to 0.07, where multiplying by 0.01 does not.
        parts = ((cells.read(digits, mark), factor) for digits, factor in terms)
        return math.fsum(x * f if abs(f) >= 1 else x / round(1 / f) for x, f in parts)

    try:
        if cells.is_missing(cell) or cells.is_number(cell):
            return cells.read(cell, mark), 0, math.nan, False
        if value := written.parse(cell):
            return total(value), units.setdefault(value.unit, len(units)), total(value.spread), False
    except (ValueError, OverflowError):
        pass
    return math.nan, 0, math.nan, True
