"""Claims, such as "B's mean is above C's, less the tolerance", and the ways to combine them.

An answer rests on a list of `Claims`. Each holds a block of like claims in arrays of shape [rows, k], and
column j has what must be true of design j. A claim that is not made has a risk of 0.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, namespace, special


class Claims(NamedTuple):
    """That on an `output`, the design at `first` is ahead of that at `second`, or on its side of a limit.

    Attributes:
        first, second: indices, which broadcast to the block's shape.
        score: by how many normal standard errors each claim seems to hold.
        tied: where it seems to hold with no room at all.
        shares: the parts of its variance that come from the first, from the second and from the anchor.
        output: a place among the study's estimates.
        constraint: for claims on a limit, its place among the constraints.
    """

    first: Values
    second: Values
    score: Values
    log_risk: Values
    tied: Values
    shares: Sequence[Values]
    output: int = 0
    constraint: int | None = None

    def strictly(self) -> "Claims":
        """The same claims, but false in a tie."""
        xp = namespace(self.score)
        return self._replace(
            score=xp.where(self.tied, 0, self.score),
            log_risk=xp.where(self.tied, xp.maximum(self.log_risk, 0), self.log_risk),
        )

    def of_design(self, index: Values) -> "Claims":
        """The claims in one design's column, made in every column."""
        xp, shape = namespace(self.score), self.score.shape

        def column(values: Values) -> Values:
            return xp.broadcast_to(xp.broadcast_to(values, shape)[:, index, None], shape)

        first, second, score, log_risk, tied, *shares = map(column, (*self[:5], *self.shares))
        return Claims(first, second, score, log_risk, tied, shares, self.output, self.constraint)


def only(claims: Sequence[Claims], where: Values) -> list[Claims]:
    """`where` has the shape of the blocks, or [k], or is one value for all."""
    xp = namespace(where)
    return [each._replace(log_risk=xp.where(xp.atleast_2d(where), each.log_risk, -np.inf)) for each in claims]


def weakest(claims: Sequence[Claims]) -> Values:
    """For each design, the largest log risk among its claims."""
    risks = [each.log_risk.max(axis=0) for each in claims]
    return reduce(namespace(*risks).maximum, risks) if risks else np.float64(-np.inf)


def surest(*options: Sequence[Claims]) -> list[Claims]:
    """For each design, where any of several `options` would do: the one with the least risk."""
    if len(options) == 1:
        return list(options[0])
    risks = list(map(weakest, options))
    choice = namespace(*risks).array(risks).argmin(axis=0)
    return [each for place, option in enumerate(options) for each in only(option, choice == place)]


def are_shown(claims: Sequence[Claims], level: Values) -> Values:
    """For each design, whether each of its claims has a risk of at most `level`."""
    return weakest(claims) <= namespace(level).log(level)


def each_at(claims: Sequence[Claims], level: Values, alpha: Values) -> list[Claims]:
    """Weighted so that their risks sum to at most `alpha` just when each is at most `level`."""
    weight, least = (namespace(level).log(each) for each in (alpha / level, level))
    left = (only([each], each.log_risk > least)[0] for each in claims)
    return [each._replace(log_risk=each.log_risk + weight) for each in left]


def total_risk(claims: Sequence[Claims]) -> Values:
    """That any is false: the most that j times the j-th largest risk comes to (Holm, 1979).

    That is at most the sum of the risks. It is raised to the sum of the claims' chances at one look, which
    is what a prior's risks add up to.
    """
    xp = namespace(*(each.log_risk for each in claims))
    log_risks = xp.concatenate([each.log_risk.ravel() for each in claims])
    scores = xp.concatenate([each.score.ravel() for each in claims])
    risks = xp.exp(xp.minimum(xp.sort(log_risks), 0))
    chances = xp.where(log_risks > -np.inf, special(scores).ndtr(-scores), 0)
    return xp.maximum((risks * xp.arange(risks.size, 0, -1)).max(), chances.sum())


def chance(claims: Sequence[Claims]) -> Values:
    """That all hold, at one look, were they independent. Claims on one leader hold together more often."""
    xp = namespace(*(each.score for each in claims))
    logs = (xp.where(each.log_risk > -np.inf, special(each.score).log_ndtr(each.score), 0) for each in claims)
    return xp.exp(sum(each.sum() for each in logs))
