"""The knowledge gradient with correlated beliefs: an integral over an upper envelope of lines."""

import jax
import jax.numpy as jnp
from jax import Array

from jrs.policies.normal_loss import log_expected_excess

_NEGLIGIBLE = 25.0


def log_expected_rise(means: Array, slopes: Array) -> Array:
    """log(E[max_j (means_j + u_j Z)] − max means), for each column u of `slopes`.

    From the leader's line at Z = 0, we walk along the envelope each way. A corner at distance z,
    where the slope rises by d, adds d·L(z).
    """
    size = means.size
    leader = jnp.argmax(means)
    both_ways = jnp.concatenate([slopes, -slopes], axis=1)
    steepest = jnp.max(both_ways, axis=0)

    def next_corner(walk: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        height, slope, total, going = walk
        rise = both_ways - slope[None]
        crossing = jnp.where(rise > 0, (height[None] - means[:, None]) / rise, jnp.inf)
        distance = jnp.min(crossing, axis=0)
        slope_after = jnp.max(jnp.where(crossing == distance[None], both_ways, -jnp.inf), axis=0)
        taken = (crossing == distance[None]) & (both_ways == slope_after[None])
        going &= distance < jnp.inf
        loss = log_expected_excess(jnp.maximum(distance, 0), jnp.ones_like(distance))
        total = jnp.where(going, jnp.logaddexp(total, loss + jnp.log(slope_after - slope)), total)
        going &= loss + jnp.log(steepest - slope_after) > total - _NEGLIGIBLE
        return jnp.max(jnp.where(taken, means[:, None], -jnp.inf), axis=0), slope_after, total, going

    start = jnp.full_like(steepest, means[leader]), both_ways[leader], jnp.full_like(steepest, -jnp.inf)
    walk = jax.lax.while_loop(lambda walk: jnp.any(walk[3]), next_corner, (*start, steepest > start[1]))
    return jnp.logaddexp(walk[2][:size], walk[2][size:])
