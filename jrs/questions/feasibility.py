"""How surely each alternative meets the constraints, for any question that has some."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jrs.beliefs import draws
from jrs.beliefs.estimators.base import Estimator
from jrs.core.arrays import Values, namespace, needed, pick, rounding_of, special
from jrs.core.constraints import Constraint
from jrs.posteriors.student import as_normal

# Looking after every sample gives an alternative just outside a limit many chances to pass for one inside
# it, and the reverse. So a study stops by only this share of each margin.
MARGIN_USED = 0.7
_SAMPLES_OF_A_CONSTANT = 100  # of all alternatives together
_MOST_STANDARD_ERRORS = 1e6
_MOST_CORRELATION = 0.999


class Feasibility(NamedTuple):
    """`margins` has a row for each constraint: by how many standard errors each alternative meets it.

    `scores` are the same for normal tails. An alternative with fewer than two samples has a margin of 0.
    """

    constraints: Sequence[Constraint]
    beliefs: dict[str | None, Estimator]
    margins: Values
    freedom: Values
    scores: Values

    @classmethod
    def of(cls, constraints: Sequence[Constraint], limited: Sequence[Estimator]) -> "Feasibility":
        beliefs, xp = {each.output: each for each in limited}, namespace(limited[0].estimates.mean)
        margins = xp.array([_margin(each, beliefs[each.output]) for each in constraints])
        freedom = xp.array([beliefs[each.output].estimates.freedom for each in constraints])
        return cls(constraints, beliefs, margins, freedom, as_normal(margins, freedom))

    def chances(self, exact: bool = False) -> Values:
        """That every constraint holds, were the outputs independent."""
        functions, xp = special(self.scores), namespace(self.scores)
        each = functions.stdtr(self.freedom, self.margins) if exact else functions.ndtr(self.scores)
        if len(each) == 1:
            return each[0]
        sides = (np.array([one.output == name for one in self.constraints]) for name in self.beliefs)
        return xp.array([xp.maximum(1 - (1 - each[rows]).sum(axis=0), 0) for rows in sides]).prod(axis=0)

    def drawn(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether all hold in each draw, and the chance of that. `normals` are from `joint_normals`."""
        errors = dict(zip(self.beliefs, normals[-len(self.beliefs) :], strict=True))
        rows = zip(self.constraints, self.scores, strict=True)
        holds = np.logical_and.reduce([score + each.side * errors[each.output] > 0 for each, score in rows])
        return holds, holds.mean(axis=0) if len(self.beliefs) > 1 else self.chances(exact=True)

    def closest(self) -> int:
        """By how far each mean is outside its limit, as a share of the furthest."""
        outside = np.zeros(self.scores.shape[1])
        for each in self.constraints:
            moments = self.beliefs[each.output].evidence.moments
            short = np.where(
                moments.count > 0, np.maximum(each.side * (each.limit - moments.mean), 0), np.inf
            )
            outside += short / max(short.max(where=short < np.inf, initial=0), 1e-300)
        return int(outside.argmin())


def with_constants(beliefs: Sequence[Estimator]) -> list[Estimator]:
    """An output that never varies, such as a price, is exact if another one does vary."""
    seeded = sum(each.evidence.moments.kurtosis.sum() for each in beliefs) > 0
    return [each.unless_constant(seeded) for each in beliefs]


def trusts_constants(beliefs: Sequence[Estimator]) -> Values:
    """Whether there are enough samples to stop on outputs that have never varied, if there are any."""
    return (sum(each.exact for each in beliefs) == 0) | (
        beliefs[0].estimates.count.sum() >= _SAMPLES_OF_A_CONSTANT
    )


def truly_feasible(constraints: Sequence[Constraint], truths: Sequence[Values]) -> Values:
    """The last of `truths` are the means of the outputs that have constraints."""
    names = list(dict.fromkeys(each.output for each in constraints))
    means, feasible = (
        dict(zip(names, truths[len(truths) - len(names) :], strict=True)),
        truths[0] == truths[0],
    )
    for each in constraints:
        room = each.side * (means[each.output] - each.limit)
        feasible &= room > 0 if each.strict else room >= 0
    return feasible


def _margin(constraint: Constraint, beliefs: Estimator) -> Values:
    estimates, moments, limit = beliefs.estimates, beliefs.evidence.moments, constraint.limit
    xp, variance, room = (
        namespace(moments.count),
        estimates.total_variance,
        constraint.side * (estimates.mean - limit),
    )
    if 0 < limit < 1 and needed(moments.binary):  # a rate at the limit would vary this much
        variance = pick(moments.binary, xp.maximum(variance, limit * (1 - limit) / estimates.count), variance)
    margin = (room / xp.sqrt(variance)).clip(-_MOST_STANDARD_ERRORS, _MOST_STANDARD_ERRORS)
    on_limit = abs(room) <= rounding_of(np.array([limit]))
    if needed(on_limit.any()):
        settled = -_MOST_STANDARD_ERRORS if constraint.strict else _MOST_STANDARD_ERRORS
        margin = xp.where(on_limit & (moments.kurtosis == 0) & (moments.count > 0), settled, margin)
    return margin if beliefs.surveys else xp.where(moments.count >= 2, margin, 0)


def joint_normals(beliefs: Sequence[Estimator]) -> np.ndarray:
    """Standard normals of shape [outputs, draws, k], correlated as each alternative's outputs are."""
    size, outputs = beliefs[0].estimates.mean.size, len(beliefs)
    products = sum(_products(beliefs, span) for span in beliefs[0].evidence.rows.spans())
    matrices = np.where(np.eye(outputs, dtype=bool), 1, _MOST_CORRELATION * products)
    return np.einsum("kij,jdk->idk", np.linalg.cholesky(matrices), draws.normals(outputs, size))


def _products(beliefs: Sequence[Estimator], span: tuple[int, int]) -> np.ndarray:
    """What a `span` of rows adds to the correlations, which have shape [k, outputs, outputs]."""
    size, raws = beliefs[0].estimates.mean.size, [each.evidence.rows.between(*span) for each in beliefs]
    cells = [raw.row * size + raw.owner for raw in raws]
    every = np.unique(np.concatenate(cells))
    z = np.zeros((len(beliefs), len(every)))
    for row, output, raw, own in zip(z, beliefs, raws, cells, strict=True):
        moments = output.evidence.moments
        scale = np.where(moments.kurtosis > 0, moments.squares**-0.5, 0)
        row[np.searchsorted(every, own)] = (raw.value - moments.mean[raw.owner]) * scale[raw.owner]
    return np.array([[np.bincount(every % size, a * b, size) for a in z] for b in z]).T
