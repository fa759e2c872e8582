"""Constraints: the claims that each design meets them, or fails one. Any question may have some."""

from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, namespace, needed, rounding, special
from jrs.core.pytree import Tree, static
from jrs.inference.claims import Claims, surest
from jrs.inference.estimates import CERTAIN, Estimates


class Limit(NamedTuple):
    """`sign` times the mean of an `output`, in our sign, plus `margin` must be 0 or more."""

    output: int
    sign: int
    margin: float
    strict: bool


class Feasibility(NamedTuple):
    """For each design, the claims that it `meets` each limit, and the surest one that it `fails` any."""

    meets: list[Claims]
    fails: list[Claims]

    @property
    def chances(self) -> Values:
        """That all limits hold, were the outputs independent. It is 1 where there are none."""
        found: dict[int, Values] = {}
        for each in self.meets:
            found[each.output] = found.get(each.output, 1) - special(each.score).ndtr(-each.score[0])
        return reduce(lambda product, each: product * each.clip(0), found.values(), 1.0)

    @property
    def likely(self) -> Values:
        return self.chances > 0.5

    def fails_or(self, claims: list[Claims]) -> list[Claims]:
        """For each design, the surer of its failing a limit and these `claims`."""
        return surest(claims, self.fails) if self.fails else claims


class Limits(Tree):
    each: tuple[Limit, ...] = static(default=())

    def feasibility(self, estimates: Sequence[Estimates]) -> Feasibility:
        sides = [_sides(limit, place, estimates[limit.output]) for place, limit in enumerate(self.each)]
        fails = surest(*([outside] for _, outside in sides)) if sides else []
        return Feasibility([inside for inside, _ in sides], fails)

    def met(self, truths: Sequence[Values]) -> Values:
        """Which designs are feasible, given the true value of each output; None if there are no limits."""
        rooms = [(each.sign * truths[each.output] + each.margin, each.strict) for each in self.each]
        return reduce(and_, (room > 0 if strict else room >= 0 for room, strict in rooms)) if rooms else None


def _sides(limit: Limit, place: int, estimates: Estimates) -> tuple[Claims, Claims]:
    """Samples that all lie on the limit settle it, as zeros do for "late <= 0". One sample shows nothing."""
    xp = namespace(estimates.mean)
    every, room = xp.arange(estimates.mean.size)[None], limit.sign * estimates.constant + limit.margin
    on_limit = abs(room) <= 16 * rounding(room) * abs(limit.margin)
    is_fixed, sides = (on_limit | (estimates.ess <= 1))[None], np.array([[1], [-1]], np.int8)
    both = estimates.claims(every, every, sides * limit.margin, (sides * limit.sign, 0))
    score, log_risk = both.score, both.log_risk
    if needed(is_fixed.any()):
        fixed = on_limit[None] * (-sides if limit.strict else sides) * CERTAIN
        score, log_risk = xp.where(is_fixed, fixed, score), xp.where(is_fixed, -fixed, log_risk)
    inside, outside = (
        Claims(every, every, score[row], log_risk[row], both.tied[row], (1, 0, 0), limit.output, place)
        for row in (slice(1), slice(1, 2))
    )
    return inside, outside
