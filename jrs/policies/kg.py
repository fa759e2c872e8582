"""The knowledge gradient: sample where the largest posterior mean is expected to rise most."""

import jax.numpy as jnp
from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.policies.envelope import log_expected_rise
from jrs.policies.normal_loss import log_expected_excess
from jrs.posteriors import Posterior
from jrs.posteriors.correlated import Correlated
from jrs.pytree import pytree
from jrs.ties import largest


@pytree
class KnowledgeGradient(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        """The logarithm of the knowledge gradient, which itself underflows."""
        if isinstance(posterior, Correlated):
            return log_expected_rise(posterior.mean, posterior.slopes)
        return log_expected_excess(distance_to_best_other(posterior.mean), jnp.sqrt(posterior.shrinkage))


def distance_to_best_other(mean: Array) -> Array:
    leaders = largest(mean)
    behind = jnp.max(mean) - mean
    alone = jnp.sum(leaders.astype(mean.dtype)) == 1
    lead = jnp.where(alone, jnp.min(jnp.where(leaders, jnp.inf, behind)), 0)
    return jnp.where(leaders, lead, behind)
