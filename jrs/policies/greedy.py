"""Greedy: sample the largest sample mean. With thousands of alternatives, that is hard to beat."""

import jax.numpy as jnp
from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree


@pytree
class Greedy(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        return jnp.where(posterior.count > 0, posterior.sample_mean, jnp.inf)
