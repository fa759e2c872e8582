"""Calling a policy from a live study: in NumPy where it can, so that nothing waits for JAX; else compiled."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from jrs.core.arrays import Array, Values, jax
from jrs.core.compiled import Compiler, on_host
from jrs.core.noise import as_key
from jrs.core.ties import best_scored
from jrs.core.user_code import has_user_code, in_precision
from jrs.parts.parts import decision, seen_in
from jrs.policies.base import Policy, ScoringPolicy
from jrs.posteriors import Samples
from jrs.questions.base import Turn

_PROGRAMS_KEPT = 16


class Decider:
    """Stands in for `decision`, and holds the policy's memory. Make a new one for new alternatives."""

    def __init__(self) -> None:
        self._compiled = Compiler(tuned=False)
        self._memory: list[Any] = []  # holds it, once there is one
        self._bound: Any = None

    def __call__(self, policy: Policy, _: None, seen: Any, shift: Values, turn: Turn) -> tuple[Values, None]:
        in_numpy = getattr(seen, "runs_in_numpy", True)
        if policy.runs_in_numpy and in_numpy:
            return decision(policy, None, seen, shift, turn)
        with on_host():
            if self._bound is None:
                parts = jax.device_put(in_precision((policy, seen), np.float64))
                self._bound = parts[0], *jax.tree.flatten(parts), has_user_code(parts)
            policy, leaves, structure, is_foreign = self._bound
            if is_foreign or turn.cost is not None:
                self._memory = self._memory or [self._compiled(_first_memory, policy, seen)]
                turn = turn._replace(key=np.array(turn.key, np.uint32))
                index, *self._memory = self._compiled(_decision, policy, *self._memory, seen, shift, turn)
                return int(index), None
            # Only the samples of such a posterior change, and one array is far quicker to pass than many.
            news = (
                np.array([each for each in vars(seen.samples).values() if each is not None])
                if in_numpy
                else seen
            )
            if not isinstance(policy, ScoringPolicy):
                return int(
                    _bound(_index, len(turn.tries))(
                        leaves, structure, news, shift, turn.pending, np.array(turn.key, np.uint32)
                    )
                ), None
            # Without the tie-break, XLA runs a small decision in this thread, and so spares it a hand-over.
            scores: Any = np.asarray(
                _bound(_scores, len(turn.tries))(leaves, structure, news, shift, turn.pending)
            )
        return best_scored(scores, turn.tries, turn.key), None


@lru_cache(_PROGRAMS_KEPT)
def _bound(function: Callable[..., Array], _size: int) -> Any:
    """Compiled. It takes the policy and the first posterior already flattened, which saves time."""

    def bound(
        leaves: list[Array], structure: Any, news: Any, shift: Values, pending: Values, *more: Any
    ) -> Array:
        policy, first = structure.unflatten(leaves)
        seen = first.replace(samples=Samples(*news)) if first.runs_in_numpy else news
        return function(policy, seen_in(seen, shift, pending), *more)

    return jax.jit(bound, static_argnums=1)


def _scores(policy: ScoringPolicy, seen: Any) -> Array:
    return policy.scores(seen)


def _index(policy: Policy, seen: Any, words: Any) -> Array:
    return policy(seen, as_key(words))


def _first_memory(policy: Policy, seen: Any) -> Any:
    return policy.start(seen)


def _decision(policy: Policy, memory: Any, seen: Any, shift: Values, turn: Turn) -> tuple[Array, Any]:
    return decision(policy, memory, seen, shift, turn._replace(key=as_key(turn.key)))
