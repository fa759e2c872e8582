"""Beliefs about the outputs that have constraints: Student t ones, which allow for skew."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors.skew import Shape, skew_adjusted_estimates
from jrs.beliefs.posteriors.student import as_normal
from jrs.study.draws import rounding_of
from jrs.study.goal import Constraint
from jrs.study.moments import Moments
from jrs.study.outputs import Output

_MOST_STANDARD_ERRORS = 1e6
_MOST_CORRELATION = 0.999


def exactly(moments: Moments, among: np.ndarray, top: int = 1) -> Estimates:
    """Of an output that has no noise, such as a price."""
    count, mean = np.maximum(moments.count[among], 2), moments.mean[among]
    variance = np.full(len(among), (rounding_of(mean) / 64) ** 2)
    return Estimates(count, mean, variance, variance * count, count * _MOST_STANDARD_ERRORS, top=top)


def is_exact(output: Output, among: np.ndarray) -> bool:
    """For when another output varies, which shows that the seed is used. Zeros and ones may still be luck."""
    return not output.binary and not np.count_nonzero(output.kurtosis[among])


class Feasibility:
    """`margins` has a row for each constraint: by how many standard errors each alternative meets it.

    `scores` are the same for normal tails. An alternative with fewer than two samples has a margin of 0.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, constraints: Sequence[Constraint], outputs: dict[str, Output], among: np.ndarray, seeded: bool
    ) -> None:
        self._constraints = constraints
        self._estimates = {name: _estimates(each, among, seeded) for name, each in outputs.items()}
        self.margins, self.freedom = np.empty((2, len(constraints), len(among)))
        for row, each in enumerate(constraints):
            output, estimates = outputs[each.output], self._estimates[each.output]
            variance, room = estimates.variance, each.side * (estimates.mean - each.limit)
            if output.binary and 0 < each.limit < 1:  # a rate at the limit would vary this much
                variance = np.maximum(variance, each.limit * (1 - each.limit) / estimates.count)
            margin = (room / np.sqrt(variance)).clip(-_MOST_STANDARD_ERRORS, _MOST_STANDARD_ERRORS)
            if np.count_nonzero(on_limit := np.abs(room) <= rounding_of(np.array(each.limit))):
                margin[on_limit & (output.kurtosis[among] == 0)] = (
                    -_MOST_STANDARD_ERRORS if each.strict else _MOST_STANDARD_ERRORS
                )
            self.margins[row], self.freedom[row] = margin * (output.count[among] >= 2), estimates.freedom
        self.scores = as_normal(self.margins, self.freedom)

    def chances(self, exact: bool = False) -> np.ndarray:
        """That every constraint holds, were the outputs independent."""
        each = special.stdtr(self.freedom, self.margins) if exact else special.ndtr(self.scores)
        if len(each) == 1:
            return each[0]
        sides = ([one.output == name for one in self._constraints] for name in self._estimates)
        return np.prod([np.maximum(1 - (1 - each[rows]).sum(axis=0), 0) for rows in sides], axis=0)

    def holds(self, normals: dict[str, np.ndarray]) -> np.ndarray:
        """In each draw, for each alternative. `normals` has the standardised errors of each output."""
        rows = zip(self._constraints, self.scores, strict=True)
        return np.logical_and.reduce([score + each.side * normals[each.output] > 0 for each, score in rows])


def _estimates(output: Output, among: np.ndarray, seeded: bool) -> Estimates:
    if seeded and is_exact(output, among):
        return exactly(output, among)
    shape = Shape(np.maximum(output.count[among], 2), output.skewness[among], output.kurtosis[among])
    return skew_adjusted_estimates(shape, output.mean[among], output.squares[among], output.binary, 1)[0]


@np.errstate(all="ignore")
def correlated(normals: np.ndarray, outputs: Sequence[Output], among: np.ndarray) -> np.ndarray:
    """`normals`, of shape [outputs, draws, alternatives], correlated as each alternative's outputs are."""
    size, raws = len(outputs[0].count), [output.raw() for output in outputs]
    cells = [raw.row * size + raw.owner for raw in raws]
    every = np.unique(np.concatenate(cells))
    z = np.zeros((len(outputs), len(every)))
    for row, output, raw, own in zip(z, outputs, raws, cells, strict=True):
        scale = np.where(output.kurtosis > 0, output.squares**-0.5, 0)
        row[np.searchsorted(every, own)] = (raw.value - output.mean[raw.owner]) * scale[raw.owner]
    products = np.array([[np.bincount(every % size, a * b, size)[among] for a in z] for b in z]).T
    matrices = np.where(np.eye(len(z), dtype=bool), 1, _MOST_CORRELATION * products)
    return np.einsum("kij,jdk->idk", np.linalg.cholesky(matrices), normals)
