"""Which designs does no other beat on every objective? Only those that are feasible count.

A selection is wrong if one in it is beaten on every objective, by the tolerance; or if one left out is not
matched on every objective, within the tolerance, by one in it.
"""

from collections.abc import Sequence

import numpy as np

from jrs.core.arrays import Values, focus, namespace, running_max
from jrs.inference.claims import Claims, only
from jrs.inference.estimates import CERTAIN, Estimates
from jrs.inference.feasibility import Feasibility
from jrs.inference.questions.base import Question, marked


class Front(Question):
    tolerances: tuple[Values, ...]

    def select(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, tie_breakers: Values
    ) -> Values:
        """In the order of the first objective. There is a place for every design."""
        xp, order = namespace(tie_breakers), (-estimates[0].mean).argsort(stable=True)
        means = xp.array([each.mean for each in estimates[: len(self.tolerances)]])
        chosen = _unbeaten(means, feasibility.likely & (estimates[0].merits > -np.inf))
        return xp.where(chosen[order], order, -1)

    def claims(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, selected: Values
    ) -> list[Claims]:
        """Each one selected leads each other design on some objective, and one matches each left out."""
        xp, size = namespace(selected), estimates[0].mean.size
        every, chosen = xp.arange(size), marked(selected, size)
        rows = every[focus(chosen | (every == 0))][:, None]
        ahead = [
            own.claims(rows, every[None], tolerance)._replace(output=place)
            for place, (own, tolerance) in enumerate(zip(estimates, self.tolerances, strict=False))
        ]
        leads = [each.strictly() for each in ahead]
        is_twin = xp.array([each.tied & (each.score == CERTAIN) for each in ahead]).all(axis=0)
        is_rival = chosen[rows] & (rows != every[None]) & ~is_twin
        surest = xp.array([each.log_risk for each in leads]).argmin(axis=0)
        unbeaten = [only([each], is_rival & (surest == place))[0] for place, each in enumerate(leads)]
        weakest = xp.where(chosen[rows], xp.array([each.log_risk for each in ahead]).max(axis=0), np.inf)
        is_match = (xp.arange(rows.size)[:, None] == weakest.argmin(axis=0)[None]) & ~chosen[None]
        ahead = [each._replace(log_risk=xp.where(chosen.any(), each.log_risk, np.inf)) for each in ahead]
        return only(feasibility.meets, chosen) + feasibility.fails_or(unbeaten + only(ahead, is_match))

    def score(self, truths: Sequence[Values], feasible: Values, selected: Values) -> tuple[Values, Values]:
        """The objectives have units of their own, so the loss is how many are wrongly in, or wrongly out."""
        xp, values = namespace(truths[0]), truths[: len(self.tolerances)]
        chosen = marked(selected, values[0].shape[-1])
        rows, feasible = focus(chosen), values[0] == values[0] if feasible is None else feasible
        ours = xp.array(
            [each[..., rows, None] + by for each, by in zip(values, self.tolerances, strict=True)]
        )
        theirs = xp.array(values)[..., None, :]
        matches = (ours >= theirs).all(axis=0)
        beaten = ((ours <= theirs).all(axis=0) & ~matches & feasible[..., None, :]).any(axis=-1)
        missed = feasible & ~chosen & ~(matches & chosen[rows, None]).any(axis=-2)
        wrong = (chosen[rows] & (beaten | ~feasible[..., rows])).sum(axis=-1) + missed.sum(axis=-1)
        return wrong == 0, wrong.astype(values[0].dtype)

    def winners(self, truths: Sequence[np.ndarray], feasible: np.ndarray) -> np.ndarray:
        """The first in order is unbeaten. It goes, with all that it matches, until none is left."""
        values, draws = np.array(truths), np.arange(len(feasible))
        found, left, rank = np.zeros_like(feasible), feasible.copy(), np.lexsort(values).argsort(axis=-1)
        while len(draws := draws[left[draws].any(axis=1)]):
            own, first = values[:, draws], np.where(left[draws], rank[draws], -1).argmax(axis=1)
            best = values[:, draws, first][..., None]
            found[draws] |= left[draws] & (best == own).all(axis=0)
            left[draws] &= ~(best >= own).all(axis=0)
        return found


def _unbeaten(values: Values, among: Values) -> Values:
    """Which of `among` no other of them beats. `values` has a row for each objective."""
    xp, order = namespace(values), (-values[0]).argsort()
    second = xp.where(among, values[1], -np.inf)[order]
    # Those that set a record on the first two objectives beat most others, which saves comparing all pairs.
    records = among & (second == running_max(second))[order.argsort()]
    among = among & ~_beaten(values, records)
    return among & ~_beaten(values, among) if len(values) > 2 else among


def _beaten(values: Values, by: Values) -> Values:
    rows = focus(by)
    theirs, own = values[:, rows, None], values[:, None]
    return (by[rows, None] & (theirs >= own).all(axis=0) & (theirs > own).any(axis=0)).any(axis=0)
