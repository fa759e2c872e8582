"""What a live study may ask for: its first samples, the size of a batch, and what its limits allow."""

from typing import Any

import numpy as np

from jrs.study.costs import Costs
from jrs.study.ledger import Ledger
from jrs.study.setup import Setup

_LEAST_BATCHES_EACH = 8


class Schedule:
    """`batch` keeps one size where it can, as a JAX simulator compiles for each."""

    def __init__(self, setup: Setup, ledger: Ledger, costs: Costs | None) -> None:
        self._setup, self._ledger, self._costs, self._instances = (
            setup,
            ledger,
            costs,
            setup.options.instances,
        )
        self.is_limited = bool(self._instances or setup.spec.max_cost)  # by more than a budget
        most = max((setup.budget or 2**62) // (_LEAST_BATCHES_EACH * len(setup.names)), 1)
        self.batch = min(setup.spec.batch or 1, most)
        self._owed_one = 0  # one that lacked first samples at the last count
        self._round: list[int] = []
        self._level = 0.0

    def lacking(self, count: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """The active alternatives that lack first samples. One that often fails gets only so many tries."""
        return self._ledger.active[self._lacks(count, attempts)[self._ledger.active]]

    def lacks_any(self) -> bool:
        """Whether any first samples have yet to come in. Most often the same one shows that as last time."""
        ledger, known = self._ledger, self._owed_one
        count = ledger.count.item(known)
        if self._lacks(count, count + ledger.failures.item(known)) and ledger.is_active(known):
            return True
        if len(owed := self.lacking(ledger.count, ledger.count + ledger.failures)):
            self._owed_one = owed.item(ledger.settled * 2654435761 % len(owed))  # likely to stay so for long
        return len(owed) > 0

    def first_sample(self, tie_breakers: np.ndarray) -> int | None:
        """Of those that are owed one, that with the fewest tries; by `tie_breakers` among equals.

        Every second round runs backward, so that a steady drift favours none.
        """
        ledger = self._ledger
        while self._round:
            index = self._round.pop()
            count, tries = ledger.count.item(index) + ledger.pending.item(index), ledger.attempts.item(index)
            if tries == self._level and self._lacks(count, tries) and ledger.is_active(index):
                return index
        if not len(owed := self.lacking(ledger.count + ledger.pending, ledger.attempts)):
            return None
        self._level = ledger.attempts[owed].min()
        due = owed[ledger.attempts[owed] == self._level]
        self._round = due[np.argsort(tie_breakers[due] * (1 if self._level % 2 else -1))].tolist()
        return self._round.pop()

    def _lacks(self, count: Any, attempts: Any) -> Any:
        initial, least = self._setup.initial, self._setup.least
        lacks = ((count < initial) & (attempts < 2 * initial)) | (count < least)
        return lacks & (attempts < self._instances) if self._instances else lacks

    def size(self, index: int, most: int) -> int:
        """Of a design's next batch. Under a limit on a cost that is learned, its samples at most double."""
        ledger, budget, initial, costs = self._ledger, self._setup.budget, self._setup.initial, self._costs
        if budget is not None:
            most = min(most, budget - ledger.settled - ledger.waiting)
        if most < initial and (owed := initial - int(ledger.count[index] + ledger.pending[index])) > 0:
            most = min(most, owed)
        if costs and costs.unit and self._setup.spec.max_cost:
            most = min(most, max(costs.known[index], 1))
        return int(min(most, self.room()[index]) if self.is_limited else most)

    def room(self) -> np.ndarray:
        """How many more samples of each the instances and the cost allow."""
        ledger, room = self._ledger, np.zeros(len(self._ledger.count))
        most = np.minimum(self._unrun(), self._costs.room(ledger.pending) if self._costs else np.inf)
        room[ledger.active] = most[ledger.active]
        return room

    def _unrun(self) -> np.ndarray:
        left = (self._instances or np.inf) - self._ledger.next_number
        for index, gaps in self._ledger.gaps.items():
            left[index] += len(gaps)
        return left

    def lack_of_room(self) -> str | None:
        """What allows no other sample: "failures", "instances", "budget" or "cost"; or else None."""
        ledger, budget = self._ledger, self._setup.budget
        if not len(ledger.active):
            return "failures"
        if self._instances and not self._unrun()[ledger.active].any():
            return "instances"
        if budget is not None and ledger.settled + ledger.waiting >= budget:
            return "budget"
        return "cost" if self._setup.spec.max_cost and not self.room().any() else None
