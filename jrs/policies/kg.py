"""The knowledge gradient: sample where the largest posterior mean is expected to rise most."""

from jrs.arrays import Array, jnp
from jrs.policies.base import ScoringPolicy
from jrs.policies.envelope import log_expected_rise
from jrs.policies.normal_loss import log_expected_excess
from jrs.posteriors import Posterior
from jrs.ties import largest


class KnowledgeGradient(ScoringPolicy):
    myopic = True

    def scores(self, posterior: Posterior) -> Array:
        """The logarithm of the knowledge gradient, which itself underflows."""
        if posterior.correlated:
            return log_expected_rise(posterior.mean, posterior.slopes)  # type: ignore[attr-defined]
        return log_expected_excess(distance_to_best_other(posterior.mean), jnp.sqrt(posterior.shrinkage))


def distance_to_best_other(mean: Array) -> Array:
    leaders = largest(mean)
    behind = jnp.max(mean) - mean
    alone = jnp.sum(leaders.astype(mean.dtype)) == 1
    lead = jnp.where(alone, jnp.min(jnp.where(leaders, jnp.inf, behind)), 0)
    return jnp.where(leaders, lead, behind)
