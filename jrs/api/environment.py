"""`jrs.Environment`: one replication, whose decisions the caller takes."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrs.api.core import check_key, prepared
from jrs.api.scenarios import ScenarioLike
from jrs.core.arrays import is_traced
from jrs.core.compiled import call
from jrs.core.errors import InputError, whole_number
from jrs.core.options import Options
from jrs.core.pytree import Tree
from jrs.core.user_code import as_indices
from jrs.engine.problem import Problem
from jrs.engine.replication import Draws, Replication, State
from jrs.engine.rollout import Lengths, begun
from jrs.posteriors import Posterior


class Situation(Tree):
    """The state of an `Environment`."""

    posterior: Posterior
    true_mean: Array
    done: Array
    _draws: Draws
    _state: State


class Environment(Tree):
    """A problem to learn in. Its methods are pure, for `jit`, `vmap` and `scan`.

    A state has the `posterior` that a policy would see, the `true_mean`, and whether it is `done`.

    Args:
        scenario, stop: as for `compare`.

    >>> import jax
    >>> environment = Environment("mid")
    >>> state, outcome = environment.step(environment.reset(jax.random.key(0)), 3)
    >>> int(state.posterior.count[3])
    11
    """

    _parts: tuple[Replication, Posterior, Lengths]

    def __init__(
        self, scenario: ScenarioLike | Problem, *, stop: Callable[[Posterior], Any] | None = None
    ) -> None:
        vars(self).update(_parts=prepared(scenario, "equal", Options.to_compare({"stop": stop}))[0])

    @property
    def steps(self) -> int:
        """How many samples the budget leaves after the first ones."""
        _, prior, lengths = self._parts
        return lengths.budget - lengths.initial * prior.count.size

    def reset(self, key: Array) -> Situation:
        """The state after the first samples. For one key, `rollout` has the same truth and samples."""
        check_key("reset", key)
        return call(_reset, key, *self._parts)

    def step(self, state: Situation, index: ArrayLike) -> tuple[Situation, Array]:
        """The state after one sample of `index`, and that sample.

        Once it is done, the state stays and the sample is NaN. So it is in compiled code for a wrong index.
        """
        if not isinstance(state, Situation) or state.done.ndim:
            raise InputError("step takes one state first, as reset gives it; vmap it over several")
        place = as_indices("the policy that calls step", index)
        if not is_traced(index):
            whole_number("the index", int(index), 0, state.true_mean.size - 1)  # type: ignore[arg-type]
        return call(_step, self._parts[0], state, place)


def _reset(key: Array, replication: Replication, prior: Posterior, lengths: Lengths) -> Situation:
    return _situation(replication, *begun(key, replication, prior, lengths))


def _step(replication: Replication, now: Situation, index: Array) -> tuple[Situation, Array]:
    is_real = ~now.done & (index >= 0) & (index < now.true_mean.size)
    state, _, outcome = replication.after_sample(now._draws, now._state, jnp.where(is_real, index, -1))
    return _situation(replication, now._draws, state), jnp.where(is_real, outcome, jnp.nan)


def _situation(replication: Replication, draws: Draws, state: State) -> Situation:
    posterior = replication.posterior_of(draws, state)
    done = (posterior.count.sum() > posterior.budget - 0.5) | replication.may_stop(draws, state)
    return Situation(posterior, draws.truth.mean, done, draws, state)
