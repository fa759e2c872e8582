"""Equal allocation: sample the alternative with the fewest samples."""

from jrs.core.arrays import Array
from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior


class Equal(ScoringPolicy):
    runs_in_numpy = is_blind = True

    def scores(self, posterior: Posterior) -> Array:
        return -posterior.count
