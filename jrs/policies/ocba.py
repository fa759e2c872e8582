"""Optimal computing budget allocation: sample whichever is furthest below its target share."""

import jax.numpy as jnp
from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree
from jrs.ties import largest, of_leader, unless_leaders_tie


@pytree
class Ocba(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        count, noise = posterior.count, posterior.noise_variance
        mean = jnp.where(count > 0, posterior.sample_mean, posterior.mean)
        leaders = largest(mean)
        behind = jnp.where(leaders, jnp.inf, jnp.max(mean) - mean)
        # Relative to the closest rival, so that the fourth powers below stay in range.
        closeness = (jnp.min(behind) / behind) ** 2
        leader_weight = jnp.sqrt(of_leader(noise, leaders) * jnp.sum(noise * closeness**2))
        weight = jnp.where(leaders, leader_weight, noise * closeness)
        starvation = (jnp.sum(count) + 1) / jnp.sum(weight) * weight - count
        return unless_leaders_tie(starvation, leaders, count)
