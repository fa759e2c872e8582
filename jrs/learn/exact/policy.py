"""The optimal policy: a table of the best moves in every state."""

from typing import Any

import numpy as np

from jrs.core.arrays import Array, jnp
from jrs.core.errors import InputError, check_plain
from jrs.core.pytree import static
from jrs.learn.exact import ranking
from jrs.learn.exact.induction import induce
from jrs.learn.exact.size import Recursion, states_up_to
from jrs.policies.base import ScoringPolicy
from jrs.policies.kg import KnowledgeGradient
from jrs.posteriors import Posterior


class Exact(ScoringPolicy):
    """`offsets` ([budget + 1]) says where each layer starts in `best_moves`. `shape` is (k, outcomes)."""

    reads_tallies = True

    best_moves: Any
    offsets: Any
    terms: Any
    shape: tuple[int, int] = static()

    def check(self, prior: Posterior) -> None:
        check_plain("an exact policy", prior.top, prior.correlated)
        solved = self.shape[0], len(self.offsets) - 1
        if (prior.count.size, prior.budget) != solved:
            raise InputError(
                f"this exact policy is for {solved[0]} alternatives and budget {solved[1]}; give the same "
                'here, or pass policy "exact" to solve afresh'
            )

    def scores(self, posterior: Posterior) -> Array:
        """Pending samples have no outcome, and so no place in the table: they only break ties."""
        tallies = getattr(getattr(posterior, "real", posterior), "tallies", None)
        if tallies is None or tallies.shape[1] != self.shape[1]:
            raise InputError("an exact policy needs the bernoulli or finite model that it was solved for")
        if tallies.shape != self.shape or not self.best_moves.size:  # a study has set some aside
            return KnowledgeGradient().scores(posterior)
        counts = tallies.ravel().astype(jnp.int32)
        row = jnp.asarray(self.offsets)[counts.sum()] + ranking.rank_of(self.terms, counts)
        places = np.arange(self.shape[0])
        bits = jnp.asarray(self.best_moves)[row][places // 8] >> (places % 8).astype(np.uint8)
        return (bits & 1).astype(tallies.dtype)


def exact_policy(recursion: Recursion) -> Exact:
    budget, parts = recursion.scenario.budget, recursion.parts
    offsets = np.array([0] + [states_up_to(samples, parts) for samples in range(budget)], np.int32)
    moves, shape = (
        induce(recursion, keep_policy=True).best_moves,
        (recursion.scenario.alternatives, recursion.outcomes),
    )
    return Exact(moves, offsets, ranking.rank_terms(budget, parts), shape)
