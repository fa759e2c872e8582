"""Noise variances that allow for a long tail which an alternative's own samples have not yet shown.

Samples that missed the tail have a wrong mean and a tiny variance, so they look both settled and certain.
The other alternatives' samples tell how long a tail there may be.
"""

from typing import NamedTuple

from jrs.arrays import Values, dot, how_many, namespace, needed, scalar
from jrs.posteriors.estimates import Estimates
from jrs.posteriors.samples import Samples

_BY_CHANCE = 2  # standard errors of skewness or kurtosis that normal samples may show
_STRENGTH = 3  # pseudo-samples for each unit of excess kurtosis, or of squared skewness
_FEW = 10  # equal samples that may well be luck


class Shape(NamedTuple):
    """The skewness and kurtosis of `count` samples. Kurtosis is 3 for normal ones, and 0 for equal ones."""

    count: Values
    skewness: Values
    kurtosis: Values

    def pooled(self) -> "Shape":
        """The average over the alternatives that vary, weighted by their counts."""
        count = self.count
        total = scalar(dot(count, namespace(count).sign(self.kurtosis)))
        total += total < 1
        return Shape(
            total, scalar(dot(count, self.skewness)) / total, scalar(dot(count, self.kurtosis)) / total
        )

    def beyond_chance(self) -> tuple[Values, Values]:
        """By how much the size of the skewness, and the kurtosis, exceed what normal samples may show."""
        error = (6 / self.count) ** 0.5
        lopsided = _positive(abs(self.skewness) - _BY_CHANCE * error)
        return lopsided, _positive(self.kurtosis - 3 - _BY_CHANCE * 2 * error)

    def doubt(self) -> Values:
        """How many samples it takes to trust a variance of this shape. 0 for samples that may be normal."""
        lopsided, heavy = self.beyond_chance()
        return _STRENGTH * (heavy + lopsided**2)


def reshaped(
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


def guarded(shape: Shape, mean: Values, squares: Values, rates: bool, top: int) -> tuple[Estimates, Values]:
    """The estimates that take no account of seeds, and the sums of squares behind them."""
    count, varies, freedom = shape.count, shape.kurtosis > 0, shape.count - 1
    if rates:  # as under the uniform prior, a run of one outcome leaves room for the other
        squares = namespace(count).where(varies, squares, count / (count + 2))
    elif needed(how_many(varies) < count.size):
        squares = with_constants(Samples(count, mean, squares), varies)
    doubt = shape.pooled().doubt()
    noise = guarded_noise(squares, freedom, doubt) if needed(doubt) else squares / freedom
    return Estimates(count, mean, noise / count, noise, freedom, None, None, doubt, top), squares


def with_constants(samples: Samples, varies: Values) -> Values:
    """`samples.squares`, with a stand-in wherever `varies` is false.

    A few equal samples are reckoned as if one had strayed by the pooled deviation. That fades quickly:
    where rare outcomes are about, the others' kurtosis shows it, and `guarded_noise` allows for them.
    """
    xp, count = namespace(varies), samples.count
    pooled = xp.where(varies, samples.squares, 0).sum() / (count - 1).sum()
    stand_in = xp.where(pooled > 0, pooled * xp.minimum(_FEW / count, 1) ** 2, samples.floored_squares())
    return xp.where(varies, samples.squares, stand_in)


def guarded_noise(squares: Values, freedom: Values, doubt: Values) -> Values:
    """Each sample variance, pulled up toward the pooled one by `doubt` pseudo-samples, and never down."""
    pulled = (squares + doubt * squares.sum() / freedom.sum()) / (freedom + doubt)
    return namespace(squares).maximum(squares / freedom, pulled)


def _positive(value: Values) -> Values:
    return value * (value > 0)
