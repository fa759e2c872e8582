"""One replication, with the path that it took."""

import math
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core.pytree import Tree, static
from jrs.engine.loop import rounds
from jrs.engine.replication import Draws, Replication, State, draws_of
from jrs.posteriors import Posterior
from jrs.report.frames import frame_of

if TYPE_CHECKING:
    import polars


class Rollout(NamedTuple):
    """What `rollout` returns: one replication, with the path that it took.

    Attributes:
        true_mean: [k].
        posterior: at the end.
        selected: the index selected; with `top`, that many of them.
        choices, outcomes: the index and the sample of each decision after the first samples. After a
            stop, or where the policy named no alternative, they are −1 and NaN.
    """

    true_mean: Array
    posterior: Posterior
    selected: Array
    choices: Array
    outcomes: Array

    def to_frame(self) -> "polars.DataFrame":
        """A row for each decision. Rollouts that `vmap` has stacked are numbered as replications."""
        choices = np.asarray(self.choices).reshape(math.prod(self.choices.shape[:-1]), -1)
        columns = dict(
            zip(("replication", "decision"), np.indices(choices.shape).reshape(2, -1), strict=True)
        )
        return frame_of(columns | {"choice": choices.ravel(), "outcome": np.ravel(self.outcomes)})


class Lengths(Tree):
    """Those of the two loops, which must be known for a gradient."""

    initial: int = static()
    budget: int = static()


def begun(key: Array, replication: Replication, prior: Posterior, lengths: Lengths) -> tuple[Draws, State]:
    """After the first samples."""
    words = jax.random.key_data(key)
    draws = draws_of(
        replication.world, words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32)
    )
    draws, posterior = rounds(replication.world, draws, prior, 0, lengths.initial)
    return draws, replication.start(draws, posterior.after_first_samples())


def path_of(
    key: Array, replication: Replication, prior: Posterior, lengths: Lengths
) -> tuple[Rollout, Array]:
    """And whether the policy failed to name an alternative."""
    (draws, state), size = begun(key, replication, prior, lengths), prior.count.size

    def decide(state: State, number: Array) -> tuple[State, tuple[Array, Array]]:
        state = replication.look(number, draws, state) if replication.as_study else state
        state, index, outcome = replication.step(number, draws, state)
        valid = (index >= 0) & (index < size)
        return state, (jnp.where(valid, index, -1), jnp.where(valid, outcome, jnp.nan))

    numbers = jnp.arange(lengths.initial * size, lengths.budget, dtype=jnp.int32)
    state, steps = jax.lax.scan(decide, state, numbers)
    selected = replication.selected(draws, state)
    posterior = state.posterior.replace(top=selected.size)
    failed = jnp.sum(steps[0] >= 0) < (state.decisions if replication.as_study else numbers.size)
    return Rollout(
        draws.truth.mean, posterior, selected if selected.size > 1 else selected[0], *steps
    ), failed
