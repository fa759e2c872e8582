"""Successive rejects (Audibert, Bubeck and Munos): phases, after each of which the worst survivor leaves.

As in `halving`, the counts tell the phase, and who has been sampled in it.
"""

import numpy as np

from jrs.core.arrays import Array, jnp, rounding
from jrs.policies.base import ScoringPolicy, budget_of
from jrs.posteriors import Posterior


class Rejects(ScoringPolicy):
    def check(self, prior: Posterior) -> None:
        budget_of(prior, "rejects")

    def scores(self, posterior: Posterior) -> Array:
        count, (before, survivors) = posterior.count, _phase(posterior)
        joined, waiting = count > before, count == before
        room = (jnp.sum(joined) < survivors) & jnp.any(waiting)
        among_joined = jnp.where(joined | ~joined.any(), -count, -jnp.inf)
        return jnp.where(room, jnp.where(waiting, posterior.sample_mean, -jnp.inf), among_joined)


def _phase(posterior: Posterior) -> tuple[Array, Array]:
    """A survivor's count when the present phase began, and its number of survivors.

    While m survive, each is brought to c/m samples, rounded up. c is as large as the budget allows, given
    that those which leave early have had their first samples all the same.
    """
    size, initial, dtype = posterior.count.size, posterior.initial, posterior.count.dtype
    survivors = np.arange(size, 1, -1).astype(dtype)
    weights = (0.5 + np.cumsum(1 / survivors[::-1], dtype=float)[::-1]).astype(dtype)
    scale = jnp.min((budget_of(posterior, "rejects") - survivors - initial * (size - survivors)) / weights)
    levels = jnp.maximum(jnp.ceil(scale / survivors * (1 - rounding(scale))), initial)
    is_over = (jnp.cumsum(levels) + (survivors - 1) * levels <= posterior.count.sum()) & (survivors > 2)
    return jnp.max(jnp.where(is_over, levels, initial)), size - jnp.sum(is_over)
