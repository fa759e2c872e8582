"""Whole rounds for a procedure that screens, from samples that arrive in any order and may fail."""

from collections import deque

import numpy as np

from jrs.inference.allocators.screening import Screening


class Screen:
    """Samples are used in the order of their numbers, so the outcome does not depend on which finish first.

    With common seeds, a failure takes its whole round with it, which keeps the rest paired.
    """

    def __init__(self, procedure: Screening, size: int, common_seeds: bool) -> None:
        self.procedure, self.state = procedure, procedure.start(np.zeros(size))
        self.goes_on = True
        self._common_seeds = common_seeds
        self._arrived: list[dict[int, float]] = [{} for _ in range(size)]
        self._ready: list[deque[float]] = [deque() for _ in range(size)]
        self._wanted = [0] * size
        self._lacking = set(range(size))

    @property
    def survivors(self) -> np.ndarray:
        return np.flatnonzero(self.state.alive)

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
            self.state.alive[aside] = False
            self._lacking -= set(aside.tolist())
            self.goes_on = len(self.survivors) > 0
        while not self._lacking and self.goes_on:
            row, survivors = np.zeros(len(self._ready)), self.survivors
            row[survivors] = [self._ready[each].popleft() for each in survivors.tolist()]
            if not np.isnan(row).any():
                self.state = self.procedure.after_round(
                    self.state, row, self.state.rounds < self.procedure.initial
                )
            self.goes_on = not self.state.decided
            self._lacking = {each for each in self.survivors.tolist() if not self._ready[each]}
