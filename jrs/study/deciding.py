"""Calling a policy from a live study: in NumPy where it can, so that nothing waits for JAX; else compiled."""

from functools import cache
from typing import Any

import numpy as np

from jrs.core.arrays import Array, Values, jax
from jrs.core.compiled import Compiler
from jrs.core.ties import best_scored
from jrs.core.user_code import has_user_code, in_precision
from jrs.parts.parts import decision, seen_in
from jrs.policies.base import Policy, ScoringPolicy
from jrs.questions.base import Turn


class Decider:
    """Stands in for `decision`, and holds the policy's memory. Make a new one for new alternatives."""

    def __init__(self) -> None:
        self._compiled = Compiler(tuned=False)
        self._memory: list[Any] = []  # holds it, once there is one
        self._policy: Any = None
        self._is_foreign = False

    def __call__(self, policy: Policy, _: None, seen: Any, shift: Values, turn: Turn) -> tuple[Values, None]:
        if policy.runs_in_numpy and getattr(seen, "runs_in_numpy", True):
            return decision(policy, None, seen, shift, turn)
        with jax.enable_x64(True):
            if self._policy is None:
                self._policy = jax.device_put(in_precision(policy, np.float64))
                self._is_foreign = has_user_code((policy, seen))
            if isinstance(policy, ScoringPolicy) and not self._is_foreign:
                # Without the tie-break, a small decision is cheap enough for XLA to run it in this thread,
                # and so spare it a hand-over.
                scores = np.asarray(_compiled_scores()(self._policy, seen, shift, turn.pending))
                return best_scored(scores, turn.tries, turn.key), None  # type: ignore[arg-type]
            self._memory = self._memory or [self._compiled(_first_memory, self._policy, seen)]
            turn = turn._replace(key=np.array(turn.key, np.uint32))
            index, *self._memory = self._compiled(_decision, self._policy, *self._memory, seen, shift, turn)
        return int(index), None


@cache
def _compiled_scores() -> Any:
    return jax.jit(_scores)


def _scores(policy: ScoringPolicy, seen: Any, shift: Values, pending: Values) -> Array:
    return policy.scores(seen_in(seen, shift, pending))


def _first_memory(policy: Policy, seen: Any) -> Any:
    return policy.start(seen)


def _decision(policy: Policy, memory: Any, seen: Any, shift: Values, turn: Turn) -> tuple[Array, Any]:
    key = jax.random.wrap_key_data(turn.key, impl="threefry2x32")
    return decision(policy, memory, seen, shift, turn._replace(key=key))
