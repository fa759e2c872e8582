"""A quantile of each design, with no assumption about the shape of its outputs.

Of n samples, a binomial number fall below the quantile. That gives the chance that it lies between any two
of them. It may also lie beyond them all, and then nothing says how far.
"""

from typing import Any, Self

import numpy as np

from jrs.core.arrays import Values, namespace, pick, special, total_by
from jrs.core.pytree import replaced, static
from jrs.inference.estimates import CERTAIN, TAILS, Estimates, Weights
from jrs.inference.estimators.base import Estimator
from jrs.inference.estimators.paired import anchor_of
from jrs.inference.estimators.variances import sums_of_squares
from jrs.inference.evidence import Evidence, Sorted

BEYOND_ALL_SAMPLES = 1e100
_SCORES = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12.0])  # at which the bounds are worked out


class QuantileEstimates(Estimates):
    """`below` and `above` say how far the truth may lie from each estimate, with a row for each of `_SCORES`.

    The two of a claim combine as in Zou and Donner (2008), by the `correlation` of each with the anchor.
    """

    level: Values
    order: Sorted
    correlation: Values
    below: Values = None
    above: Values = None

    def widened(self, inflation: Values) -> Self:
        return replaced(self, ess=self.ess / inflation).with_bounds()

    def with_bounds(self) -> Self:
        """Between the samples at the ranks that the quantile may have, by the Cornish–Fisher expansion."""
        xp, level, scores = namespace(self.count), self.level, _SCORES[:, None]
        count, inflation, is_noisy = self.count[None], (self.count / self.ess)[None], self.variance[None] > 0
        middle = count * level - 0.5 + scores**2 * (1 - 2 * level) / 6 * inflation
        step, widths = scores * xp.sqrt(count * level * (1 - level) * inflation), []
        for side, tail in ((-1, level), (1, 1 - level)):
            # With a larger chance than the score's, all the samples lie on one side of the quantile.
            is_open = count / inflation * xp.log1p(-tail) > special(scores).log_ndtr(-scores)
            width = xp.maximum(side * (self.order.at(middle + side * step) - self.mean[None]), 0)
            widths.append(xp.where(is_open & (scores > 0), BEYOND_ALL_SAMPLES, width) * is_noisy)
        ends = self.order.at(middle[2:3] + step[2:3] * np.array([[-1], [1]]))
        spread = xp.maximum((ends[1] - ends[0]) / (2 * _SCORES[2]), xp.sqrt(self.variance) / count[0] / 64)
        credibility = spread**2 / (self.variance + ~is_noisy[0])
        return replaced(self, below=widths[0], above=widths[1], credibility=credibility)

    def _score(self, first: Values, second: Values, lead: Values, weights: Weights) -> tuple[Values, ...]:
        """The score at which the bound on the claim reaches 0."""
        xp, holds, (a, b) = namespace(lead), lead >= 0, weights

        def adverse(weight: Values, place: Values) -> Values:
            widths = xp.where((holds == (weight > 0))[None], self.below[:, place], self.above[:, place])
            return (abs(weight) + 0 * lead)[None] * widths

        own, other = adverse(a, first), adverse(b, second)
        alike = -xp.sign(a * b) * self.correlation[first] * self.correlation[second]
        widths = xp.sqrt(abs(own**2 + other**2 - 2 * alike[None] * own * other))
        is_past = widths > abs(lead)[None]
        step = xp.maximum(xp.where(is_past.any(axis=0), is_past.argmax(axis=0), len(_SCORES) - 1), 1)[None]
        low, high, own, other = (
            xp.take_along_axis(each, at, 0)[0]
            for each, at in ((widths, step - 1), (widths, step), (own, step), (other, step))
        )
        start, end = xp.asarray(_SCORES)[step[0] - 1], xp.asarray(_SCORES)[step[0]]
        part = xp.where(high > low, (abs(lead) - low) / xp.where(high > low, high - low, 1), 1).clip(0, 1)
        is_exact = self.variance[first] + (b != 0) * self.variance[second] == 0
        score = xp.where(is_exact, CERTAIN, start + (end - start) * part) * xp.where(holds, 1, -1)
        share = xp.where(own + other > 0, own**2 / (own**2 + other**2 + (own + other == 0)), 0.5)
        return score, share * self.ess[first] + (1 - share) * self.ess[second], (share, 1 - share, 0 * share)

    @property
    def fit_posterior(self) -> bool:
        return False

    def intervals(self) -> np.ndarray:
        ends = np.array([self._at(place, TAILS[:, 0]) for place in range(self.count.size)]).T
        return np.where(np.abs(ends) < BEYOND_ALL_SAMPLES, ends, np.copysign(np.inf, ends))

    def draws(self, normals: np.ndarray, places: np.ndarray) -> np.ndarray:
        correlation = self.correlation[places]
        normals = correlation * normals[:, -1:] + np.sqrt(1 - correlation**2) * normals[:, :-1]
        return np.array(list(map(self._at, places, special(normals).ndtr(normals).T))).T

    def _at(self, place: int, chances: np.ndarray) -> np.ndarray:
        """The values that a design's quantile lies below with these `chances`."""
        samples, functions = self.order.of(place), special(chances)
        if not self.variance[place]:
            return 0 * chances + self.mean[place]
        count, inflation = len(samples), len(samples) / self.ess[place]
        chances = functions.ndtr(functions.ndtri(chances) * inflation**0.5)
        step = _SCORES[-1] * ((count * self.level * (1 - self.level)) ** 0.5 + 1)
        ranks = np.arange(max(int(count * self.level - step), 0), min(int(count * self.level + step), count))
        below, values = functions.bdtr(ranks, count, self.level), samples[ranks]
        # Beyond the samples, the order among designs is left to chance.
        low, high = (chances - 2) * BEYOND_ALL_SAMPLES, (1 + chances) * BEYOND_ALL_SAMPLES
        inner = np.interp(chances, below, values)
        return np.where(chances < below[0], low, np.where(chances > below[-1], high, inner))


