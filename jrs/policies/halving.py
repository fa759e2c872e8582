"""Sequential halving: rounds of equal budget, after each of which the worse half leaves.

A policy has no memory, but the counts tell the round, and who has been sampled in it. Until it has its
full number of survivors, the best of those not yet sampled in it joins them.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.policies.base import Frame, Policy, ScoringPolicy
from jrs.posteriors import Posterior
from jrs.pytree import pytree


@pytree
class Halving(ScoringPolicy):
    """`rounds` has a row for each: all samples before it, a survivor's count then, and its survivors."""

    rounds: Any = None

    def bound(self, frame: Frame) -> Policy:
        budget, survivors, count = frame.budget_for("halving"), frame.alternatives, frame.initial
        taken, rows = survivors * count, []
        for rounds_left in range(max((survivors - 1).bit_length(), 1), 0, -1):
            rows.append((taken, count, survivors))
            each = (budget - taken) // (rounds_left * survivors)
            taken, count, survivors = taken + each * survivors, count + each, -(-survivors // 2)
        return Halving(np.array(rows, float))

    def scores(self, posterior: Posterior) -> Array:
        count = posterior.count
        # Rounds that the budget leaves empty begin together; the last of them counts.
        now = jnp.maximum(jnp.sum(self.rounds[:, 0] <= jnp.sum(count)) - 1, 0)
        _, before, survivors = jnp.asarray(self.rounds)[now]
        joined = count > before
        room = (jnp.sum(joined) < survivors) & jnp.any(~joined)
        return jnp.where(joined == room, -jnp.inf, jnp.where(room, posterior.mean, -count))
