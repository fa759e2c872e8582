"""A study's accounts: the samples taken and under way, failures, and who is set aside."""

import heapq
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

# An alternative is set aside after this many failures in a row: without a success yet, and with one.
_TRIES, _TRIES_AFTER_SUCCESS = 5, 60
_TRIES_ON_PARDON = 2


class Ledger:
    """`count` has the samples of each alternative that joined its mean, and `failures` those that did not.

    `replaced` failed but were given a value, and are in `count`. `attempts` has all, and those `pending`.
    """

    def __init__(self, size: int) -> None:
        self.count, self.pending, self.attempts = np.zeros((3, size))
        self.failures, self.replaced = np.zeros((2, size), int)
        self.numbers_used = np.zeros(size, int)
        self.active = np.arange(size)
        self.settled = 0
        self.waiting = 0
        self._streak = np.zeros(size, int)
        self._failing: dict[int, int] = {}  # those that failed since the last success, and their streaks then
        self._next_number = [0] * size
        self._skipped: dict[int, list[int]] = defaultdict(list)

    @property
    def awaits_retry(self) -> bool:
        """Whether the next success would bring back an alternative that is set aside."""
        return any(
            self._streak_after_retry(each) < self._tries(each) <= self._streak[each] for each in self._failing
        )

    def is_active(self, index: int) -> bool:
        active = self.active
        if len(active) == len(self.count):
            return True
        return bool((place := active.searchsorted(index)) < len(active) and active[place] == index)

    def load(self, count: np.ndarray) -> None:
        self.count[:], self.attempts[:], self.settled = count, count, int(count.sum())
        self.numbers_used[:] = count

    def succeed(self, index: int, samples: int) -> None:
        self.count[index] += samples
        self.attempts[index] += samples
        self.settled += samples
        if self._failing:
            for each in self._failing:
                self._streak[each] = self._streak_after_retry(each)
            back = [each for each in self._failing if self._streak[each] < self._tries(each)]
            self._failing = {}
            self._bring_back(back)
        self._streak[index] = 0
        if len(self.active) < len(self.count):
            self._bring_back([index])

    def fail(self, index: int) -> None:
        self._failing.setdefault(index, self._streak.item(index))
        self.failures[index] += 1
        self.attempts[index] += 1
        self._streak[index] += 1
        self.settled += 1
        if self._streak[index] >= self._tries(index):
            self.active = self.active[self.active != index]

    def restore(self) -> None:
        """Gives those set aside a few more tries."""
        aside = np.setdiff1d(np.arange(len(self.count)), self.active)
        self._streak[aside] = np.where(self.count[aside] > 0, _TRIES_AFTER_SUCCESS - _TRIES, 0)
        self.active, self._failing = np.arange(len(self.count)), {}

    def hold(self, index: int, samples: int) -> None:
        """Counts `samples` more as pending, or fewer if negative."""
        self.pending[index] += samples
        self.attempts[index] += samples
        self.waiting += samples

    def take_number(self, index: int, number: int | None = None) -> int:
        """Marks a sample number as used: the one given, or else the lowest that is free."""
        self.numbers_used[index] += 1
        skipped, following = self._skipped.get(index, []), self._next_number[index]
        if number is None:
            number = skipped[0] if skipped else following
        if number >= following:
            if number > following:
                self._skipped[index].extend(range(following, number))
            self._next_number[index] = number + 1
        elif number == skipped[0]:
            heapq.heappop(skipped)
        else:
            skipped.remove(number)
            heapq.heapify(skipped)
        return number

    def take_numbers(self, index: int, count: int) -> np.ndarray:
        """The lowest `count` that are free."""
        if self._skipped.get(index):
            return np.array([self.take_number(index) for _ in range(count)])
        self._next_number[index] += count
        self.numbers_used[index] += count
        return np.arange(self._next_number[index] - count, self._next_number[index])

    def free_numbers(self, index: int, numbers: Iterable[int]) -> None:
        for number in numbers:
            heapq.heappush(self._skipped[index], number)
            self.numbers_used[index] -= 1

    def with_gap(self) -> int | None:
        """An active alternative that has a number free below one that it has used."""
        return next((index for index, free in self._skipped.items() if free and self.is_active(index)), None)

    def _bring_back(self, indices: list[int]) -> None:
        if len(self.active) < len(self.count) and not all(map(self.is_active, indices)):
            self.active = np.union1d(self.active, indices)

    def _streak_after_retry(self, index: int) -> int:
        """Failures with no success between them may all have one cause, so they cannot be the last word."""
        return min(
            self._streak.item(index), max(self._failing[index] + 1, self._tries(index) - _TRIES_ON_PARDON)
        )

    def _tries(self, index: int) -> int:
        return _TRIES_AFTER_SUCCESS if self.count[index] else _TRIES
