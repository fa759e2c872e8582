"""Data frames of pandas and Polars, and Parquet files."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from jrs.core.errors import InputError
from jrs.core.results import check_alternatives
from jrs.io.results.grid import Grid, text_of
from jrs.io.results.pooled import check_cells


def from_frame(frame: Any) -> Grid:
    check_cells(frame.shape[0] * frame.shape[1])
    check_alternatives(frame.shape[1] - 1)
    if isinstance(frame, pl.DataFrame):
        return _grid(frame.columns, frame.get_columns(), 0, "a data frame")
    index = frame.index
    levels = [place for place, name in enumerate(index.names) if name is None or name not in frame.columns]
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        levels = []
    columns = [*map(index.get_level_values, levels), *(column for _, column in frame.items())]
    headings = [*(index.names[place] for place in levels), *frame.columns]
    return _grid(headings, list(map(_from_pandas, columns)), len(levels), "a data frame")


def from_parquet(data: bytes) -> Grid:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        check_cells(scan.select(pl.len()).collect().item() * len(scan.collect_schema()))
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"it is not a readable Parquet file ({error})") from None
    columns = [part for column in frame.get_columns() for part in _unnested(column)]
    # This is where pandas keeps an index that has no name.
    columns.sort(key=lambda column: not column.name.startswith("__index_level_"))
    headings = [None if each.name.startswith("__index_level_") else each.name for each in columns]
    return _grid(headings, columns, headings.count(None), "Parquet")


def _unnested(column: pl.Series) -> list[pl.Series]:
    if column.dtype != pl.Struct:
        return [column]
    fields = (field.alias(f"{column.name}.{field.name}") for field in column.struct.unnest().get_columns())
    return [part for field in fields for part in _unnested(field)]


def _from_pandas(column: Any) -> pl.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return pl.Series(np.asarray(column, float if column.dtype.kind == "f" else None))
    codes, entries = _factorized(column)
    return pl.Series([*map(text_of, entries), ""], dtype=pl.String).gather(codes)


def _factorized(column: Any) -> tuple[np.ndarray, list[Any]]:
    """A missing entry has the code -1."""
    try:
        codes, entries = column.factorize()
    except TypeError:  # lists, which cannot be hashed
        return np.arange(len(column)), list(column)
    return codes, list(entries)


def _texts(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        column = column.cast(pl.Float64)
    if column.dtype.is_numeric() or column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return column.cast(pl.String).fill_null("")
    if column.dtype == pl.Boolean:
        return column.cast(pl.String).str.to_titlecase().fill_null("")
    return pl.Series(list(map(text_of, column.to_list())), dtype=pl.String)


def _grid(headings: Sequence[Any], columns: Sequence[pl.Series], labels: int, description: str) -> Grid:
    if not columns:
        raise InputError("it has no columns")
    height = len(columns[0]) + 1
    tops = pl.Series(list(map(text_of, headings)), dtype=pl.String)
    parts = [part for place, each in enumerate(columns) for part in (tops.slice(place, 1), _texts(each))]
    stored = np.zeros((len(columns), height), bool)
    for place, column in enumerate(columns):
        stored[place, 1:] = column.dtype.is_numeric() and column.is_not_null().to_numpy()
    cells = pl.concat(parts, rechunk=True)
    return Grid(cells, np.arange(height), description, "", True, labels, stored.ravel())
