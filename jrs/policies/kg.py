"""The knowledge gradient: sample where the largest posterior mean is expected to rise most."""

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Array
from jrs.policies.base import ScoringPolicy
from jrs.value.largest_mean import log_gains


class KnowledgeGradient(ScoringPolicy):
    myopic = runs_in_numpy = True

    def scores(self, posterior: Posterior) -> Array:
        return log_gains(posterior)
