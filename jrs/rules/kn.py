"""Kim and Nelson's procedure KN: right with a stated probability, whenever the best leads by δ or more."""

from typing import ClassVar, NamedTuple

import numpy as np

from jrs.core.arrays import Values, focus, namespace, needed, pick, put
from jrs.core.ties import of_leader, ranked
from jrs.rules.base import Screening


class Survivors(NamedTuple):
    """`sums` ([k]) are of all rounds. `squares` ([k, k]) are of each pair's differences."""

    alive: Values
    rounds: Values
    decided: Values
    sums: Values
    squares: Values


class Kn(Screening):
    policy: ClassVar[str] = "kn"
    updates: ClassVar[bool] = False  # whether later samples count toward the variances

    def start(self, zeros: Values) -> Survivors:
        return Survivors(zeros == 0, zeros.sum(), zeros.any(), zeros, zeros[:, None] * zeros[None])

    def after_round(self, memory: Survivors, row: Values, is_first: bool) -> Survivors:
        alive, before, decided, sums, squares = memory
        xp, rounds = namespace(row), before + 1
        row = xp.where(alive, row - of_leader(row, alive), 0)  # so that an offset costs no digits
        if is_first or self.updates:
            surprise = row - sums / xp.maximum(before, 1)
            squares = squares + (surprise[:, None] - surprise[None]) ** 2 * (before / rounds)
        memory, is_due = Survivors(alive, rounds, decided, sums + row, squares), rounds >= self.initial
        if not needed(is_due):
            return memory
        stays, decided = self._screened(memory)
        return memory._replace(alive=pick(is_due, stays, alive), decided=is_due & decided)

    def _screened(self, memory: Survivors) -> tuple[Values, Values]:
        """Which stay, and whether that decides it: with no allowance left, any who remain tie exactly."""
        xp, part, delta = namespace(memory.sums), focus(memory.alive), self.tolerance
        alive, sums, squares = memory.alive[part], memory.sums[part], memory.squares[part][:, part]
        risk = 2 * (1 - self.confidence) / max(memory.alive.size - 1, 1)
        freedom = xp.maximum((memory.rounds if self.updates else self.initial) - 1, 1)
        reach = xp.expm1(-2 * xp.log(risk) / freedom) * squares / (2 * delta)
        allowance = xp.maximum(reach - delta * memory.rounds / 2, 0)
        stays = alive & ~(alive[:, None] & (sums[None] < sums[:, None] - allowance)).any(axis=0)
        rivals = stays[:, None] & stays[None]
        return put(memory.alive, part, stays), ~(rivals & (allowance > 0)).any()

    def selected(self, memory: Survivors, mean: Values, lots: Values, among: Values = slice(None)) -> Values:
        scores = pick(memory.decided, memory.sums, mean)
        return ranked(
            1, namespace(mean).where(memory.alive, scores, -np.inf)[among], mean[among], -lots[among]
        )


class KnUpdated(Kn):
    """KN++, which learns the variances as it goes. Its guarantee is proven only as δ shrinks."""

    policy: ClassVar[str] = "kn++"
    updates: ClassVar[bool] = True
    caveat: ClassVar[str] = " That is proven only for small leads."
