"""Is any design better than the one in use, the baseline?

The baseline is kept unless a rival is shown to beat it. Of those that are, the best is selected.
"""

from collections.abc import Sequence

import numpy as np

from jrs.core.arrays import Values, namespace, needed, pick
from jrs.core.pytree import replaced
from jrs.core.ties import ranked
from jrs.inference.claims import Claims, each_at, only, weakest
from jrs.inference.estimates import Estimates
from jrs.inference.feasibility import Feasibility
from jrs.inference.questions.base import Question
from jrs.inference.questions.best import Best
from jrs.inference.verdicts import Contrast


class Baseline(Best):
    """The baseline is at `index`. A verdict is wrong with a chance of at most `alpha`."""

    index: Values
    alpha: Values

    def contrast(self, estimates: Sequence[Estimates], feasibility: Feasibility) -> Contrast:
        objective, rivals = estimates[0], estimates[0].mean.size - 1
        tolerance = self.tolerance.at(objective.mean, self.index)
        return Contrast(objective, feasibility, self.index, tolerance, self.alpha / max(2 * rivals, 1))

    def select(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, tie_breakers: Values
    ) -> Values:
        better, xp = self.contrast(estimates, feasibility).better, namespace(tie_breakers)
        best = ranked(1, xp.where(better, estimates[0].mean, -np.inf), -tie_breakers)
        return xp.where(better.any(), best, self.index)

    def claims(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, selected: Values
    ) -> list[Claims]:
        """That the baseline is to be kept; or, if that is less sure, that the leader is to replace it."""
        contrast, xp = self.contrast(estimates, feasibility), namespace(selected)
        every, is_beaten = xp.arange(estimates[0].mean.size), selected[0] != self.index
        leader = pick(is_beaten, selected, super().select(estimates, feasibility, 0.0 * every))
        replaces, keeps = contrast.replaces, contrast.keeps
        is_surer = weakest(replaces)[leader[0]] < weakest(keeps)[leader[0]]
        is_challenged = is_beaten | (is_surer & (leader[0] >= 0) & (leader[0] != self.index))
        found = []
        if needed(is_challenged):
            verdict = each_at(only(replaces, every == leader[0]), contrast.level, self.alpha)
            found += only(verdict + super().claims(estimates, feasibility, leader), is_challenged)
        if needed(~is_challenged):
            found += only(each_at(keeps, contrast.level, self.alpha), ~is_challenged)
        return found

    def score(self, truths: Sequence[Values], feasible: Values, selected: Values) -> tuple[Values, Values]:
        """A rival must also be better than the baseline. To keep that is right if nothing is feasible."""
        (is_right, loss), mean = super().score(truths, feasible, selected), truths[0]
        is_gain, is_kept = mean[..., selected[0]] > mean[..., self.index], selected[0] == self.index
        if feasible is not None:
            is_gain = is_gain | ~feasible[..., self.index]
            is_right = is_right | (is_kept & ~feasible.any(axis=-1))
        return is_right & (is_gain | is_kept), loss

    def among(self, indices: np.ndarray) -> Question:
        """Without the baseline there is no verdict, and only the best can be asked for."""
        if self.index not in indices:
            return Best(self.top, self.tolerance)
        return replaced(self, index=indices.searchsorted(self.index))

    def tolerance_at(self, mean: Values, selected: Values) -> Values:
        return self.tolerance.at(mean, self.index)
