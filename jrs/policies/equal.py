"""Equal allocation: sample the alternative with the fewest samples."""

from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree


@pytree
class Equal(ScoringPolicy):
    uncompiled = True

    def scores(self, posterior: Posterior) -> Array:
        return -posterior.count
