"""The knowledge gradient: sample where the largest posterior mean is expected to rise most."""

from jrs.arrays import Array, greatest, how_many, least, namespace, pick
from jrs.policies.base import ScoringPolicy
from jrs.policies.envelope import log_expected_rise
from jrs.policies.normal_loss import log_expected_excess
from jrs.posteriors import Posterior
from jrs.ties import largest


class KnowledgeGradient(ScoringPolicy):
    myopic = uncompiled = True

    def scores(self, posterior: Posterior) -> Array:
        """The logarithm of the knowledge gradient, which itself underflows."""
        if posterior.correlated:
            return log_expected_rise(posterior.mean, posterior.slopes)  # type: ignore[attr-defined]
        mean = posterior.mean
        return log_expected_excess(distance_to_best_other(mean), namespace(mean).sqrt(posterior.shrinkage))


def distance_to_best_other(mean: Array) -> Array:
    xp, leaders, behind = namespace(mean), largest(mean), greatest(mean) - mean
    lead = pick(how_many(leaders) == 1, least(xp.where(leaders, xp.inf, behind)), 0)
    return xp.where(leaders, lead, behind)
