"""The sampling of Track-and-Stop (Garivier and Kaufmann): follow the shares that are optimal for the means.

Any alternative that has fewer than √t − k/2 of the t samples comes first, so that no estimate stays wrong.
"""

from jrs.core.arrays import Array, jnp
from jrs.core.ties import largest, unless_leaders_tie
from jrs.policies.base import ScoringPolicy
from jrs.policies.value.shares import rate_optimal_shares
from jrs.posteriors import Posterior

_HALVINGS = 16


class Track(ScoringPolicy):
    def scores(self, posterior: Posterior) -> Array:
        count, mean, total = posterior.count, posterior.mean, posterior.count.sum()
        owed = total * rate_optimal_shares(mean, posterior.noise_variance, _HALVINGS) - count
        is_forced = count.min() < jnp.sqrt(total) - count.size / 2
        return jnp.where(is_forced, -count, unless_leaders_tie(owed, largest(mean), posterior._is_even_turn))
