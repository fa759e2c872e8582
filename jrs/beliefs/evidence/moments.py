"""The running statistics of an output. Neither their size nor a sample's cost grows with their number."""

from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, either, how_many, is_whole, needed, pick, rounding


class Moments(NamedTuple):
    """Of one alternative, in plain numbers; or of all, in arrays of shape [k].

    `skewness` and `kurtosis` are 0 while the samples are all equal, up to rounding. `total` is the sum of
    their distances from `origin`, the first of them. Whole numbers then add up exactly, so equal records tie
    whatever their order, and a large offset costs no digits. `graded` is 1 once one is neither 0 nor ±1.
    """

    count: Values
    mean: Values
    squares: Values
    skewness: Values
    kurtosis: Values
    origin: Values
    total: Values
    graded: Values

    @classmethod
    def of(cls, count: Values, mean: Values, squares: Values, shape: Values, binary: bool) -> "Moments":
        """From summaries. `shape` has two rows: skewness and kurtosis."""
        skewness, kurtosis = np.where(_varies(count, mean, squares), shape, 0)
        return cls(count, mean, squares, skewness, kurtosis, mean, 0 * mean, np.full(len(mean), not binary))

    @property
    def varies(self) -> Values:
        """Whether two samples of any alternative have differed."""
        return how_many(self.kurtosis) > 0

    @property
    def binary(self) -> Values:
        return how_many(self.graded) == 0

    def plus(self, value: Values) -> "Moments":
        before, mean, kept, skewness, kurtosis, origin, total, graded = self
        origin, mean = either(before == 0, (value, value), (origin, mean))
        count, surprise, total = before + 1, value - mean, total + (value - origin)
        squares = kept + surprise**2 * before / count
        varies, shape = _varies(count, mean, squares), (0 * mean, 0 * mean)
        if needed(varies):
            updated = _updated_shape(skewness, kurtosis, count, surprise / squares**0.5, kept / squares)
            shape = either(varies, updated, shape)
        graded = pick((value == 0) | (abs(value) == 1), graded, 1.0)
        return Moments(count, _mean(origin, total, count), squares, *shape, origin, total, graded)

    def plus_many(self, values: np.ndarray) -> "Moments":
        """`plus`, for one or more values of one alternative."""
        before, old_mean, kept, skewness, kurtosis, origin, total, graded = self
        if not before:
            origin = old_mean = values.item(0)
        count, total = before + len(values), total + float(np.add.reduce(values - origin))
        mean, graded = _mean(origin, total, count), graded or not np.isin(values, (-1, 0, 1)).all()
        z = values - mean
        squares = kept + before * (old_mean - mean) ** 2 + float(z.dot(z))
        if not _varies(count, mean, squares):
            return Moments(count, mean, squares, 0, 0, origin, total, graded)
        # The old sums of powers move to the new mean. In units of √squares, fourth powers stay in range.
        shift, kept, old = (old_mean - mean) / squares**0.5, kept / squares, max(before, 1)
        cubes, fourths = skewness * kept**1.5 / old**0.5, kurtosis * kept**2 / old
        fourths += 4 * shift * cubes + 6 * shift**2 * kept + before * shift**4
        cubes += 3 * shift * kept + before * shift**3
        z *= squares**-0.5
        square = z * z
        shape = (cubes + float(square.dot(z))) * count**0.5, (fourths + float(square.dot(square))) * count
        return Moments(count, mean, squares, *shape, origin, total, graded)


def _updated_shape(
    skewness: Values, kurtosis: Values, n: Values, step: Values, kept: Values
) -> tuple[Values, Values]:
    """Pébay's (2008) update for an n-th sample, in units that keep fourth powers in range.

    The unit is the root of the new sum of squares. `step` is the sample's surprise, and `kept` the old sum.
    """
    cubes, fourths = skewness * kept**1.5 / (n - 1) ** 0.5, kurtosis * kept**2 / (n - 1)
    share = step / n
    fourths += step * share**3 * (n - 1) * (n * n - 3 * n + 3) + 6 * share**2 * kept - 4 * share * cubes
    cubes += step * share**2 * (n - 1) * (n - 2) - 3 * share * kept
    return cubes * n**0.5, fourths * n


def _mean(origin: Values, total: Values, count: Values) -> Values:
    """With one rounding where the sum is exact, so that the origin leaves no trace."""
    whole = origin * count + total
    is_exact = is_whole(total)
    if needed(is_exact):
        is_exact &= (total != 0) & is_whole(origin) & (abs(whole) * rounding(whole) < 8)
    return pick(is_exact, whole / count, origin + total / count)


def _varies(count: Values, mean: Values, squares: Values) -> Values:
    return squares > count * (rounding(mean) * mean) ** 2
