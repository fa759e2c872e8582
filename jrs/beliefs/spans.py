"""Intervals that hold at every look, so that it does not matter how or when a study stopped.

Their radius is that of a normal-mixture confidence sequence for a t statistic (Lai, 1976).
"""

from typing import NamedTuple

import numpy as np

from jrs.beliefs.estimates import Estimates
from jrs.core.arrays import Values, namespace

# Each sequence's weight, in samples, and its share of the doubt. The light one serves the first few samples.
_MIXTURES = ((5.0, 0.9), (0.05, 0.1))


def radius(count: Values, freedom: Values, doubt: Values) -> Values:
    """In standard errors. With a chance of 1 − `doubt`, the truth stays within it at every `count`."""
    xp, found = namespace(count), []
    for weight, share in _MIXTURES:
        prior = weight / (count + weight)
        fall = -xp.expm1((2 * xp.log(share * doubt) + xp.log(prior)) / (freedom + 1))
        room = 1 - prior - fall
        found.append(xp.where(room > 0, freedom * fall / xp.where(room > 0, room, 1), np.inf))
    return xp.sqrt(xp.minimum(*found))


def reach_of(estimates: Estimates, doubt: Values) -> tuple[Values, Values]:
    reach = radius(estimates.count, estimates.freedom, doubt) * estimates.total_variance**0.5
    return reach, reach


class Spans(NamedTuple):
    """How far each truth may lie `below` or `above` its `mean`, when it is compared with the `hub`'s.

    The hub's own reach is given beside each, too. `apart` is 1 less the correlation of their errors.
    Two reaches combine as in Zou and Donner (2008). For means, that gives Student's and Fieller's intervals.
    """

    hub: Values
    mean: Values
    below: Values
    above: Values
    hub_below: Values
    hub_above: Values
    apart: Values

    @classmethod
    def of(cls, estimates: Estimates, hub: Values, doubt: Values) -> "Spans":
        xp, count, freedom = namespace(estimates.mean), estimates.count, estimates.freedom
        own, whole = estimates.own_variance, estimates.difference_variance(hub)
        # Welch's degrees of freedom. What is neither's own comes from the anchor.
        shares = own / whole, own[hub] / whole
        rest = 0 if estimates.anchor is None else (1 - sum(shares)) ** 2 / freedom[estimates.anchor]
        freedom = 1 / (shares[0] ** 2 / freedom + shares[1] ** 2 / freedom[hub] + rest)
        reach = radius(2 * count * count[hub] / xp.maximum(count + count[hub], 1), freedom, doubt)
        error = xp.sqrt(estimates.total_variance)
        ours, hubs = reach * error, reach * error[hub]
        return cls(hub, estimates.mean, ours, ours, hubs, hubs, apart_of(estimates, hub))

    def mirrored(self, reflection: float) -> "Spans":
        hub, mean, below, above, hub_below, hub_above, apart = self
        return Spans(hub, reflection - mean, above, below, hub_above, hub_below, apart)

    def differences(self) -> tuple[Values, Values, Values]:
        """The estimate of each less the hub, and its low and high ends."""
        gap = self.mean - self.mean[self.hub]
        return (
            gap,
            gap - self._joined(self.below, self.hub_above),
            gap + self._joined(self.above, self.hub_below),
        )

    def ratios(self) -> np.ndarray:
        """The same, of each over the hub. They are NaN unless both are clearly positive."""
        hub, alike = self.mean[self.hub], 1 - self.apart

        def stretch(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            unshared = (x - y) ** 2 + self.apart * x * y * (2 - (1 + alike) * x * y)
            return 1 - alike * x * y + np.sqrt(np.maximum(unshared, 0))

        down, hub_down = self.below / self.mean, self.hub_below / hub
        low = (1 - down**2) / stretch(down, self.hub_above / hub)
        high = stretch(self.above / self.mean, hub_down) / (1 - hub_down**2)
        found = (
            self.mean
            / hub
            * np.array(
                [1 + 0 * self.mean, np.nan_to_num(low), np.nan_to_num(high, nan=np.inf, posinf=np.inf)]
            )
        )
        found[:, self.hub] = 1
        is_positive = (self.mean > self.below) & (hub > self.hub_below)
        is_positive[self.hub] = np.delete(hub > self.hub_below, self.hub).any()
        return np.where(is_positive, found, np.nan)

    def _joined(self, own: Values, hubs: Values) -> Values:
        xp = namespace(own)
        reach = xp.where(
            own + hubs < np.inf, xp.sqrt((own - hubs) ** 2 + 2 * self.apart * own * hubs), np.inf
        )
        return xp.where(xp.arange(own.size) == self.hub, 0, reach)


def apart_of(estimates: Estimates, hub: Values) -> Values:
    """1 less the correlation of each one's error with the `hub`'s, in a form that keeps its digits."""
    if estimates.anchor is None:
        return 1.0
    xp = namespace(estimates.mean)
    error = xp.sqrt(estimates.total_variance)
    return xp.maximum(estimates.difference_variance(hub) - (error - error[hub]) ** 2, 0) / (
        2 * error * error[hub]
    )
