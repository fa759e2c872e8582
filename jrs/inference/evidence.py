"""What a driver keeps of one output's samples, in the forms that estimators read.

Most of it is sums, so it does not matter whether samples are added one by one or many at a time.
Larger is better throughout.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jrs.core.arrays import Values, namespace, rounding

BLOCKS = 4 ** np.arange(5)  # the numbers of successive samples whose means a `Series` follows


def directly(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


class Evidence(NamedTuple):
    """A field is None unless the estimator `keeps` it.

    Attributes:
        moments: the `Moments` of each design.
        posterior: the prior, after the samples.
        series: the `Series` of each design's samples.
        pairs: takes an anchor's index, and gives the `Pairs` of each design with it.
        rows: gives all the samples, as `Raw`. Those in one row share their number.
        order: the samples, `Sorted`.
        rounds: gives the evidence of whole rounds. A round ends once every design has had a sample in it,
            and each has the mean of those as its value. `open` has their counts in the round under way.
        axes: where the designs lie on a grid.
        seeded: whether any output of the simulator has varied, which shows that it uses its seed.
        call: applies a function of a posterior. A live study compiles those that need JAX.
    """

    moments: Any = None
    posterior: Any = None
    series: Any = None
    pairs: Any = None
    rows: Any = None
    order: Any = None
    rounds: Any = None
    open: Values = None
    axes: Any = None
    seeded: Values = False
    call: Callable[..., Any] = directly


class Moments(NamedTuple):
    """Of each design's samples, with shape [k]. `squares` is the sum of squared deviations from the mean.

    `skewness` and `kurtosis` are 0 while the samples are all equal, up to rounding. The samples are
    `binary` if every one is `lowest` or one more, as are a rate's zeros and ones in either sign.
    """

    count: Values
    mean: Values
    squares: Values
    skewness: Values
    kurtosis: Values
    low: Values
    high: Values
    binary: Values
    lowest: Values

    @property
    def varies(self) -> Values:
        return self.kurtosis > 0


class PowerSums(NamedTuple):
    """`sums` ([6, k]) adds up the `terms` of each design's samples. `low` and `high` are their extremes.

    Powers are of the distance from the design's first sample, its `origin`. So a large offset costs no
    digits, and whole numbers add up exactly.
    """

    origin: Values
    low: Values
    high: Values
    sums: Values

    @classmethod
    def none(cls, zeros: Values) -> "PowerSums":
        return cls(zeros + 0, zeros + np.inf, zeros - np.inf, namespace(zeros).array([zeros] * 6))

    @staticmethod
    def terms(value: Values, origin: Values, lowest: float) -> list[Values]:
        """Those after the count: the powers from 1 to 4; and whether the sample is other than a rate's."""
        u = value - origin
        square = u * u
        return [u, square, square * u, square * square, (value != lowest) & (value != lowest + 1)]

    def moments(self, lowest: float) -> Moments:
        xp, (count, total, second, third, fourth, graded) = namespace(self.sums), self.sums
        shift, whole = total / xp.maximum(count, 1), self.origin * count + total
        # With one rounding where the sum is exact, so that equal records tie whatever their order.
        is_exact = (total != 0) & (total % 1 == 0) & (self.origin % 1 == 0) & (abs(whole) < 2.0**53)
        mean = xp.where(is_exact, whole / xp.maximum(count, 1), self.origin + shift)
        squares = xp.maximum(second - shift * total, 0)
        cubes = third - shift * (3 * second - 2 * shift * total)
        fourths = fourth - shift * (4 * third - shift * (6 * second - 3 * shift * total))
        varies = squares > count * (rounding(mean) * mean) ** 2
        unit = xp.where(varies, squares, np.inf)
        skewness = cubes / unit * xp.sqrt(count / unit)
        kurtosis = xp.where(varies, xp.maximum(count * (fourths / unit / unit), 1), 0)
        return Moments(
            count + 0, mean, squares, skewness, kurtosis, self.low, self.high, graded.sum() == 0, lowest
        )


class Series(NamedTuple):
    """Of the means of successive blocks of each design's values. There is a row for each size in `BLOCKS`.

    `total` and `squares` add up those means, and `steps` the squares of their successive differences.
    `last` is the latest of them, and `partial` the sum of the block that is under way.
    """

    total: Values
    squares: Values
    steps: Values
    last: Values
    partial: Values

    @classmethod
    def none(cls, zeros: Values) -> "Series":
        return cls(*(namespace(zeros).array([zeros] * len(BLOCKS)) for _ in cls._fields))


class Pairs(NamedTuple):
    """Of the rows that each design shares with the anchor, where x is the anchor's sample.

    d is the design's sample less x. Both are measured from the origins, which `offsets` undoes.
    `sums` ([10, k]) adds up their `terms`. `series` is that of d, if the order of the samples is kept.
    """

    sums: Values
    offsets: tuple[Values, Values]
    series: Series | None

    @staticmethod
    def terms(x: Values, d: Values) -> Values:
        """All their products up to the third degree."""
        xx, xd, dd = x * x, x * d, d * d
        return namespace(d).array(
            [0 * d + 1, x + 0 * d, d, xx + 0 * d, xd, dd, xx * x + 0 * d, xx * d, x * dd, d * dd]
        )


class Sorted(NamedTuple):
    """Every design's samples in rising order. Design i has the `sizes[i]` `values` from `starts[i]` on."""

    values: Values
    starts: Values
    sizes: Values

    def of(self, place: int) -> np.ndarray:
        return self.values[self.starts[place] : self.starts[place] + self.sizes[place]]

    def at(self, ranks: Values) -> Values:
        """The values at `ranks` ([rows, k]), which count from 0 and may lie between two samples."""
        xp, starts, last = namespace(ranks), self.starts[None], self.sizes[None] - 1
        ranks = xp.minimum(xp.maximum(ranks, 0), last)
        whole = ranks.astype(starts.dtype)
        low, high = self.values[starts + whole], self.values[starts + xp.minimum(whole + 1, last)]
        return low + (ranks - whole) * (high - low)
