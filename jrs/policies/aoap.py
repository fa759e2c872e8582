"""The asymptotically optimal allocation policy: one-step look-ahead on the gap feature."""

from jax import Array

from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree
from jrs.ties import largest, unless_leaders_tie
from jrs.value.gap import gap_gains


@pytree
class Aoap(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        return unless_leaders_tie(gap_gains(posterior), largest(posterior.mean), posterior.count)
