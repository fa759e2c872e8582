"""Sample means with Student t errors, for samples that have no prior and share no seeds."""

import numpy as np

from jrs.core.arrays import Values, namespace, needed, pick
from jrs.core.pytree import replaced
from jrs.inference.estimates import Estimates
from jrs.inference.estimators.base import Estimator
from jrs.inference.estimators.variances import Lenders, moderated, sums_of_squares, with_unseen_tail
from jrs.inference.evidence import Evidence, Moments

_DIGITS = 13  # exact values that agree in so many differ only by rounding


class Means(Estimator):
    keeps = frozenset({"moments"})

    def estimate(self, evidence: Evidence) -> Estimates:
        moments, lenders = evidence.moments, Lenders.of(evidence.moments)
        estimates, _ = unpaired(evidence, lenders)
        return with_moderated(estimates, moments.varies & ~moments.binary, lenders)


def unpaired(evidence: Evidence, lenders: Lenders) -> tuple[Estimates, Values]:
    """The estimates that take no account of seeds, and the sums of squares behind them."""
    moments, squares = evidence.moments, sums_of_squares(evidence)
    xp, count = namespace(squares), moments.count
    freedom, mean = xp.maximum(count - 1, 1), moments.mean
    variance = with_unseen_tail(squares / freedom, moments, lenders) / xp.maximum(count, 1)
    if needed((variance == 0).any()):
        mean = xp.where(variance == 0, rounded(mean), mean)
    constant = xp.where(moments.varies | (count == 0), np.nan, moments.low)
    fields = {"skewness": _skewness(moments, squares), "constant": constant}
    return Estimates.independent(count, mean, variance, freedom, **fields), squares


def with_moderated(estimates: Estimates, lends: Values, lenders: Lenders) -> Estimates:
    """Skew misleads through a design's own variance, and so counts for less as that does."""
    count = namespace(lends).maximum(estimates.count, 1)
    noise, freedom = moderated(
        estimates.variance * count, estimates.freedom, lends, estimates.mean.argmax(), lenders
    )
    skewness = estimates.skewness * estimates.freedom / freedom
    return replaced(estimates, variance=noise / count, freedom=freedom, skewness=skewness)


def rounded(values: Values) -> Values:
    """So that exact values which differ only by rounding tie."""
    xp = namespace(values)
    scale = 10.0 ** (_DIGITS - xp.ceil(xp.log10(abs(values) + (values == 0))))
    return (values * scale).round() / scale


def _skewness(moments: Moments, squares: Values) -> Values:
    """Of each mean. A rate that has shown one outcome alone is skewed toward the other."""
    xp, count = namespace(squares), moments.count
    skewness = moments.skewness / xp.sqrt(xp.maximum(count, 1))
    if needed(moments.binary):
        rate = (count * (moments.mean - moments.lowest) + 1) / (count + 2)
        skewness = pick(moments.binary, (1 - 2 * rate) / xp.sqrt(squares), skewness)
    return skewness
