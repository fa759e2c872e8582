"""The shares of a large budget that make a wrong selection vanish fastest (Glynn and Juneja)."""

import jax
import jax.numpy as jnp
from jax import Array


def rate_optimal_shares(means: Array, variances: Array) -> Array:
    """Shares that sum to 1, for true `means` with one largest, and positive noise `variances`.

    With the leader's share set to 1, one common rate fixes every rival's share. The rivals' side of the
    balance condition grows with that rate, so bisection finds it.
    """
    leader = jnp.argmax(means)
    rivals = jnp.arange(means.size) != leader
    gaps = jnp.where(rivals, (means[leader] - means) ** 2, jnp.inf)
    relative = variances / variances[leader]

    def rival_shares(rate: Array) -> Array:
        return relative / (gaps / (rate * jnp.min(gaps)) - 1)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        rate = (low + high) / 2
        too_many = jnp.sum(rival_shares(rate) ** 2 / relative) > 1
        return jnp.where(too_many, low, rate), jnp.where(too_many, rate, high)

    rate, _ = jax.lax.fori_loop(0, 100, halve, (jnp.zeros((), gaps.dtype), jnp.ones((), gaps.dtype)))
    shares = jnp.where(rivals, rival_shares(rate), 1)
    return shares / jnp.sum(shares)
