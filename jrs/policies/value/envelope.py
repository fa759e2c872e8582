"""The knowledge gradient with correlated beliefs: an integral over an upper envelope of lines."""

from collections.abc import Callable
from typing import Any

from jrs.core.arrays import Array, jax, jnp
from jrs.policies.value.normal_loss import log_expected_excess

_NEGLIGIBLE = 25.0


def slopes_of(posterior: Any) -> Array:
    """Column i: how far every mean moves for each standard deviation of surprise in a sample of i."""
    return posterior.covariance / jnp.sqrt(posterior.variance + posterior.noise_variance)[None]


def log_expected_rise(means: Array, slopes: Array) -> Array:
    """log(E[max_j (means_j + u_j Z)] − max means), for each column u of `slopes`.

    From the leader's line at Z = 0, we walk along the envelope each way. A corner at distance z,
    where the slope rises by d, adds d·L(z).
    """

    def while_going(means: Array, slopes: Array) -> Array:
        return _walk(
            means, slopes, lambda step, start: jax.lax.while_loop(lambda walk: walk[3].any(), step, start)
        )

    def every_corner(means: Array, slopes: Array) -> Array:
        """A loop of unknown length has no gradient."""
        return _walk(
            means, slopes, lambda step, start: jax.lax.fori_loop(0, means.size, lambda _, x: step(x), start)
        )

    function = jax.custom_jvp(while_going)
    function.defjvp(lambda lines, changes: jax.jvp(every_corner, lines, changes))
    return function(means, slopes)


def _walk(means: Array, slopes: Array, repeat: Callable[[Any, Any], Any]) -> Array:
    leader = jnp.argmax(means)
    both_ways = jnp.concatenate([slopes, -slopes], axis=1)
    steepest = jnp.max(both_ways, axis=0)

    def next_corner(walk: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        height, slope, total, going = walk
        rise = both_ways - slope[None]
        crossing = jnp.where(
            rise > 0, (height[None] - means[:, None]) / jnp.where(rise > 0, rise, 1), jnp.inf
        )
        distance = jnp.min(crossing, axis=0)
        slope_after = jnp.max(jnp.where(crossing == distance[None], both_ways, -jnp.inf), axis=0)
        taken = (crossing == distance[None]) & (both_ways == slope_after[None])
        going &= distance < jnp.inf
        loss = log_expected_excess(jnp.where(going, jnp.maximum(distance, 0), 0), jnp.ones_like(distance))
        corner = loss + jnp.log(jnp.where(going, slope_after - slope, 1))
        total = jnp.where(going, jnp.logaddexp(total, corner), total)
        going &= loss + jnp.log(steepest - slope_after) > total - _NEGLIGIBLE
        return jnp.max(jnp.where(taken, means[:, None], -jnp.inf), axis=0), slope_after, total, going

    start = jnp.full_like(steepest, means[leader]), both_ways[leader], jnp.full_like(steepest, -jnp.inf)
    total = repeat(next_corner, (*start, steepest > start[1]))[2]
    return jnp.logaddexp(total[: means.size], total[means.size :])
