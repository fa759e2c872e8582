"""The shares of a large budget that make a wrong selection vanish fastest (Glynn and Juneja)."""

from jrs.core.arrays import Array, jax, jnp
from jrs.core.ties import largest, of_leader


def rate_optimal_shares(means: Array, variances: Array, halvings: int = 100) -> Array:
    """Shares that sum to 1, for true `means` with one largest, and positive noise `variances`.

    With the leader's share set to 1, one common rate fixes every rival's share. The rivals' side of the
    balance condition grows with that rate, so bisection finds it. The gradient is that of the condition.
    """
    leads, behind = largest(means), means.max() - means
    gaps = jnp.where(leads, 2, behind / jnp.min(jnp.where(leads, jnp.inf, behind))) ** 2
    relative = jnp.where(leads, 0, variances / of_leader(variances, leads))

    def balance(rate: Array) -> Array:
        return jnp.sum(relative * (rate / (gaps - rate)) ** 2)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        rate = (low + high) / 2
        too_many = balance(rate) > 1
        return jnp.where(too_many, low, rate), jnp.where(too_many, rate, high)

    low, high = jax.lax.fori_loop(0, halvings, halve, (jnp.zeros((), gaps.dtype), jnp.ones((), gaps.dtype)))
    rate = jax.lax.stop_gradient(jnp.where(low > 0, low, high))
    slope, now = jnp.sum(2 * relative * rate * gaps / (gaps - rate) ** 3), balance(rate)
    rate -= (now - jax.lax.stop_gradient(now)) / jax.lax.stop_gradient(slope)
    shares = jnp.where(leads, 1, relative * rate / (gaps - rate))
    return shares / jnp.sum(shares)
