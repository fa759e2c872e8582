"""Kim and Nelson's procedure KN: right with a stated probability, whenever the best leads by δ or more."""

from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, focus, namespace, needed, pick, put
from jrs.core.pytree import static
from jrs.core.ties import of_leader, ranked
from jrs.inference.allocators.screening import Screening


class Survivors(NamedTuple):
    """`sums` ([k]) are of all rounds. `squares` ([k, k]) are of each pair's differences."""

    alive: Values
    rounds: Values
    decided: Values
    sums: Values
    squares: Values


class Kn(Screening):
    """If it `updates` the variances as it goes, it is KN++, whose guarantee is proven only as δ shrinks."""

    updates: bool = static(default=False)

    def start(self, zeros: Values) -> Survivors:
        return Survivors(zeros == 0, zeros.sum(), zeros.any(), zeros, zeros[:, None] * zeros[None])

    def after_round(self, state: Survivors, row: Values, is_first: bool) -> Survivors:
        alive, before, decided, sums, squares = state
        xp, rounds = namespace(row), before + 1
        row = xp.where(alive, row - of_leader(row, alive), 0)  # so that an offset costs no digits
        if is_first or self.updates:
            surprise = row - sums / xp.maximum(before, 1)
            squares = squares + (surprise[:, None] - surprise[None]) ** 2 * (before / rounds)
        state, is_due = Survivors(alive, rounds, decided, sums + row, squares), rounds >= self.initial
        if not needed(is_due):
            return state
        stays, decided = self._screened(state)
        return state._replace(alive=pick(is_due, stays, alive), decided=is_due & decided)

    def _screened(self, state: Survivors) -> tuple[Values, Values]:
        """Which stay, and whether that decides it: with no allowance left, any who remain tie exactly."""
        xp, part, delta = namespace(state.sums), focus(state.alive), self.tolerance
        alive, sums, squares = state.alive[part], state.sums[part], state.squares[part][:, part]
        risk = 2 * (1 - self.confidence) / max(state.alive.size - 1, 1)
        freedom = xp.maximum((state.rounds if self.updates else self.initial) - 1, 1)
        half_width = xp.expm1(-2 * xp.log(risk) / freedom) * squares / (2 * delta)
        allowance = xp.maximum(half_width - delta * state.rounds / 2, 0)
        stays = alive & ~(alive[:, None] & (sums[None] < sums[:, None] - allowance)).any(axis=0)
        rivals = stays[:, None] & stays[None]
        return put(state.alive, part, stays), ~(rivals & (allowance > 0)).any()

    def selected(
        self, state: Survivors, mean: Values, tie_breakers: Values, among: Values = slice(None)
    ) -> Values:
        scores = namespace(mean).where(state.alive, pick(state.decided, state.sums, mean), -np.inf)
        return ranked(1, scores[among], mean[among], -tie_breakers[among])
