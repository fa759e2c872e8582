"""The running statistics of a study. Their size, and the cost of an entry, do not grow with the samples."""

import heapq
import sys
from collections import defaultdict
from typing import Any

import numpy as np

from jrs.posteriors.skew import reshaped

# An alternative is set aside after this many failures in a row: without a success yet, and with one.
_TRIES, _TRIES_AFTER_SUCCESS = 5, 60
_ROUNDING = 4 * sys.float_info.epsilon


class Ledger:
    """`table` has a column for each alternative. Its rows are named below; the rest count outcomes.

    `skewness` and `kurtosis` are 0 while an alternative's samples are all equal, up to rounding.
    """

    def __init__(self, size: int, outcomes: tuple[float, ...] = ()) -> None:
        self.table = np.zeros((4 + len(outcomes), size))
        self.count, self.mean, self.squares, self.pending = self.table[:4]
        self.skewness, self.kurtosis = np.zeros((2, size))
        self.failures = np.zeros(size, int)
        self.active = np.arange(size)
        self.settled = 0
        self.waiting = 0
        self._rows = {outcome: row for row, outcome in enumerate(outcomes, 4)}
        self._streak = np.zeros(size, int)
        # Sums are taken from each alternative's first value. Whole numbers then add up exactly, so equal
        # records tie whatever their order, and a large offset costs no digits.
        self._origin, self._total = np.zeros((2, size))
        self._next_number = [0] * size
        self._skipped: dict[int, list[int]] = defaultdict(list)

    @property
    def attempts(self) -> np.ndarray:
        return self.count + self.pending + self.failures

    def load(self, count: np.ndarray, mean: np.ndarray, squares: np.ndarray, shape: np.ndarray) -> None:
        """Fills an empty ledger. `shape` has two rows: skewness and kurtosis."""
        self.table[:3] = count, mean, squares
        self.skewness[:], self.kurtosis[:] = shape * _varies(count, mean, squares)
        self._origin[:] = mean
        self.settled = int(count.sum())

    def add(self, index: int, value: float) -> None:
        before, mean, squares = self.table[:3, index].tolist()
        if not before:
            self._origin[index] = mean = value
        count, surprise = before + 1, value - mean
        grown = squares + surprise**2 * before / count
        origin = self._origin.item(index)
        self._total[index] = total = self._total.item(index) + (value - origin)
        self.count[index], self.mean[index], self.squares[index] = count, _mean(origin, total, count), grown
        shape = self.skewness.item(index), self.kurtosis.item(index)
        self.skewness[index], self.kurtosis[index] = (
            reshaped(*shape, count, surprise / grown**0.5, squares / grown)
            if _varies(count, mean, grown)
            else (0, 0)
        )
        if self._rows:
            self.table[self._rows[value], index] += 1
        self._streak[index] = 0
        self.settled += 1
        if len(self.active) < len(self.count) and index not in self.active:
            self.active = np.union1d(self.active, [index])

    def fail(self, index: int) -> None:
        self.failures[index] += 1
        self._streak[index] += 1
        self.settled += 1
        if self._streak[index] >= (_TRIES_AFTER_SUCCESS if self.count[index] else _TRIES):
            self.active = self.active[self.active != index]

    def restore(self) -> None:
        """Gives those set aside a few more tries."""
        aside = np.setdiff1d(np.arange(len(self.count)), self.active)
        self._streak[aside] = np.where(self.count[aside] > 0, _TRIES_AFTER_SUCCESS - _TRIES, 0)
        self.active = np.arange(len(self.count))

    def hold(self, index: int, samples: int) -> None:
        """Counts `samples` more as pending, or fewer if negative."""
        self.pending[index] += samples
        self.waiting += samples

    def take_number(self, index: int, number: int | None = None) -> int:
        """Marks a sample number as used: the one given, or else the lowest that is free."""
        skipped, following = self._skipped[index], self._next_number[index]
        if number is None:
            number = skipped[0] if skipped else following
        if number < following:
            skipped.remove(number)
            heapq.heapify(skipped)
        else:
            skipped.extend(range(following, number))
            self._next_number[index] = number + 1
        return number


def _mean(origin: float, total: float, count: float) -> float:
    """With one rounding where the sum is exact, so that the origin leaves no trace."""
    whole = origin * count + total
    exact = total and origin.is_integer() and total.is_integer() and abs(whole) < 2**53
    return whole / count if exact else origin + total / count


def _varies(count: Any, mean: Any, squares: Any) -> Any:
    return squares > count * (_ROUNDING * mean) ** 2
