"""Beliefs in brief: each mean's estimate and error, and the errors of the differences between them."""

from typing import Any, NamedTuple

from jrs.core.arrays import Values, dot, either, least, namespace, needed

_LEAST_ANCHOR_SHARE = 1e-6  # a variance of 0 would pass for that of equal samples


class Estimates(NamedTuple):
    """Each unknown mean is `mean`, plus a Student t with squared scale `variance`. Arrays have shape [k].

    With common seeds there is an `anchor`. Every other mean then also moves by 1 + `slope` times the
    anchor's error, and its `variance` and `noise_variance` are only what that leaves unexplained.
    `pseudo_samples` is the allowance for skew, from `skew.Shape`. `top` is how many are to be selected.
    Policies ask a posterior whether it is `correlated`, which these never are. Only those that a policy is
    shown have the `budget`, and the `noise_freedom` behind `noise_variance`.
    Errors that share more than the anchor's have `links`, which know the variance of each difference.
    """

    count: Values
    mean: Values
    variance: Values
    noise_variance: Values
    freedom: Values
    anchor: Values = None
    slope: Values = None
    pseudo_samples: Values = 0.0
    top: int = 1
    correlated: bool = False
    budget: Values = None
    noise_freedom: Values = None
    links: Any = None

    @property
    def leaders(self) -> Values:
        """The places of the `top` largest means, best first."""
        mean = self.mean
        return mean.argmax()[None] if self.top == 1 else (-mean).argsort(stable=True)[: self.top]

    @property
    def last_leader(self) -> Values:
        return self.mean.argmax() if self.top == 1 else self.leaders[-1]

    @property
    def shrinkage(self) -> Values:
        return self.variance * (self.variance / (self.variance + self.noise_variance))

    @property
    def anchor_share(self) -> Values:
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
        if self.links is not None:
            return self.links.difference_variance(index)
        own, each = self.own_variance, (None,) if getattr(index, "ndim", 0) else ()
        if self.anchor is None:
            return own[index] + own[each]
        return (
            own[index] + own[each] + (self.slope[index] - self.slope[each]) ** 2 * self.variance[self.anchor]
        )

    def equivalent_squares(self) -> Values:
        """The sums of squares that independent samples would need, to give these variances.

        Policies that know nothing of common seeds are given these. The anchor then keeps only the part of its
        variance that stays in its differences from close rivals.
        """
        xp, anchor, variance = namespace(self.count), self.anchor, self.variance
        if anchor is not None and variance.size > 1:
            distance = (self.mean[anchor] - self.mean) ** 2 / self.difference_variance(anchor)
            distance = xp.where(self._is_anchor, xp.inf, distance)
            closeness = xp.exp((least(distance) - distance) / 2)
            anchor_share = xp.maximum(dot(closeness, self.slope**2) / closeness.sum(), _LEAST_ANCHOR_SHARE)
            variance = xp.where(self._is_anchor, variance * anchor_share, variance)
        return variance * self.count * (self.count - 1)

    def pretend_counts(self, extra: Values) -> "Estimates":
        """After `extra` samples that move no mean."""
        narrowing = 1 + extra * self.variance / self.noise_variance
        return self._replace(count=self.count + extra, variance=self.variance / narrowing)

    def widened(self, worth: Values) -> "Estimates":
        """For samples that have only this share of their degrees of freedom."""
        xp = namespace(worth)
        count, freedom = xp.maximum(1 + (self.count - 1) * worth, 2), xp.maximum(self.freedom * worth, 1)
        return self._replace(count=count, variance=self.variance / worth, freedom=freedom)

    def shifted(self, shift: Values) -> "Estimates":
        return self._replace(mean=self.mean + shift)

    def unless(self, condition: Values, independent: "Estimates") -> "Estimates":
        """These; or if `condition` holds, `independent` ones, which move with no anchor."""
        if not needed(condition):
            return self
        if self.anchor is not None:
            independent = independent._replace(anchor=self.anchor, slope=self._is_anchor - 1.0)
        return either(condition, independent, self)._replace(top=self.top, correlated=False)

    @property
    def _noise_freedom(self) -> Values:
        """A posterior's is private, so that a user's model may have a field of that name."""
        return self.noise_freedom

    @property
    def _is_anchor(self) -> Values:
        return namespace(self.count).arange(self.count.size) == self.anchor
