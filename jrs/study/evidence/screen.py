"""Whole rounds for a procedure that screens, from samples that arrive in any order and may fail."""

from collections import deque

import numpy as np

from jrs.study.log import Column
from jrs.study.setup import Setup


class Screen:
    """Samples are used in the order of their numbers, so the outcome does not depend on which finish first.

    With common seeds, a failure takes its whole round with it, which keeps the rest paired.
    """

    def __init__(self, setup: Setup, samples: Column, active: np.ndarray) -> None:
        assert setup.parts.screening
        self.procedure, self.state = (
            setup.parts.screening,
            setup.parts.screening.start(np.zeros(len(setup.names))),
        )
        self.state.alive[np.setdiff1d(np.arange(len(setup.names)), active)] = False
        self._output, self._paired = setup.parts.outputs[0], setup.options.common_seeds
        self._samples, self._read, self._wanted = samples, 0, [0] * len(setup.names)
        self._arrived: list[dict[int, float]] = [{} for _ in setup.names]
        self._ready: list[deque[float]] = [deque() for _ in setup.names]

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
