"""The sums that a live study keeps. New samples wait in a buffer, and are added together at the next look."""

from array import array
from typing import NamedTuple

import numpy as np

from jrs.core.results import Raw, Results
from jrs.inference.evidence import BLOCKS, PowerSums, Series


class Buffer:
    """Samples in the order in which they came."""

    def __init__(self) -> None:
        self._columns: list[array] = [array("i"), array("i"), array("d")]
        self.owners, self.rows, self.values = self._columns

    def add(self, index: int, row: int, value: float) -> None:
        self.owners.append(index)
        self.rows.append(row)
        self.values.append(value)

    def extend(self, raw: Raw) -> None:
        for column, new in zip(self._columns, raw, strict=True):
            column.frombytes(np.asarray(new, column.typecode).tobytes())

    def raw(self, start: int = 0, stop: int | None = None) -> Raw:
        return Raw(*(np.array(each[start:stop]) for each in self._columns))


class Runs(NamedTuple):
    """Some samples, by design: in this `order`, those of the `owners` begin at the `starts`."""

    order: np.ndarray
    owner: np.ndarray
    is_start: np.ndarray
    starts: np.ndarray
    owners: np.ndarray

    @classmethod
    def of(cls, owner: np.ndarray) -> "Runs":
        order = owner.argsort(kind="stable")
        owner, is_start = owner[order].astype(np.intp), np.ones(len(order), bool)
        is_start[1:] = owner[1:] != owner[:-1]
        starts = is_start.nonzero()[0]
        return cls(order, owner, is_start, starts, owner[starts])

    def totals(self, terms: np.ndarray) -> np.ndarray:
        return np.add.reduceat(terms, self.starts, axis=-1)


def add_to_sums(sums: PowerSums, series: np.ndarray | None, raw: Raw, lowest: float) -> None:
    """In place. `series` has the fields of `Series` on its first axis."""
    runs = Runs.of(raw.owner)
    owners, value = runs.owners, raw.value[runs.order]
    before = sums.sums[0, owners]
    sums.origin[owners] = np.where(before > 0, sums.origin[owners], value[runs.starts])
    sums.low[owners] = np.minimum(sums.low[owners], np.minimum.reduceat(value, runs.starts))
    sums.high[owners] = np.maximum(sums.high[owners], np.maximum.reduceat(value, runs.starts))
    terms = PowerSums.terms(value, sums.origin[runs.owner], lowest)
    sums.sums[:, owners] += runs.totals(terms)
    if series is not None:
        add_to_series(series, runs, terms[1], before)


def add_to_series(table: np.ndarray, runs: Runs, values: np.ndarray, before: np.ndarray) -> None:
    """For every size of block at once. Each design in the `runs` had so many values `before`."""
    size, series = len(values), Series(*table)
    number = np.arange(size) + (before.astype(np.intp) - runs.starts)[runs.is_start.cumsum() - 1]
    starts = (runs.is_start | (number & (BLOCKS[:, None] - 1) == 0)).ravel().nonzero()[0]
    totals = np.add.reduceat(np.concatenate([values] * len(BLOCKS)), starts)
    level, start = np.divmod(starts, size)
    cell, length, is_first = level * table.shape[-1] + runs.owner[start], BLOCKS[level], runs.is_start[start]
    totals += series.partial.take(cell) * is_first
    is_whole = (number[np.append(starts[1:], 0) % size - 1] + 1) & (length - 1) == 0
    means, firsts = totals / length, is_first.nonzero()[0]
    steps = means - np.where(is_first, series.last.take(cell), np.append(0.0, means[:-1]))
    terms = np.array([means, means * means, steps * steps * (number[start] >= length)]) * is_whole
    table.reshape(len(table), -1)[:3, cell[firsts]] += np.add.reduceat(terms, firsts, axis=1)
    series.last.put(cell[is_whole], means[is_whole])  # of the values for one cell, the last stays
    series.partial.put(cell, totals * ~is_whole)


def sums_of_summaries(results: Results, reflection: float | None) -> PowerSums:
    """Summaries do not tell the shape of the samples, which then pass for normal."""
    _, count, mean, squares = results.summaries()
    mean, zeros = (mean if reflection is None else reflection - mean) * (count > 0), 0 * count
    fourths, half_range = 3 * squares * (squares / count.clip(1)), 2 * np.sqrt(squares / count.clip(1))
    sums = np.array([count, zeros, squares, zeros, fourths, zeros + (not results.binary)])
    return PowerSums(mean, mean - half_range, mean + half_range, sums)
