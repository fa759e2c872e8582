"""Whole rounds for a procedure that screens, from samples that arrive in any order and may fail."""

from collections import deque

import numpy as np

from jrs.inference.allocators.screening import Screening
from jrs.inference.estimators.base import Output
from jrs.study.log import Column


class Screen:
    """Samples are used in the order of their numbers, so the outcome does not depend on which finish first.

    With common seeds, a failure takes its whole round with it, which keeps the rest paired.
    """

    def __init__(
        self, procedure: Screening, output: Output, samples: Column, is_active: np.ndarray, paired: bool
    ) -> None:
        self.procedure, self.state = procedure, procedure.start(np.zeros(len(is_active)))
        self.state.alive[~is_active] = False
        self._output, self._samples, self._paired, self._read = output, samples, paired, 0
        self._arrived: list[dict[int, float]] = [{} for _ in is_active]
        self._ready: list[deque[float]] = [deque() for _ in is_active]
        self._wanted = [0] * len(is_active)

    @property
    def goes_on(self) -> bool:
        return bool(not self.state.decided and self.state.alive.any())

    def catch_up(self) -> "Screen":
        log, name, stand_ins = self._samples
        owner, row, value = log.raw(name, stand_ins, self._read, log.size)
        self._read = log.size
        for index, number, each in zip(owner.tolist(), row.tolist(), self._output.mirror(value), strict=True):
            (arrived := self._arrived[index])[number] = each
            while self._wanted[index] in arrived:
                if not np.isnan(each := arrived.pop(self._wanted[index])) or self._paired:
                    self._ready[index].append(each)
                self._wanted[index] += 1
        while self.goes_on and all(ready := [self._ready[each] for each in np.flatnonzero(self.state.alive)]):
            values = np.zeros(len(self._ready))
            values[self.state.alive] = [each.popleft() for each in ready]
            if not np.isnan(values).any():
                is_first = self.state.rounds < self.procedure.initial
                self.state = self.procedure.after_round(self.state, values, is_first)
        return self
