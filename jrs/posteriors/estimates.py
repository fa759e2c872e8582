"""Beliefs in brief: each mean's estimate and error, and the errors of the differences between them."""

from typing import NamedTuple

from jrs.arrays import Values, namespace


class Estimates(NamedTuple):
    """Each unknown mean is `mean`, plus a Student t with squared scale `variance`. Arrays have shape [k].

    With common seeds there is an `anchor`. Every other mean then also moves by 1 + `slope` times the
    anchor's error, and its `variance` and `noise_variance` are only what that leaves unexplained.
    """

    count: Values
    mean: Values
    variance: Values
    noise_variance: Values
    freedom: Values
    anchor: int | None = None
    slope: Values = None

    @property
    def shrinkage(self) -> Values:
        return self.variance * (self.variance / (self.variance + self.noise_variance))

    @property
    def exposure(self) -> Values:
        """The share of the anchor's variance that stays in each one's difference from it."""
        return 1.0 if self.anchor is None else self.slope**2 + self._is_anchor

    @property
    def own_variance(self) -> Values:
        """The variance of each mean, given the anchor's."""
        return self.variance if self.anchor is None else self.variance * ~self._is_anchor

    @property
    def total_variance(self) -> Values:
        if self.anchor is None:
            return self.variance
        return self.own_variance + (1 + self.slope) ** 2 * self.variance[self.anchor]

    def difference_variance(self, index: Values) -> Values:
        """Of the mean at `index` less each mean. A column of indices gives a row for each."""
        own = self.own_variance
        if self.anchor is None:
            return own[index] + own
        return own[index] + own + (self.slope[index] - self.slope) ** 2 * self.variance[self.anchor]

    def pretend_counts(self, extra: Values) -> "Estimates":
        """After `extra` samples that move no mean."""
        narrowing = 1 + extra * self.variance / self.noise_variance
        return self._replace(count=self.count + extra, variance=self.variance / narrowing)

    @property
    def _is_anchor(self) -> Values:
        return namespace(self.count).arange(self.count.size) == self.anchor
