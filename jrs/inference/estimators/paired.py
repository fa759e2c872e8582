"""Estimates that use common seeds: every design is regressed on one of them, the anchor.

The anchor has run about every seed. So a rival's few seeds are known to have been easy or hard, and its
mean is corrected for that. Each regression has three parameters, where a full covariance would have k²/2.
"""

import numpy as np

from jrs.core.arrays import Values, either, greatest, namespace, needed, pick
from jrs.core.pytree import replaced
from jrs.inference.estimates import Estimates
from jrs.inference.estimators.base import Estimator
from jrs.inference.estimators.means import unpaired, with_moderated
from jrs.inference.estimators.variances import Lenders
from jrs.inference.evidence import Evidence, Moments, Pairs

# Two designs can agree on most seeds and differ widely on a few. So each is reckoned to have strayed once
# from its regression line, by this share of the anchor's variance. Tuned on the ten tables.
STRAY = 0.1
_BY_CHANCE = 3  # standard errors by which some seeds may show too little variance; tuned on disasters
_NEARLY_ALL = 0.9  # of the most samples; a design with as many may be the anchor


class Paired(Estimator):
    keeps = frozenset({"moments", "pairs", "seeds"})

    def estimate(self, evidence: Evidence, noise: Values = None) -> Estimates:
        """A stray sample is measured by each design's `noise`; by default that is its variance."""
        moments, lenders, anchor = evidence.moments, Lenders.of(evidence.moments), anchor_of(evidence.moments)
        (plain, squares), pairs = unpaired(evidence, lenders), evidence.pairs(anchor)
        noise = plain.variance * plain.count if noise is None else noise
        stray = pick(moments.binary, 1.0, STRAY * noise[anchor])
        found = regressed(plain, squares, pairs, anchor, stray)
        found = with_moderated(found, (pairs.sums[0] > 1) & (found.variance > 0) & ~moments.binary, lenders)
        return either(moments.varies.any(), found, plain)


def anchor_of(moments: Moments) -> Values:
    """The best of those that have nearly the most samples."""
    count = moments.count
    return namespace(count).where(count >= _NEARLY_ALL * greatest(count), moments.mean, -np.inf).argmax()


def regressed(plain: Estimates, squares: Values, pairs: Pairs, anchor: Values, stray: Values) -> Estimates:
    """`plain` ignores the pairing, and `squares` are its samples'."""
    xp, (shared, x, d, xx, xd, dd, *_) = namespace(squares), pairs.sums
    count, plain_noise = xp.maximum(shared, 1), plain.variance * xp.maximum(plain.count, 1)
    mean_x, mean_d, freedom = x / count, d / count, xp.maximum(shared - 1, 1)
    xx, xd, dd = xx - x * mean_x, xd - x * mean_d, dd - d * mean_d
    spread = abs(xx) + plain_noise[anchor]  # with one imagined seed on which the two move alike
    slope, luck = xd / spread, plain.mean[anchor] - pairs.offsets[0] - mean_x
    unexplained = abs(dd + slope * (slope * xx - 2 * xd)) + stray
    # Of what was added to a variance for an unseen tail, the anchor explains as much as of the rest.
    tail = xp.maximum(plain_noise - squares / plain.freedom, 0)
    noise = unexplained / freedom + tail * xp.minimum(unexplained / (squares + stray), 1)
    variance = xp.where(shared > 1, noise, plain_noise) * (1 / count + luck**2 / spread)
    # With the very same seeds there is nothing to correct, and equal means must stay equal.
    is_same = (shared == plain.count) & (shared == plain.count[anchor])
    mean = xp.where(is_same, plain.mean, plain.mean[anchor] + (pairs.offsets[1] + mean_d + slope * luck))
    # A line through the shared seeds says nothing of outliers that the anchor met at others.
    # So as far as those seeds show less than its whole variance, their correction counts as an error.
    seen = xp.minimum((1 + _BY_CHANCE * xp.sqrt(2 / freedom)) * abs(xx) / freedom / plain_noise[anchor], 1)
    loading, part = 1 + slope, xp.minimum(shared / plain.count[anchor], 1)
    variance = variance + ((1 - seen) * loading) ** 2 * (luck**2 + plain_noise[anchor] * (1 - part) / count)
    cubes = _third_moment(pairs, slope * (1 - part)) / count**3
    cubes -= (slope * xp.sqrt(plain.variance[anchor])) ** 3 * plain.skewness[anchor] * part
    skewness = cubes / variance / xp.sqrt(variance)
    if needed((shared != plain.count).any()):
        # The samples at seeds that the anchor lacks count too, weighted by their precision.
        rest, own = plain.count - shared, pairs.offsets[0] + pairs.offsets[1] + mean_x + mean_d
        rest_mean = plain.mean + (plain.mean - own) * shared / xp.maximum(rest, 1)
        weight = xp.where(shared > 0, rest * variance / (rest * variance + plain_noise), 1)
        mean, loading = mean + weight * (rest_mean - mean), (1 - weight) * loading
        variance = xp.where(shared > 0, (1 - weight) * variance, plain.variance)
        freedom = 1 / ((1 - weight) / freedom + weight / plain.freedom)
        skewness = (1 - weight) * skewness + weight * plain.skewness
    is_anchor = xp.arange(squares.size) == anchor
    return replaced(
        plain,
        mean=xp.where(is_anchor, plain.mean, mean),
        variance=xp.where(is_anchor, 0, variance),
        freedom=freedom,
        skewness=xp.where(is_anchor, plain.skewness, skewness),
        shared=loading * xp.sqrt(plain.variance[anchor]),
        anchor=anchor,
    )


def _third_moment(pairs: Pairs, slope: Values) -> Values:
    """The sum of the cubes of the residuals, d − slope × x less its mean."""
    count, x, d, xx, xd, dd, xxx, xxd, xdd, ddd = pairs.sums
    first, second = d - slope * x, dd + slope * (slope * xx - 2 * xd)
    third = ddd - slope * (3 * xdd - slope * (3 * xxd - slope * xxx))
    mean = first / namespace(count).maximum(count, 1)
    return third - mean * (3 * second - 2 * mean * first)
