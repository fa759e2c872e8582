"""The gradient of complete expected improvement (Chen and Ryzhov): sample where it falls fastest."""

import jax.numpy as jnp
from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree
from jrs.ties import largest, of_leader


@pytree
class Gcei(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        mean, variance = posterior.mean, posterior.variance
        leaders = largest(mean)
        spread = of_leader(variance, leaders) + variance
        # Leaders that tie are each other's rivals.
        alone = jnp.sum(leaders.astype(mean.dtype)) == 1
        squared = jnp.where(leaders & alone, jnp.inf, (jnp.max(mean) - mean) ** 2 / spread)
        # Relative to the closest rival's density, which may itself underflow.
        slope = jnp.exp((jnp.min(squared) - squared) / 2) / jnp.sqrt(spread)
        return posterior.shrinkage * jnp.where(leaders, jnp.sum(slope) - slope, slope)
