"""Beliefs that use common seeds: every alternative is regressed on one of them, the anchor.

The anchor runs every seed, so a rival's few seeds are known to have been easy or hard, and its mean is
corrected for that. Each regression has three parameters, where a full covariance would have k²/2.
"""

from collections.abc import Callable
from typing import NamedTuple

from jrs.beliefs.estimates import Estimates
from jrs.core.arrays import Values, dot, namespace, needed, pick

# Two alternatives can agree on most seeds and differ widely on a few. So each is reckoned to have
# strayed once from its regression line, by this share of the anchor's variance.
_LEAST_RESIDUAL_SHARE = 0.1


class Pairs(NamedTuple):
    """Statistics of the seeds that each alternative shares with the anchor. Each has shape [k].

    At a seed, x is the anchor's sample, and d is the alternative's less x. `x` and `d` are their means,
    and the last three are sums of products of deviations from those.
    """

    count: Values
    x: Values
    d: Values
    xx: Values
    xd: Values
    dd: Values

    def plus(self, x: Values, value: Values) -> "Pairs":
        """Welford's update, for a seed at which the anchor has `x` and the alternative `value`."""
        count, mean_x, mean_d, xx, xd, dd = self
        x, d, weight = x - mean_x, value - x - mean_d, count / (count + 1)
        means = mean_x + x / (count + 1), mean_d + d / (count + 1)
        return Pairs(count + 1, *means, xx + weight * x * x, xd + weight * x * d, dd + weight * d * d)

    def plus_many(self, x: Values, values: Values) -> "Pairs":
        """The same for several seeds, by Chan's update."""
        d, count = values - x, self.count + len(x)
        mean_x, mean_d, share = x.mean(), d.mean(), len(x) / count
        x, d, step_x, step_d = x - mean_x, d - mean_d, mean_x - self.x, mean_d - self.d
        weight = self.count * share
        return Pairs(
            count,
            self.x + share * step_x,
            self.d + share * step_d,
            self.xx + dot(x, x) + weight * step_x * step_x,
            self.xd + dot(x, d) + weight * step_x * step_d,
            self.dd + dot(d, d) + weight * step_d * step_d,
        )

    def unexplained(self, slope: Values) -> Values:
        """The sum of squares of d around a line with this slope."""
        return abs(self.dd + slope * (slope * self.xx - 2 * self.xd))  # rounding may leave it below 0


def anchored(
    unpaired: Estimates, squares: Values, against: Callable[[Values], Pairs], anchor: Values, ended: Values
) -> Estimates:
    """Beliefs against `anchor`; or against the leader, once it has `ended` as many seeds as that."""

    def measured(anchor: Values) -> Estimates:
        pairs = against(anchor)
        estimates = regressed(unpaired, squares, pairs, anchor)
        return (
            with_unpaired(estimates, unpaired, pairs)
            if needed((pairs.count != unpaired.count).any())
            else estimates
        )

    estimates = measured(anchor)
    leader = estimates.last_leader
    replaces = (leader != anchor) & (ended[leader] >= ended[anchor])
    return measured(pick(replaces, leader, anchor)) if needed(replaces) else estimates


def regressed(unpaired: Estimates, squares: Values, pairs: Pairs, anchor: Values) -> Estimates:
    """Beliefs from the shared seeds alone. `unpaired` ignores the pairing, and `squares` are its samples'."""
    xp, anchor_noise = namespace(squares), unpaired.noise_variance[anchor]
    count, is_anchor = xp.maximum(pairs.count, 2), xp.arange(squares.size) == anchor
    freedom, stray = count - 1, _LEAST_RESIDUAL_SHARE * anchor_noise
    # One pseudo-sample on which the two move alike steadies the slope.
    reach = pairs.xx + anchor_noise
    slope, luck = pairs.xd / reach, unpaired.mean[anchor] - pairs.x
    unexplained = pairs.unexplained(slope) + stray
    # Of what was added to a variance for an unseen tail, the anchor explains as much as of the rest.
    unseen = (unpaired.noise_variance - squares / unpaired.freedom) * xp.minimum(
        unexplained / (squares + stray), 1
    )
    noise = xp.where(is_anchor, anchor_noise, unexplained / freedom + unseen)
    # With the very same seeds there is nothing to correct, and equal means must stay equal.
    alike = (pairs.count == unpaired.count) & (pairs.count == unpaired.count[anchor])
    mean = xp.where(alike, unpaired.mean, unpaired.mean[anchor] + (pairs.d + slope * luck))
    variance = noise * (1 / count + luck**2 / reach)
    return Estimates(
        unpaired.count, mean, variance, noise, freedom, anchor, slope, unpaired.pseudo_samples, unpaired.top
    )


def with_unpaired(paired: Estimates, unpaired: Estimates, pairs: Pairs) -> Estimates:
    """Adds the samples at seeds that the anchor lacks, weighted by their precision."""
    xp, usable = namespace(pairs.count), pairs.count >= 2
    shared = pairs.count * usable
    rest = unpaired.count - shared
    rest_mean = unpaired.mean + (unpaired.mean - pairs.x - pairs.d) * shared / xp.maximum(rest, 1)
    paired_precision, rest_precision = usable / paired.variance, rest / unpaired.noise_variance
    variance = 1 / (paired_precision + rest_precision)
    weight = rest_precision * variance
    return paired._replace(
        mean=xp.where(usable, paired.mean + weight * (rest_mean - paired.mean), unpaired.mean),
        variance=variance,
        noise_variance=xp.where(usable, paired.noise_variance, unpaired.noise_variance),
        freedom=1 / ((1 - weight) / paired.freedom + weight / unpaired.freedom),
        slope=paired.slope - weight * (1 + paired.slope),
    )
