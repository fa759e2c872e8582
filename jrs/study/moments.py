"""The running statistics of one output. Neither their size nor an entry's cost grows with the samples."""

import sys
from typing import Any

import numpy as np

from jrs.beliefs.posteriors.skew import updated_shape

_ROUNDING = 4 * sys.float_info.epsilon


class Moments:
    """`table` has a column for each alternative. Its first three rows are named below.

    `skewness` and `kurtosis` are 0 while an alternative's samples are all equal, up to rounding.
    """

    def __init__(self, size: int, rows: int = 3) -> None:
        self.table = np.zeros((rows, size))
        self.count, self.mean, self.squares = self.table[:3]
        self.skewness, self.kurtosis = np.zeros((2, size))
        # Sums are taken from each alternative's first value. Whole numbers then add up exactly, so equal
        # records tie whatever their order, and a large offset costs no digits.
        self._origin, self._total = np.zeros((2, size))

    def means(self) -> np.ndarray:
        """NaN where there are no samples."""
        return np.where(self.count > 0, self.mean, np.nan)

    def load(self, count: np.ndarray, mean: np.ndarray, squares: np.ndarray, shape: np.ndarray) -> None:
        """Fills an empty table. `shape` has two rows: skewness and kurtosis."""
        self.table[:3] = count, mean, squares
        self.skewness[:], self.kurtosis[:] = shape * _varies(count, mean, squares)
        self._origin[:] = mean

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
            updated_shape(*shape, count, surprise / grown**0.5, squares / grown)
            if _varies(count, mean, grown)
            else (0, 0)
        )

    def extend(self, index: int, values: np.ndarray) -> None:
        """`add`, for one or more values at once."""
        before, old_mean, squares = self.table[:3, index].tolist()
        if not before:
            self._origin[index] = old_mean = values.item(0)
        count, origin = before + len(values), self._origin.item(index)
        self._total[index] = total = self._total.item(index) + float(np.add.reduce(values - origin))
        mean = _mean(origin, total, count)
        z = values - mean
        grown = squares + before * (old_mean - mean) ** 2 + float(z.dot(z))
        self.count[index], self.mean[index], self.squares[index] = count, mean, grown
        if not _varies(count, mean, grown):
            self.skewness[index] = self.kurtosis[index] = 0
            return
        # The old sums of powers move to the new mean. In units of √grown, fourth powers stay in range.
        shift, kept, old = (old_mean - mean) / grown**0.5, squares / grown, max(before, 1)
        cubes = self.skewness.item(index) * kept**1.5 / old**0.5
        fourths = self.kurtosis.item(index) * kept**2 / old
        fourths += 4 * shift * cubes + 6 * shift**2 * kept + before * shift**4
        cubes += 3 * shift * kept + before * shift**3
        z *= grown**-0.5
        square = z * z
        self.skewness[index] = (cubes + float(square.dot(z))) * count**0.5
        self.kurtosis[index] = (fourths + float(square.dot(square))) * count


def _mean(origin: float, total: float, count: float) -> float:
    """With one rounding where the sum is exact, so that the origin leaves no trace."""
    whole = origin * count + total
    exact = total and origin.is_integer() and total.is_integer() and abs(whole) < 2**53
    return whole / count if exact else origin + total / count


def _varies(count: Any, mean: Any, squares: Any) -> Any:
    return squares > count * (_ROUNDING * mean) ** 2
