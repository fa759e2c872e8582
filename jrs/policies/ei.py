"""Expected improvement: sample the unknown mean that is expected to exceed the leader's by most."""

import jax.numpy as jnp
from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.policies.normal_loss import log_expected_excess
from jrs.posteriors import Posterior
from jrs.pytree import pytree


@pytree
class ExpectedImprovement(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        return log_expected_excess(jnp.max(posterior.mean) - posterior.mean, jnp.sqrt(posterior.variance))
