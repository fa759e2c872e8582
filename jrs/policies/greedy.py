"""Greedy: sample the largest sample mean. With thousands of alternatives, that is hard to beat."""

from jrs.core.arrays import Array, jnp
from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior


class Greedy(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        return jnp.where(posterior.count > 0, posterior.sample_mean, jnp.inf)
