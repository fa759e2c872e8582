"""The asymptotically optimal allocation policy: one-step look-ahead on the gap feature."""

from jax import Array

from jrs.policies.base import Frame, Policy, ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree, static
from jrs.ties import contested, unless_leaders_tie
from jrs.value.gap import gap_gains


@pytree
class Aoap(ScoringPolicy):
    top: int = static(default=1)

    def bound(self, frame: Frame) -> Policy:
        return Aoap(frame.top)

    def scores(self, posterior: Posterior) -> Array:
        return unless_leaders_tie(
            gap_gains(posterior, self.top), contested(posterior.mean, self.top), posterior.count
        )
