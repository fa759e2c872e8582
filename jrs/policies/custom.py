"""A user's own functions as a policy."""

from collections.abc import Callable
from typing import Any

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Array, jax, jnp
from jrs.core.errors import InputError
from jrs.core.user_code import UserFunction, as_indices, described
from jrs.policies.base import Policy


class Custom(Policy):
    function: UserFunction

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        return as_indices(self.function.title, self.function(posterior, key))


class Stateful(Policy):
    """A policy that remembers something between its decisions.

    Args:
        init: takes the posterior after the first samples, and returns the first state: any pytree of arrays.
        step: takes the state, the posterior and a PRNG key. It returns the index to sample and a new state.
    """

    _init: UserFunction
    _step: UserFunction

    def __init__(
        self, init: Callable[[Posterior], Any], step: Callable[[Any, Posterior, Array], Any]
    ) -> None:
        vars(self).update(
            _init=UserFunction.of(init, "the init of a Stateful"),
            _step=UserFunction.of(step, "the step of a Stateful"),
        )

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        raise InputError("a Stateful needs its state; pass it as the policy, or call its step from your own")

    def start(self, posterior: Posterior) -> Any:
        # A Python number takes the type that a step gives it, as in `jax.lax.scan`.
        state = jax.tree.map(jnp.asarray, self._init(posterior))
        later = jax.eval_shape(lambda: self._checked_step(state, posterior, jax.random.key(0))[1])
        return jax.tree.map(
            lambda leaf, like: leaf.astype(like.dtype) if _is_weak(leaf) else leaf, state, later
        )

    def decide(self, memory: Any, posterior: Posterior, key: Array) -> tuple[Array, Any]:
        index, state = self._checked_step(memory, posterior, key)
        state = jax.tree.map(
            lambda leaf, like: leaf.astype(like.dtype) if _is_weak(leaf) else leaf, state, memory
        )
        if any(
            new.dtype != old.dtype for new, old in zip(*map(jax.tree.leaves, (state, memory)), strict=True)
        ):
            raise self._changed(memory, state)
        return index, state

    def _checked_step(self, state: Any, posterior: Posterior, key: Array) -> tuple[Array, Any]:
        import chex

        result = self._step(state, posterior, key)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError(
                f"{self._step.title} must return (index, state), but returned {described(result)}"
            )
        index, later = as_indices(f"{self._step.title}, before the state,", result[0]), result[1]
        later = jax.tree.map(jnp.asarray, later)
        try:
            chex.assert_trees_all_equal_structs(state, later)
            chex.assert_trees_all_equal_shapes(state, later)
        except AssertionError:
            raise self._changed(state, later) from None
        return index, later

    def _changed(self, state: Any, later: Any) -> InputError:
        return InputError(
            f"{self._step.title} must keep its state's shapes and types, but made {described(later)} of "
            f"{described(state)}"
        )


def _is_weak(leaf: Array) -> bool:
    return getattr(jax.typeof(leaf), "weak_type", False)
