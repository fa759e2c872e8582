"""Samples that depend on each other count as their effective sample size.

The means of blocks of 1, 4, 16 and more successive samples are each taken to be an autoregression. The
size of block that makes the samples worth least counts. So a slow drift is seen under much quick noise,
and under alternation too, which cancels within a block.
"""

from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, either, least, namespace, needed
from jrs.core.pytree import replaced, static
from jrs.inference.estimates import Estimates
from jrs.inference.estimators.base import Correcting
from jrs.inference.estimators.paired import STRAY, Paired
from jrs.inference.evidence import BLOCKS, Evidence, Series

# Standard errors of correlation at which it begins to count, and at which it counts in full and is found.
# Tuned so that independent samples lose little.
_SUSPECTED, _FOUND = 2.0, 3.0
_POOLED_WEIGHT = 30  # all designs' correlation counts as so many of one's own blocks; tuned on queues
_FEWEST_BLOCKS = 4


class Dependence(NamedTuple):
    """Each design's count over its effective sample size; whether any is `found`; and that of neighbours."""

    inflation: Values
    found: Values
    correlation: Values

    @classmethod
    def of(
        cls, series: Series, count: Values, common: Values, assumed: bool = False, floor: Values = 0.0
    ) -> "Dependence":
        """`common` is the share of each variance that all designs have in common, and so of its luck here.

        Squares under `floor` are noise.
        """
        xp, sizes = namespace(count), BLOCKS[:, None]
        blocks = xp.floor(count[None] / sizes)
        squares = xp.maximum(series.squares - series.total**2 / xp.maximum(blocks, 1), 0)
        # Von Neumann's correlation. For independent samples its mean is 0 and its variance 1 / weight.
        weight = (blocks + 2) * ((blocks >= _FEWEST_BLOCKS) & (squares > 0))
        own = (squares - series.steps / 2) / (squares + floor / sizes**2 + (weight == 0))
        root, total = xp.sqrt(weight), weight.sum(axis=1, keepdims=True) + 1e-9
        alike = root * xp.atleast_2d(common)
        error = xp.sqrt(total + alike.sum(axis=1, keepdims=True) ** 2 - (alike**2).sum(axis=1, keepdims=True))
        scores = own * root
        score = xp.maximum(
            (scores * root).sum(axis=1, keepdims=True) / error, scores[:, count.argmax(), None]
        )
        trust = ((xp.maximum(score, scores) - _SUSPECTED) / (_FOUND - _SUSPECTED)).clip(0, 1)
        trust = xp.maximum(trust * (weight > 0), (sizes == 1) * xp.maximum(trust, assumed))
        found, neighbours = (score > _FOUND).any() | assumed, (own * weight)[0].sum() / total[0, 0]
        if not needed(trust.any()):
            return cls(0 * count + 1, found, neighbours)
        own = own * (weight + 3 * (weight > 0))  # a short run shows too little of its correlation
        pooled = own.sum(axis=1, keepdims=True) / total
        correlation = ((own + _POOLED_WEIGHT * pooled) / (weight + _POOLED_WEIGHT)).clip(0, 1)
        # Averaging makes neighbouring blocks more alike than their slow fading would.
        ess = xp.maximum(blocks * (1 - correlation) / (1 + correlation * xp.where(sizes == 1, 1, 1 / 3)), 2)
        variance = squares / (xp.maximum(blocks, 1) * (ess - 1))
        plain = squares[0] / xp.maximum(count * (count - 1), 1)
        ratio = xp.maximum(variance / (plain + (plain == 0))[None], 1)
        return cls((ratio**trust).max(axis=0), found, neighbours)


class Dependent(Correcting):
    """It tests for dependence, unless that is `assumed`."""

    assumed: bool = static()
    common_seeds: bool = static()

    @property
    def keeps(self) -> frozenset[str]:
        return self.inner.keeps | {"series"}

    def estimate(self, evidence: Evidence) -> Estimates:
        return self._widened(self.inner.estimate(evidence), evidence)

    def _widened(self, estimates: Estimates, evidence: Evidence, noise: Values = None) -> Estimates:
        """Over the rows that a design shares with the anchor, their differences have their own series."""
        if evidence.series is None:
            return estimates
        count, anchor = evidence.moments.count, estimates.anchor
        if evidence.pairs is None:
            own = Dependence.of(evidence.series, count, 1.0 * self.common_seeds, self.assumed)
            return replaced(estimates.widened(own.inflation), drifts=own.found)
        xp, pairs, whole = namespace(count), evidence.pairs(anchor), estimates.shared[anchor]
        common = estimates.shared**2 * count[anchor]
        common = common / (common + estimates.variance * count + (common == 0))
        own = Dependence.of(evidence.series, count, common, self.assumed)
        floor = STRAY * (whole**2 * count[anchor] if noise is None else noise[anchor])
        apart = Dependence.of(pairs.series, pairs.sums[0], 1.0, self.assumed, floor)

        def mixed(inflation: Values, total: Values) -> Values:
            return inflation + (apart.inflation - inflation) * pairs.sums[0] / xp.maximum(total, 1)

        inflation = xp.where(xp.arange(count.size) == anchor, own.inflation, mixed(own.inflation, count))
        rest = (estimates.shared - whole) * mixed(own.inflation[anchor], count[anchor]) ** 0.5
        shared = whole * own.inflation[anchor] ** 0.5 + rest
        return replaced(estimates.widened(inflation), shared=shared, drifts=own.found | apart.found)


class Drifting(Dependent):
    """For means. A drift that all designs share cancels within a round, as the luck of a seed does.

    So where dependence is found, it also pairs the designs by round, and takes the estimates that err less.
    Rounds are called for only while those are the ones.
    """

    @property
    def keeps(self) -> frozenset[str]:
        return super().keeps | {"rounds"}

    def estimate(self, evidence: Evidence) -> Estimates:
        estimates = super().estimate(evidence)
        if not needed(estimates.drifts):
            return estimates
        rounds, xp = evidence.rounds()._replace(seeded=evidence.seeded), namespace(estimates.mean)
        enough = estimates.drifts & (least(rounds.moments.count) >= _FEWEST_BLOCKS)
        if not needed(enough):
            return estimates
        noise = rounds.series.steps[0] / (2 * xp.maximum(rounds.moments.count - 1, 1))  # without the drift
        by_rounds = self._widened(Paired().estimate(rounds, noise), rounds, noise)
        leader = estimates.mean.argmax()
        rival = xp.where(xp.arange(noise.size) == leader, -np.inf, estimates.mean).argmax()
        lead, variance = _lead(estimates, leader, rival)
        fair_lead, fair_variance = _lead(by_rounds, leader, rival)
        squared_bias = xp.maximum((lead - fair_lead) ** 2 - fair_variance, 0)
        is_used = enough & (fair_variance < variance + squared_bias)
        drifts = is_used | (estimates.drifts & ~enough) | self.assumed
        return replaced(either(is_used, by_rounds, estimates), drifts=drifts)


def _lead(estimates: Estimates, first: Values, second: Values) -> tuple[Values, Values]:
    """That of one design over another, and its variance."""
    apart = estimates.shared[first] - estimates.shared[second]
    variance = estimates.variance[first] + estimates.variance[second] + apart**2
    return estimates.mean[first] - estimates.mean[second], variance
