"""A study's accounts: the samples taken and under way, their numbers, and who is set aside."""

import numpy as np

from jrs.io.journal_file import Entry, Failed

# An alternative is set aside after this many failures in a row: without a success yet, and with one.
TRIES, _TRIES_AFTER_SUCCESS = 5, 60


class Ledger:
    """Of each design: the `count` of samples with a value, the `failures`, and the `late` ones that worked.

    If failures are `valued`, they are in the count too. `attempts` has all, and those that are `pending`.
    The numbers below `next_number` are in use, but for the `gaps` that a crash has left.
    """

    def __init__(self, size: int, valued: bool) -> None:
        self.count, self.failures, self.late, self.pending, self.attempts = np.zeros((5, size))
        self.active, self.settled, self.waiting = np.arange(size), 0, 0
        self.next_number, self.gaps = np.zeros(size, int), dict[int, list[int]]()
        self.changes = 0  # to who is active, or to a sample that had counted
        self.failed_at_once = 0  # the most samples that one call has lost
        self.streak, self._valued = [0] * size, valued

    def is_active(self, index: int) -> bool:
        streak = self.streak[index]
        return self._valued or streak < TRIES or bool(self.count[index] and streak < _TRIES_AFTER_SUCCESS)

    def load(self, count: np.ndarray) -> None:
        self.count[:] = self.attempts[:] = self.next_number[:] = count
        self.settled = int(count.sum())

    def hold(self, index: int, samples: int) -> None:
        """Counts `samples` more as pending, or fewer if negative."""
        self.pending[index] += samples
        self.attempts[index] += samples
        self.waiting += samples

    def settle(self, entry: Entry, superseded: int) -> None:
        """It was pending, and takes the place of so many failures."""
        index, size, is_failed = entry.position, entry.size, isinstance(entry.outcome, Failed)
        was_active = self.is_active(index)
        self.pending[index] -= size
        self.count[index] += size * (self._valued or not is_failed) - superseded * self._valued
        self.waiting, self.settled = self.waiting - size, self.settled + size - superseded
        self.streak[index] = self.streak[index] + size - superseded if is_failed else 0
        if is_failed or superseded or entry.late:
            self.failures[index] += size * is_failed - superseded
            self.late[index] += size * (entry.late and not is_failed)
            self.attempts[index] -= superseded
            self.changes += superseded
            self.failed_at_once = max(self.failed_at_once, size)
        if self.is_active(index) != was_active:
            self.active = self.active[self.active != index] if was_active else np.union1d(self.active, index)
            self.changes += 1

    def take_numbers(self, index: int, most: int) -> tuple[int, int]:
        """The lowest that is free, and how many follow on from it."""
        if not (gaps := self.gaps.get(index)):
            self.next_number[index] += most
            return self.next_number.item(index) - most, most
        first, size = gaps.pop(), 1
        while size < most and gaps and gaps[-1] == first + size:
            size += bool(gaps.pop())
        if not gaps:
            del self.gaps[index]
        return first, size

    def use_numbers(self, entries: list[Entry]) -> None:
        used: dict[int, set[int]] = {}
        for entry in entries:
            used.setdefault(entry.position, set()).update(range(entry.number, entry.number + entry.size))
        for index, own in used.items():
            self.next_number[index] = max(own) + 1
            if len(own) <= max(own):
                self.gaps[index] = [number for number in range(max(own), -1, -1) if number not in own]

    def with_gap(self) -> int | None:
        return next(filter(self.is_active, self.gaps), None) if self.gaps else None
