"""Sample all designs in turn."""

from typing import Any

import numpy as np

from jrs.core.arrays import Values, least, namespace, pick
from jrs.inference.allocators.base import Allocator, Step, Turn
from jrs.inference.standing import Standing


class Rounds(Allocator):
    """Equal allocation."""

    yields = False

    def next(self, state: Any, standing: Standing, turn: Turn) -> Step:
        return Step(whole_rounds(turn.tries, turn))


def whole_rounds(taken: Values, turn: Turn) -> Values:
    """A batch for each design that has `taken` the fewest; or if all are level, one or more whole rounds."""
    xp = namespace(taken)
    taken = taken if turn.room is None else xp.where(turn.room > 0, taken, np.inf)
    is_due = taken < least(taken) + turn.batch
    rounds = xp.maximum(turn.size // (turn.batch * taken.size), 1)
    return is_due * turn.batch * pick((is_due | (taken == np.inf)).all(), rounds, 1.0)
