"""Which sample a live study asks for next: the first samples, the parts' choice, batches, and seeds."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jrs.study.ledger import Ledger
from jrs.study.running import seeds
from jrs.study.setup import Setup

_LEAST_BATCHES_EACH = 8


class Ticket(NamedTuple):
    """Sample `number` of the alternative at `position`. For a batch, `number` and `seed` are arrays.

    With instances, the `seed` is the place of one in the user's list.
    """

    position: int
    number: Any
    seed: Any

    @property
    def first(self) -> tuple[int, int]:
        """The position and the number of its first sample."""
        return self.position, self.number if isinstance(self.number, int) else self.number.item(0)

    def each(self) -> list["Ticket"]:
        if isinstance(self.number, int):
            return [self]
        return [
            Ticket(self.position, *pair)
            for pair in zip(self.number.tolist(), self.seed.tolist(), strict=True)
        ]


class Schedule:
    """Hands out tickets. It `has_started` once the first samples are in. `streams` set the seeds apart."""

    def __init__(self, setup: Setup, ledger: Ledger, streams: Sequence[int]) -> None:
        self._setup, self._ledger, self._streams = setup, ledger, streams
        self._order = setup.instances and setup.instances.order(setup.options.seed)
        self.has_started = False
        self._owed_one = 0  # one that lacked first samples at the last count
        self._round: list[int] = []
        self._level, self._is_turned = 0.0, False

    def lacking(self, count: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """Which active alternatives lack first samples. One that often fails gets only so many tries."""
        return self._lacks(count, attempts)[self._ledger.active]

    def lacks_any(self) -> bool:
        """Whether any first samples have yet to come in. Most often the same one shows that as last time."""
        ledger, known = self._ledger, self._owed_one
        count = ledger.count.item(known)
        if self._lacks(count, count + ledger.failures.item(known)) and ledger.is_active(known):
            return True
        owed = ledger.active[self.lacking(ledger.count, ledger.count + ledger.failures)]
        if len(owed):
            self._owed_one = owed.item(ledger.settled * 2654435761 % len(owed))  # likely to stay so for long
        return len(owed) > 0

    def first_sample(self, tie_breakers: np.ndarray, may_turn: bool) -> int | None:
        """Of those that are owed one, that with the fewest tries; by `tie_breakers` among equals.

        If it `may_turn`, every second round runs backward, so that a steady drift favours none.
        """
        ledger = self._ledger
        while self._round and self._is_turned == (may_turn and self._level % 2 > 0):
            index = self._round.pop()
            count, attempts = (
                ledger.count.item(index) + ledger.pending.item(index),
                ledger.attempts.item(index),
            )
            if attempts == self._level and self._lacks(count, attempts) and ledger.is_active(index):
                return index
        owed = ledger.active[self.lacking(ledger.count + ledger.pending, ledger.attempts)]
        if not len(owed):
            return None
        self._level = ledger.attempts[owed].min()
        self._is_turned, due = may_turn and self._level % 2 > 0, owed[ledger.attempts[owed] == self._level]
        self._round = due[np.argsort(tie_breakers[due] if self._is_turned else -tie_breakers[due])].tolist()
        return self._round.pop()

    def _lacks(self, count: Any, attempts: Any) -> Any:
        initial, least = self._setup.initial, self._setup.least
        lacks = ((count < initial) & (attempts < 2 * initial)) | (count < least)
        return lacks if self._order is None else lacks & (attempts < len(self._order))

    def ticket(self, index: int, size: int | None) -> Ticket:
        """For one sample, or a batch of this `size`."""
        ledger, options = self._ledger, self._setup.options
        ledger.hold(index, size or 1)
        stream = None if options.common_seeds else self._streams[index]
        if size is None:
            number = ledger.take_number(index)
            seed = (
                seeds.sample_seed(options.seed, stream, number)
                if self._order is None
                else self._order.item(number)
            )
            return Ticket(index, number, seed)
        numbers = ledger.take_numbers(index, size)
        if self._order is not None:
            return Ticket(index, numbers, self._order[numbers])
        # Narrow words are quicker to mix; wide ones are safer for a user's arithmetic.
        mixed = seeds.sample_seed(options.seed, stream, numbers.astype(np.uint32))
        return Ticket(index, numbers, mixed.astype(np.int64))

    def warmup(self, batch: int | None) -> Iterator[Ticket]:
        """In rounds. Their numbers are negative, so that no sample which counts has one of their seeds."""
        options = self._setup.options
        for first in range(0, options.warmup, batch or 1):
            numbers = -1 - (np.arange(first, min(first + batch, options.warmup)) if batch else first)
            for index, stream in enumerate(self._streams):
                seed = seeds.sample_seed(options.seed, None if options.common_seeds else stream, numbers)
                yield Ticket(index, numbers, seed)

    def batch(self, index: int | None, batch: int, choose: Callable[[int], int]) -> tuple[int, int]:
        """An index, and a size. It keeps one size where it can, as a JAX simulator compiles for each."""
        ledger, budget, initial = self._ledger, self._setup.budget, self._setup.initial
        if budget is not None:
            batch = min(batch, max(budget // (_LEAST_BATCHES_EACH * len(ledger.count)), 1))
        index = choose(batch) if index is None else index
        if budget is not None:
            batch = min(batch, budget - ledger.settled - ledger.waiting)
        if batch < initial and (owed := initial - int(ledger.count[index] + ledger.pending[index])) > 0:
            batch = min(batch, owed)
        return index, batch
