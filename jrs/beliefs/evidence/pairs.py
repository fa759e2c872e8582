"""The running statistics of samples that share a seed."""

from typing import NamedTuple

from jrs.core.arrays import Values, dot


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
        """The same for several seeds."""
        d = values - x
        mean_x, mean_d = x.mean(), d.mean()
        x, d = x - mean_x, d - mean_d
        return self.joined(Pairs(len(x), mean_x, mean_d, dot(x, x), dot(x, d), dot(d, d)))

    def joined(self, other: "Pairs") -> "Pairs":
        """Chan's update, for the statistics of other seeds."""
        count = self.count + other.count
        share, step_x, step_d = other.count / (count + (count == 0)), other.x - self.x, other.d - self.d
        weight = self.count * share
        return Pairs(
            count,
            self.x + share * step_x,
            self.d + share * step_d,
            self.xx + other.xx + weight * step_x * step_x,
            self.xd + other.xd + weight * step_x * step_d,
            self.dd + other.dd + weight * step_d * step_d,
        )

    def unexplained(self, slope: Values) -> Values:
        """The sum of squares of d around a line with this slope."""
        return abs(self.dd + slope * (slope * self.xx - 2 * self.xd))  # rounding may leave it below 0
