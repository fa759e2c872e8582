"""The gap feature: how clearly the leader stands apart from its closest rival."""

import jax.numpy as jnp
from jax import Array

from jrs.posteriors import Posterior
from jrs.ties import largest, of_leader


def gap_gains(posterior: Posterior) -> Array:
    """How much one pretended sample of each alternative raises the gap, in O(k), given one leader.

    Only the leader or a closest rival can raise it. Rivals that tie for closest are each valued as if
    the others were absent. Gains are formed directly, since they can be far below the gap's rounding.
    """
    mean, variance, shrinkage = posterior.mean, posterior.variance, posterior.shrinkage
    leaders = largest(mean)
    spread = of_leader(variance, leaders) + variance
    distance = jnp.where(leaders, jnp.inf, (jnp.max(mean) - mean) ** 2 / spread)
    closest = jnp.min(distance)
    slack = distance - closest

    leader_shrinkage = of_leader(shrinkage, leaders)
    by_leader = jnp.min(
        jnp.where(leaders, jnp.inf, slack + distance * leader_shrinkage / (spread - leader_shrinkage))
    )
    headroom = jnp.min(jnp.where(slack > 0, slack, jnp.inf))
    by_rival = jnp.minimum(closest * shrinkage / (spread - shrinkage), headroom)
    return jnp.where(leaders, by_leader, jnp.where(slack > 0, 0, by_rival))
