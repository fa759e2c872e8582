"""A user's own functions as a policy."""

from collections.abc import Callable
from typing import Any

from jrs.core.arrays import Array, jax
from jrs.core.errors import InputError
from jrs.core.user_code import UserFunction, as_indices, kept_like, settled
from jrs.policies.base import Policy
from jrs.posteriors import Posterior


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
        key = jax.random.key(0)
        return settled(
            self._step.title, self._init(posterior), lambda one: self._stepped(one, posterior, key)[1]
        )

    def decide(self, memory: Any, posterior: Posterior, key: Array) -> tuple[Array, Any]:
        index, state = self._stepped(memory, posterior, key)
        return index, kept_like(self._step.title, memory, state)

    def _stepped(self, state: Any, posterior: Posterior, key: Array) -> tuple[Array, Any]:
        index, later = self._step.pair("(index, state)", state, posterior, key)
        return as_indices(f"{self._step.title}, before the state,", index), later
