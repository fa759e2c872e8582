"""The gap feature where it is a minimum over pairs: for the best m, and for correlated beliefs."""

import jax.numpy as jnp
from jax import Array

from jrs.posteriors import Posterior
from jrs.posteriors.correlated import ROUNDING, Correlated
from jrs.ties import boundary, of_leader


def top_gap(posterior: Posterior, top: int) -> Array:
    inside, contested = boundary(posterior.mean, top)
    return jnp.where(jnp.any(contested), 0, jnp.min(_across(posterior, inside)[0]))


def top_gap_gains(posterior: Posterior, top: int) -> Array:
    """Only a member of a closest pair gains, and only until another on its side is the closest."""
    inside, _ = boundary(posterior.mean, top)
    distance, spread = _across(posterior, inside)
    nearest = jnp.min(distance, axis=0)
    closest, shrinkage = jnp.min(nearest), posterior.shrinkage
    own = jnp.min(distance - closest + distance * (shrinkage[None] / (spread - shrinkage[None])), axis=0)
    slack = nearest - closest
    within, without = (jnp.min(jnp.where(side & (slack > 0), slack, jnp.inf)) for side in (inside, ~inside))
    return jnp.where(slack > 0, 0, jnp.minimum(own, jnp.where(inside, within, without)))


def correlated_gap(posterior: Correlated) -> Array:
    return jnp.min(_from_leader(posterior)[0])


def correlated_gap_gains(posterior: Correlated) -> Array:
    """Any sample may narrow any comparison. Of tied closest rivals, the one that it helps most counts."""
    distance, spread, leads = _from_leader(posterior)
    slopes = posterior.slopes
    fall = (jnp.sum(jnp.where(leads[:, None], slopes, 0), axis=0)[None] - slopes) ** 2
    slack = (distance - jnp.min(distance))[:, None]
    rise = slack + distance[:, None] * fall / jnp.maximum(spread[:, None] - fall, ROUNDING * spread[:, None])
    closest = jnp.max(jnp.where(slack == 0, rise, 0), axis=0)
    return jnp.minimum(closest, jnp.min(jnp.where((slack > 0) & (slack < jnp.inf), rise, jnp.inf), axis=0))


def _across(posterior: Posterior, inside: Array) -> tuple[Array, Array]:
    """[k, k]: the squared distance of each pair on opposite sides, and the variance of its difference."""
    mean, variance = posterior.mean, posterior.variance
    spread = variance[:, None] + variance[None]
    return jnp.where(
        inside[:, None] != inside[None], (mean[:, None] - mean[None]) ** 2 / spread, jnp.inf
    ), spread


def _from_leader(posterior: Correlated) -> tuple[Array, Array, Array]:
    """A rival whose difference from the leader is certain is infinitely far away."""
    mean, variance = posterior.mean, posterior.variance
    leads = jnp.arange(mean.size) == jnp.argmax(mean)
    total = of_leader(variance, leads) + variance
    spread = total - 2 * jnp.sum(jnp.where(leads[:, None], posterior.covariance, 0), axis=0)
    is_open = ~leads & (spread > 1e3 * ROUNDING * total)
    return jnp.where(is_open, (jnp.max(mean) - mean) ** 2 / spread, jnp.inf), spread, leads
