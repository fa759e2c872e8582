"""One replication, with the path that it took."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs.posteriors import Posterior
from jrs.core.pytree import Tree, static
from jrs.simulate.engine.replication import Replication, State, after_round, draws_of


class Rollout(NamedTuple):
    """What `rollout` returns: one replication, with the path that it took.

    Attributes:
        true_mean: [k].
        posterior: at the end.
        selected: the index selected; with `top`, that many of them.
        choices, outcomes: the index and the sample of each decision after the first samples. Where the
            policy named no alternative, they are −1 and NaN.
    """

    true_mean: Array
    posterior: Posterior
    selected: Array
    choices: Array
    outcomes: Array


class Lengths(Tree):
    """Those of the two loops, which must be known for a gradient."""

    initial: int = static()
    budget: int = static()


def path_of(key: Array, replication: Replication, prior: Posterior, lengths: Lengths) -> Rollout:
    world, size = replication.world, prior.count.size
    draws = draws_of(world, jax.random.bits(key, (2,), jnp.uint32), jnp.uint32(0))

    def first(posterior: Posterior, number: Array) -> tuple[Posterior, None]:
        return after_round(world, number, draws, posterior), None

    def decide(state: State, number: Array) -> tuple[State, tuple[Array, Array]]:
        state, index, outcome = replication.step(number, draws, state)
        valid = (index >= 0) & (index < size)
        return state, (jnp.where(valid, index, -1), jnp.where(valid, outcome, jnp.nan))

    posterior, _ = jax.lax.scan(first, prior, jnp.arange(lengths.initial, dtype=jnp.int32))
    numbers = jnp.arange(lengths.initial * size, lengths.budget, dtype=jnp.int32)
    state, steps = jax.lax.scan(decide, replication.start(draws, posterior.after_first_samples()), numbers)
    selected = replication.selected(draws, state)
    posterior = state.posterior.replace(top=selected.size)
    return Rollout(draws.truth.mean, posterior, selected if selected.size > 1 else selected[0], *steps)
