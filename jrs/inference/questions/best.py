"""Which design is the best, or which few are? With constraints, only those that are feasible count."""

from collections.abc import Sequence

import numpy as np

from jrs.core.arrays import Values, how_many, namespace
from jrs.core.pytree import static
from jrs.core.ties import ranked
from jrs.core.tolerance import Tolerance
from jrs.inference.claims import Claims, only, weakest
from jrs.inference.estimates import Estimates
from jrs.inference.feasibility import Feasibility
from jrs.inference.questions.base import Question, marked
from jrs.posteriors.cloud import places_in_top


class Best(Question):
    """A selection of the `top` is right if nothing else beats one of it by more than the `tolerance`."""

    top: int = static()
    tolerance: Tolerance

    def select(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, tie_breakers: Values
    ) -> Values:
        """Of those that tie, the most surely feasible; and then the one with the most samples."""
        merits, count = estimates[0].merits, estimates[0].count
        if not feasibility.meets:
            return ranked(self.top, merits, count, -tie_breakers)
        xp = namespace(merits)
        merits = xp.where(feasibility.likely, merits, -np.inf)
        places = ranked(self.top, merits, -weakest(feasibility.meets), -tie_breakers)
        return xp.where(merits[places] > -np.inf, places, -1)

    def claims(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, selected: Values
    ) -> list[Claims]:
        """Each one selected is feasible. Each rival is not, or is behind them all."""
        xp, mean = namespace(selected), estimates[0].mean
        chosen, every = marked(selected, mean.size), xp.arange(mean.size)[None]
        ahead = estimates[0].claims(selected[:, None], every, self.tolerance_at(mean, selected))
        if self.top > 1:  # m(k − m) pairs may have changed places, where one best has k − 1
            ahead = estimates[0].one_of(ahead, max(self.top * (mean.size - self.top) / (mean.size - 1), 1))
        if feasibility.meets:  # any feasible rival would take a place that is empty
            ahead = ahead._replace(log_risk=xp.where(selected.min() < 0, np.inf, ahead.log_risk))
        return only(feasibility.meets, chosen) + only(feasibility.fails_or([ahead]), ~chosen)

    def score(self, truths: Sequence[Values], feasible: Values, selected: Values) -> tuple[Values, Values]:
        """A place that is wrongly empty, or has a design that is not feasible, earns the worst mean.

        Without constraints, the loss is infinite if an index is out of range or is repeated.
        """
        xp, mean = namespace(truths[0]), truths[0]
        chosen, tolerance = marked(selected, mean.shape[-1]), self.tolerance_at(mean, selected)
        if feasible is None and self.top == 1:
            loss = mean.max(axis=-1) - xp.where(chosen, mean, -np.inf).max(axis=-1)
            return loss <= tolerance, loss
        is_full, holds = how_many(chosen) == self.top, True if feasible is None else feasible
        last = xp.where(is_full, xp.where(chosen, mean, np.inf).min(axis=-1), -np.inf)
        is_right = xp.where(holds & ~chosen, mean, -np.inf).max(axis=-1) <= last + tolerance
        worst = mean.min(axis=-1, keepdims=True)
        earned = mean if feasible is None else xp.where(feasible, mean, worst)
        edge = xp.sort(earned, axis=-1)[..., -self.top :][..., :1]
        loss = xp.maximum(xp.where(chosen, edge - earned, earned - edge), 0).sum(axis=-1)
        if feasible is None:
            return is_right, xp.where(is_full, loss, np.inf)
        loss = loss + (self.top - how_many(chosen)) * (edge - worst)[..., 0]
        return is_right & (feasible | ~chosen).all(axis=-1), loss

    def winners(self, truths: Sequence[np.ndarray], feasible: np.ndarray) -> np.ndarray:
        values = np.where(feasible, truths[0], -np.inf)
        top = min(self.top, values.shape[1])
        return places_in_top(values, np.partition(values, -top, axis=1)[:, -top, None], top) * feasible

    def tolerance_at(self, mean: Values, selected: Values) -> Values:
        return self.tolerance.at(mean, selected[0])
