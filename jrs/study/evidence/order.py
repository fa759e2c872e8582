"""The samples of a live study, kept sorted."""

import numpy as np

from jrs.inference.evidence import Sorted


class Order:
    """One array of them all. An alternative that outgrows its room moves to the end, and gets more."""

    def __init__(self, size: int) -> None:
        self._values, self._end = np.zeros(0), 0
        self._starts, self._sizes, self._rooms = np.zeros((3, size), int)
        self._in_order: dict[int, int] = {}  # how many are, of those whose latest batches wait to be sorted

    def add(self, index: int, value: float) -> None:
        if index in self._in_order:
            self._grown(index, 1)[-1] = value
            return
        own = self._grown(index, 1)
        place = own[:-1].searchsorted(value)
        own[place + 1 :] = own[place:-1]
        own[place] = value

    def add_many(self, index: int, values: np.ndarray) -> None:
        if len(values):
            self._in_order.setdefault(index, self._sizes.item(index))
            self._grown(index, len(values))[-len(values) :] = values

    def among(self, part: np.ndarray | slice) -> Sorted:
        while self._in_order:
            index, in_order = self._in_order.popitem()
            own = self._grown(index, 0)
            own[in_order:].sort()
            own.sort(kind="stable")  # which merges two runs in one pass
        return Sorted(self._values, self._starts[part], self._sizes[part])

    def _grown(self, index: int, more: int) -> np.ndarray:
        start, size = self._starts.item(index), self._sizes.item(index)
        if size + more > self._rooms[index]:
            own, room = self._values[start : start + size], (size + more) * 3 // 2 + 8
            if self._end + room > len(self._values):
                self._repack(room)
            self._starts[index] = start = self._end
            self._rooms[index], self._end = room, start + room
            self._values[start : start + size] = own
        self._sizes[index] = size + more
        return self._values[start : start + size + more]

    def _repack(self, more: int) -> None:
        """Into a larger array, without the gaps that moves have left."""
        old, starts, self._end = self._values, self._rooms.cumsum() - self._rooms, int(self._rooms.sum())
        self._values = np.zeros((self._end + more) * 3 // 2)
        for new, start, size in np.c_[starts, self._starts, self._sizes][self._sizes > 0].tolist():
            self._values[new : new + size] = old[start : start + size]
        self._starts[:] = starts
