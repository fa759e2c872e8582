"""Kim and Nelson's procedure KN: right with a stated probability, whenever the best leads by δ or more."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Values, focus, namespace, needed, pick, put
from jrs.core.errors import MOST_PAIRED, InputError
from jrs.core.options import USUAL_CONFIDENCE, Options
from jrs.core.ties import of_leader, ranked
from jrs.rules.base import Screening


class Survivors(NamedTuple):
    """`sums` ([k]) are of all rounds. `squares` ([k, k]) are of each pair's differences in the first ones."""

    alive: Values
    rounds: Values
    decided: Values
    sums: Values
    squares: Values


class Kn(Screening):
    reason = "guarantee"
    refuses: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("constraints", "quantile", "objectives"),
        "the guarantee of kn is for the best mean, with no constraints; use the policy auto",
    ) | {
        "dependent": "the guarantee of kn is for independent samples; use the policy auto",
        "baseline": "kn has no verdict on a baseline; use the policy auto",
        "percent": "the guarantee of kn needs a tolerance in the output's units, not a percent",
    }

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        if options.policy != "kn":
            return None
        if not (tolerance := options.tolerance_of(options.objective)):
            raise InputError("kn needs a tolerance: the smallest lead, δ, that is worth telling apart")
        if options.confidence is not None and options.confidence <= 0.5:
            raise InputError("kn needs a confidence above 0.5")
        if prior.initial < 2 or prior.count.size > MOST_PAIRED:
            raise InputError(f"kn needs two or more first samples, and at most {MOST_PAIRED:,} alternatives")
        if prior.count.any():
            raise InputError("kn needs a prior that has seen no sample")
        return cls(options.confidence or USUAL_CONFIDENCE, tolerance, prior.initial)

    def start(self, zeros: Values) -> Survivors:
        return Survivors(zeros == 0, zeros.sum(), zeros.any(), zeros, zeros[:, None] * zeros[None])

    def after_round(self, memory: Survivors, row: Values, is_first: bool) -> Survivors:
        alive, before, decided, sums, squares = memory
        xp, rounds = namespace(row), before + 1
        row = xp.where(alive, row - of_leader(row, alive), 0)  # so that an offset costs no digits
        if is_first:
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
        reach = (risk ** (-2 / (self.initial - 1)) - 1) * squares / (2 * delta)
        allowance = xp.maximum(reach - delta * memory.rounds / 2, 0)
        stays = alive & ~(alive[:, None] & (sums[None] < sums[:, None] - allowance)).any(axis=0)
        rivals = stays[:, None] & stays[None]
        return put(memory.alive, part, stays), ~(rivals & (allowance > 0)).any()

    def selected(self, memory: Survivors, mean: Values, lots: Values, among: Values = slice(None)) -> Values:
        scores = pick(memory.decided, memory.sums, mean)
        return ranked(
            1, namespace(mean).where(memory.alive, scores, -np.inf)[among], mean[among], -lots[among]
        )
