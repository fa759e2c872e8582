"""Greedy: sample the largest sample mean. With thousands of alternatives, that is hard to beat."""

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Array, jnp
from jrs.policies.base import ScoringPolicy


class Greedy(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        return jnp.where(posterior.count > 0, posterior.sample_mean, jnp.inf)
