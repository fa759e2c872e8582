"""Beliefs that use common seeds: every alternative is regressed on one of them, the anchor.

The anchor is the leader, once that has run every seed. So a rival's few seeds are known to have been easy or
hard, and its mean is corrected for that. Each regression has three parameters, where a full covariance would
have k²/2.
"""

from typing import ClassVar

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Memory
from jrs.beliefs.estimators.guarded import Guarded
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.pairs import Pairs
from jrs.core.arrays import Values, namespace, needed, pick
from jrs.core.options import Options
from jrs.core.ties import ranked
from jrs.posteriors import Posterior

# Two alternatives can agree on most seeds and differ widely on a few. So each is reckoned to have
# strayed once from its regression line, by this share of the anchor's variance.
_LEAST_RESIDUAL_SHARE = 0.1


class Paired(Guarded):
    keeps, paired, described = ("moments", "pairs"), True, "paired Student t posteriors"
    _alike: ClassVar[int] = 1  # pseudo-samples on which two move alike, which steady the slope

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        """It has no place for a prior, and needs two first samples."""
        return options.common_seeds and prior.says_nothing and bool(prior.initial >= 2)

    def start(self, zeros: Values) -> Memory:
        return Memory()

    def _estimate(self, evidence: Evidence, memory: Memory) -> tuple[Estimates, Memory]:
        unpaired, squares = self._unpaired(evidence.moments)

        def against(anchor: Values) -> Estimates:
            pairs = self._pairs(evidence, anchor)
            estimates = regressed(unpaired, squares, pairs, anchor, self._alike)
            lacks_some = (pairs.count != unpaired.count).any()
            return with_unpaired(estimates, unpaired, pairs) if needed(lacks_some) else estimates

        anchor = pick(memory.leader < 0, memory.anchor, memory.leader)
        if needed(anchor < 0):
            anchor = pick(anchor < 0, ranked(1, evidence.moments.count, unpaired.mean)[0], anchor)
        estimates, ended = against(anchor), evidence.moments.count + evidence.failures
        leader = estimates.last_leader
        if self.thrifty:  # it may cost too much for the leader to catch up with its closest rival
            lead = (estimates.mean[leader] - estimates.mean) / estimates.difference_variance(leader) ** 0.5
            lead[leader] = np.inf
            leader = max(leader, lead.argmin(), key=ended.item)
        replaces = (
            (memory.leader < 0) & (leader != anchor) & (self.thrifty | (ended[leader] >= ended[anchor]))
        )
        if needed(replaces):
            estimates = against(pick(replaces, leader, anchor))
        nothing_is_shared = evidence.moments.kurtosis.sum() == 0
        return estimates.unless(nothing_is_shared, unpaired), memory._replace(anchor=estimates.anchor)

    def _pairs(self, evidence: Evidence, anchor: Values) -> Pairs:
        return evidence.rows.against(anchor)

    def _answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        from jrs.beliefs.estimators.paired_draws import paired_answer  # SciPy's sparse arrays import slowly

        if self.by_rounds or not self.evidence.moments.varies:
            return super()._answer(selected, tolerance)
        return paired_answer(self.estimates, self.evidence.rows, selected, tolerance)


def regressed(unpaired: Estimates, squares: Values, pairs: Pairs, anchor: Values, alike: int) -> Estimates:
    """Beliefs from the shared seeds alone. `unpaired` ignores the pairing, and `squares` are its samples'."""
    xp, anchor_noise = namespace(squares), unpaired.noise_variance[anchor]
    count, is_anchor = xp.maximum(pairs.count, 2), xp.arange(squares.size) == anchor
    freedom, stray = count - 1, _LEAST_RESIDUAL_SHARE * anchor_noise
    reach = pairs.xx + alike * anchor_noise
    slope, luck = pairs.xd / reach, unpaired.mean[anchor] - pairs.x
    unexplained = pairs.unexplained(slope) + stray
    # Of what was added to a variance for an unseen tail, the anchor explains as much as of the rest.
    unseen = (unpaired.noise_variance - squares / unpaired.freedom) * xp.minimum(
        unexplained / (squares + stray), 1
    )
    noise = xp.where(is_anchor, anchor_noise, unexplained / freedom + unseen)
    # With the very same seeds there is nothing to correct, and equal means must stay equal.
    same = (pairs.count == unpaired.count) & (pairs.count == unpaired.count[anchor])
    mean = xp.where(same, unpaired.mean, unpaired.mean[anchor] + (pairs.d + slope * luck))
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
