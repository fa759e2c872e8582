"""The running statistics of a study. Their size, and the cost of an entry, do not grow with the samples."""

import heapq
from collections import defaultdict

import numpy as np

# An alternative is set aside after this many failures in a row: without a success yet, and with one.
_TRIES, _TRIES_AFTER_SUCCESS = 5, 60


class Ledger:
    """`table` has a column for each alternative. Its rows are named below; the rest count outcomes."""

    def __init__(self, size: int, outcomes: tuple[float, ...] = ()) -> None:
        self.table = np.zeros((4 + len(outcomes), size))
        self.count, self.mean, self.squares, self.pending = self.table[:4]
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

    def add(self, index: int, mean: float, count: int = 1, squares: float = 0.0) -> None:
        """One sample, or a summary of several (Chan's update)."""
        before = self.count[index]
        if not before:
            self._origin[index] = mean
        after = before + count
        self.squares[index] += squares + (mean - self.mean[index]) ** 2 * before * count / after
        self._total[index] += (mean - self._origin[index]) * count
        self.mean[index] = _mean(self._origin[index], self._total[index], after)
        self.count[index] = after
        if self._rows:
            self.table[self._rows[mean], index] += count
        self._streak[index] = 0
        self.settled += count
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
