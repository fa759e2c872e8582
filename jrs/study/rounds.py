"""Whole rounds for a rule that screens, from samples that arrive in any order and may fail."""

from collections import deque

import numpy as np

from jrs.rules.base import Screening


class Rounds:
    """Samples are used in the order of their numbers, so the outcome does not depend on which finish first.

    With common seeds, a failure takes its whole round with it, which keeps the rest paired.
    `lost_one` is whether a survivor was set aside, and not screened out.
    """

    def __init__(self, rule: Screening, size: int, common_seeds: bool) -> None:
        self.rule, self.memory, self.lost_one = rule, rule.start(np.zeros(size)), False
        self.goes_on = True
        self._common_seeds = common_seeds
        self._arrived: list[dict[int, float]] = [{} for _ in range(size)]
        self._ready: list[deque[float]] = [deque() for _ in range(size)]
        self._wanted = [0] * size
        self._lacking = set(range(size))

    @property
    def survivors(self) -> np.ndarray:
        return np.flatnonzero(self.memory.alive)

    def enter(self, index: int, number: int, value: float, active: np.ndarray) -> None:
        """`value` is in our sign, or NaN for a failure. Those that are not `active` have been set aside."""
        arrived = self._arrived[index]
        arrived[number] = value
        while self._wanted[index] in arrived:
            value_in_turn = arrived.pop(self._wanted[index])
            self._wanted[index] += 1
            if self._common_seeds or value_in_turn == value_in_turn:
                self._ready[index].append(value_in_turn)
                self._lacking.discard(index)
        if value != value and self.goes_on and len(aside := np.setdiff1d(self.survivors, active)):
            self.memory.alive[aside], self.lost_one = False, True
            self._lacking -= set(aside.tolist())
            self.goes_on = len(self.survivors) > 0
        while not self._lacking and self.goes_on:
            row, survivors = np.zeros(len(self._ready)), self.survivors
            row[survivors] = [self._ready[each].popleft() for each in survivors.tolist()]
            if not np.isnan(row).any():
                self.memory = self.rule.after_round(self.memory, row, self.memory.rounds < self.rule.initial)
            self.goes_on = not self.memory.decided
            self._lacking = {each for each in self.survivors.tolist() if not self._ready[each]}
