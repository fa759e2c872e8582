"""A sample's seed: a function of the study's seed, the alternative and the sample's number alone."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jrs.core.hashing import seed_for

_MASK = 2**31 - 1
_MOST_AHEAD, _NONE_AHEAD = 2**14, (0, np.zeros(0))


@lru_cache(maxsize=2**14)
def _word(seed: int, purpose: object) -> int:
    """32 bits that depend on `seed` and `purpose`."""
    return seed_for(purpose, seed, size=4)


def sample_seed(seed: int, index: int | None, number: Any) -> Any:
    """Never the same twice for one alternative. With no `index`, all alternatives share it.

    `number` is an int, or an array of unsigned ones.
    """
    mixed = (_word(seed, "samples") + number) & _MASK
    for multiplier, offset in ((0x45D9F3B, _word(seed, index)), (0x2C1B3C6D, 0), (0x297A2D39, 0)):
        mixed ^= mixed >> 15
        mixed *= multiplier
        mixed += offset
        mixed &= _MASK
    return mixed ^ (mixed >> 15)


class Ticket(NamedTuple):
    """So many samples of the design at `position`, from this `number` on. A batch has an array of seeds."""

    position: int
    number: int
    size: int
    seed: Any

    @property
    def first_seed(self) -> int:
        return int(np.ravel(self.seed)[0])


class Seeds:
    """Of one study. Each design has one of the `streams`, unless the seeds are common.

    With instances, a sample's seed is a place in the user's list, taken in this `order`.
    """

    def __init__(self, seed: int, streams: Sequence[int] | None, order: np.ndarray | None = None) -> None:
        self._seed, self._streams, self._order = seed, streams, order
        self._ahead: dict[int, tuple[int, np.ndarray]] = {}

    def one(self, index: int, number: int) -> int:
        if self._order is not None:
            return self._order.item(number)
        return sample_seed(self._seed, self._streams and self._streams[index], number)  # type: ignore[arg-type]

    def many(self, index: int, first: int, size: int) -> np.ndarray:
        """Those of small batches are worked out some batches ahead."""
        if self._order is not None:
            return self._order[first : first + size].copy()
        start, seeds = self._ahead.get(index, _NONE_AHEAD)
        if not start <= first <= start + len(seeds) - size:
            # Narrow words are quicker to mix; wide ones are safer for a user's arithmetic.
            numbers = np.arange(max(size, min(first, _MOST_AHEAD)), dtype=np.uint32) + first % 2**32
            start, seeds = self._ahead[index] = first, self.one(index, numbers)  # type: ignore[arg-type, assignment]
        return seeds[first - start : first - start + size].astype(np.int64)
