"""Noise variances that allow for a long tail which an alternative's own samples have not yet shown.

Samples that missed the tail have a wrong mean and a tiny variance, so they look both settled and certain.
The other alternatives' samples tell how long a tail there may be.
"""

from typing import NamedTuple

from jrs.beliefs.estimates import Estimates
from jrs.core.arrays import Values, dot, how_many, namespace, needed, pick, scalar
from jrs.posteriors.samples import Samples

_ERRORS_BY_CHANCE = 2  # standard errors of skewness or kurtosis that normal samples may show
_PSEUDO_SAMPLES_A_UNIT = 3  # pseudo-samples for each unit of excess kurtosis, or of squared skewness
_EQUAL_SAMPLES_BY_LUCK = 10


class Shape(NamedTuple):
    """The skewness and kurtosis of `count` samples. Kurtosis is 3 for normal ones, and 0 for equal ones."""

    count: Values
    skewness: Values
    kurtosis: Values

    def pooled(self) -> "Shape":
        """The average over the alternatives that vary, weighted by their counts."""
        count = self.count
        total = scalar(dot(count, namespace(count).sign(self.kurtosis)))
        total = pick(total < 1, 1.0, total)
        return Shape(
            total, scalar(dot(count, self.skewness)) / total, scalar(dot(count, self.kurtosis)) / total
        )

    def beyond_chance(self) -> tuple[Values, Values]:
        """By how much the size of the skewness, and the kurtosis, exceed what normal samples may show."""
        error = (6 / self.count) ** 0.5
        lopsided = _positive(abs(self.skewness) - _ERRORS_BY_CHANCE * error)
        return lopsided, _positive(self.kurtosis - 3 - _ERRORS_BY_CHANCE * 2 * error)

    def pseudo_samples(self) -> Values:
        """The weight of the pooled variance in each one's own. It is 0 for samples that may be normal."""
        lopsided, heavy = self.beyond_chance()
        return _PSEUDO_SAMPLES_A_UNIT * (heavy + lopsided**2)


def skew_adjusted_estimates(
    shape: Shape, mean: Values, squares: Values, rates: Values, top: int
) -> tuple[Estimates, Values]:
    """The estimates that take no account of seeds, and the sums of squares behind them."""
    count, varies, freedom = shape.count, shape.kurtosis > 0, shape.count - 1
    if needed(how_many(varies) < count.size):
        # As under the uniform prior, a run of zeros or of ones leaves room for the other outcome.
        of_rates = namespace(count).where(varies, squares, count / (count + 2))
        squares = (
            of_rates
            if rates is True
            else pick(rates, of_rates, with_constants(Samples(count, mean, squares), varies))
        )
    pseudo_samples = shape.pooled().pseudo_samples()
    noise = (
        skew_adjusted_noise(squares, freedom, pseudo_samples) if needed(pseudo_samples) else squares / freedom
    )
    return Estimates(count, mean, noise / count, noise, freedom, None, None, pseudo_samples, top), squares


def with_constants(samples: Samples, varies: Values) -> Values:
    """`samples.squares`, with a stand-in wherever `varies` is false.

    A few equal samples are reckoned as if one had strayed by the pooled deviation. That fades quickly:
    where rare outcomes are about, the others' kurtosis shows it, and `skew_adjusted_noise` allows for them.
    """
    xp, count = namespace(varies), samples.count
    pooled = xp.where(varies, samples.squares, 0).sum() / (count - 1).sum()
    stand_in = xp.where(
        pooled > 0, pooled * xp.minimum(_EQUAL_SAMPLES_BY_LUCK / count, 1) ** 2, samples.floored_squares()
    )
    return xp.where(varies, samples.squares, stand_in)


def skew_adjusted_noise(squares: Values, freedom: Values, pseudo_samples: Values) -> Values:
    """Each sample variance, pulled up toward the pooled one by so many `pseudo_samples`, and never down."""
    pulled = (squares + pseudo_samples * squares.sum() / freedom.sum()) / (freedom + pseudo_samples)
    return namespace(squares).maximum(squares / freedom, pulled)


def _positive(value: Values) -> Values:
    return value * (value > 0)