class Quantile(Estimator):
    """At this `level`. If it is `paired`, two estimates err together as far as their tails share seeds."""

    level: Values
    paired: bool = static()

    @property
    def keeps(self) -> frozenset[str]:
        return frozenset({"moments", "order", *(("rows", "seeds") if self.paired else ())})

    def estimate(self, evidence: Evidence) -> Estimates:
        count, order, anchor = evidence.moments.count, evidence.order, anchor_of(evidence.moments)
        mean = order.at((count * self.level - 0.5)[None])[0]
        fields: dict[str, Any] = {"level": self.level, "order": order, "anchor": anchor}
        fields["correlation"] = self._correlations(evidence, mean, anchor) if self.paired else 0 * count
        freedom, squares = namespace(count).maximum(count - 1, 1), sums_of_squares(evidence)
        return QuantileEstimates.independent(count, mean, squares, freedom, **fields).with_bounds()

    def _correlations(self, evidence: Evidence, centre: Values, anchor: Values) -> Values:
        """Of each one's error with the anchor's. One seed's worth of agreement is put down to luck."""
        xp, count, (owner, row, value) = namespace(centre), evidence.moments.count, evidence.rows()
        in_tail = pick(self.level > 0.5, 1, -1) * (value - centre[owner]) > 0
        beside = total_by(row, (owner == anchor) * (1.0 + in_tail), row.size)[row]
        shared, anchors = beside > 0, beside > 1
        n, a, b, both = (
            total_by(owner, each, centre.size)
            for each in (shared, shared & in_tail, anchors, anchors & in_tail)
        )
        n = xp.maximum(n, 1)
        excess = both - a * b / n
        scale = xp.sqrt((a * (1 - a / n) + 1) * (b * (1 - b / n) + 1) * count * count[anchor])
        return xp.where(xp.arange(centre.size) == anchor, 1, (excess - excess.clip(-1, 1)) / scale * n)
