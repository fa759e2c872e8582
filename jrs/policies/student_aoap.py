"""Sample the leader or the rival likeliest to beat it, whichever makes their difference more certain.

This is AOAP with Student t tails, so a rival whose variance rests on a few samples counts as closer.
"""

from jrs.beliefs.posteriors import Posterior
from jrs.beliefs.posteriors.student import normal_square
from jrs.core.arrays import Array, greatest, namespace
from jrs.core.ties import largest, of_leader, unless_leaders_tie
from jrs.policies.base import ScoringPolicy


class StudentAoap(ScoringPolicy):
    myopic = runs_in_numpy = reads_anchor = True

    def scores(self, posterior: Posterior) -> Array:
        mean, variance, anchor_share = posterior.mean, posterior.variance, posterior.anchor_share
        xp, leaders, count = namespace(mean), largest(mean), posterior.count
        squared = (greatest(mean) - mean) ** 2 / (of_leader(variance, leaders) * anchor_share + variance)
        closest = largest(xp.where(leaders, -xp.inf, -normal_square(squared, xp.maximum(count - 1, 1))))
        weight = xp.where(leaders, of_leader(anchor_share, closest), closest)
        return unless_leaders_tie(posterior.shrinkage * weight, leaders, count)
