"""The compiled loop: a block of replications, from the first samples to the last.

Each step is written for one replication, in `replication`. `across` runs it for the whole block, so here
every array of a `Draws` or a `State` has the replications on its last axis. That axis has length 1 for the
parts of a prior that no sample changes, which keeps a third of a block's arrays out of the cache.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jrs.core import noise
from jrs.engine.lanes import across
from jrs.engine.replication import Draws, Measure, Metrics, Replication, State, after_round, draws_of
from jrs.posteriors import Posterior
from jrs.posteriors.models.world import AbstractWorld


def start(
    world: AbstractWorld, prior: Posterior, counts: Array, seed: Array, numbers: Array
) -> tuple[Draws, Posterior]:
    """The replications with these `numbers`, before their first decision. `seed` is two 32-bit words.

    `counts` holds the first samples of each alternative, and how many each has before that decision.
    """
    draws, posterior = across(lambda number: (draws_of(world, noise.root(seed, number)), prior), numbers)
    shared = jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], _untouched(prior))
    posterior, taken, (initial, rounds) = posterior.replace(**shared), jnp.zeros_like(counts[0]), counts
    if prior.after_first_samples() is not prior:
        (draws, posterior), taken = _rounds(world, draws, posterior, taken, initial), initial
        posterior = across(lambda one: one.after_first_samples(), posterior).replace(**shared)
    return _rounds(world, draws, posterior, taken, rounds)


def begin(replication: Replication, draws: Draws, posterior: Posterior) -> State:
    return _sharing(across(replication.start, draws, posterior), posterior)


def advance(replication: Replication, draws: Draws, state: State, first: Array, last: Array) -> State:
    """Lets the policy allocate the samples from `first` taken so far up to `last`."""

    def step(number: Array, state: State) -> State:
        return _sharing(across(lambda *one: replication.step(number, *one)[0], draws, state), state.posterior)

    if not replication.as_study:
        return jax.lax.fori_loop(first, last, step, state)

    def look(number: Array, state: State) -> State:
        return _sharing(across(partial(replication.look, number), draws, state), state.posterior)

    def look_and_step(now: tuple[Array, State]) -> tuple[Array, State]:
        """Most plans end at the same counts in all lanes, so most steps need no look."""
        number, state = now
        is_due = (~state.done & ~state.left.any(axis=0)).any()
        return number + 1, step(number, jax.lax.cond(is_due, look, lambda _, state: state, number, state))

    return jax.lax.while_loop(
        lambda now: (now[0] < last) & ~now[1].done.all(), look_and_step, (first, state)
    )[1]


def run(
    replication: Replication, draws: Draws, state: State, first: Array, ends: Array
) -> tuple[State, State]:
    """Advances from `first` samples through each of `ends`. Gives the last state, and a stack of them all."""

    def leg(now: tuple[State, Array], end: Array) -> tuple[tuple[State, Array], State]:
        state = advance(replication, draws, *now, end)
        return (state, end), state._replace(
            memory=state.memory if replication.parts.screening else None, world=None
        )

    (state, _), states = jax.lax.scan(leg, (state, first), ends)
    return state, states


def scores(
    replication: Replication, metrics: Metrics | None, draws: Draws, states: State, count: Array
) -> dict[str, Array]:
    """Scores the selection in each of the first `count` states of a stack. The other rows are zero.

    It is apart from `run`, and takes a `judge`, so that it compiles once for all policies.
    """

    def of_one(draws: Draws, state: State) -> dict[str, Array]:
        found = metrics(replication, draws, state) if metrics else {}
        return found | dict(zip(("correct", "loss"), replication.score(draws, state), strict=True))

    def score(place: Array, found: dict[str, Array]) -> dict[str, Array]:
        new = across(of_one, draws, jax.tree.map(lambda leaf: leaf[place], states))
        return {name: rows.at[place].set(new[name].astype(rows.dtype)) for name, rows in found.items()}

    names = ["correct", "loss", *(metrics.titles if metrics else ())]
    return jax.lax.fori_loop(
        0, count, score, dict.fromkeys(names, jnp.zeros_like(states.posterior.count[:, 0]))
    )


def measured(
    replication: Replication, measure: Measure | None, draws: Draws, state: State
) -> dict[str, Array]:
    def of_one(draws: Draws, state: State) -> dict[str, Array]:
        return replication.figures(draws, state) | (measure(replication, draws, state) if measure else {})

    return across(of_one, draws, state)


def _rounds(
    world: AbstractWorld, draws: Draws, posterior: Posterior, first: Array, last: Array
) -> tuple[Draws, Posterior]:
    """Takes every alternative from `first` samples to `last`: equal allocation, without the decisions."""

    def sample_all(number: Array, now: tuple[Any, Posterior]) -> tuple[Any, Posterior]:
        state, after = across(partial(after_round, world, number), draws._replace(world=now[0]), now[1])
        return state, after.replace(**_shared(now[1]))

    state, posterior = jax.lax.fori_loop(first, last, sample_all, (draws.world, posterior))
    return draws._replace(world=state), posterior


def _untouched(prior: Posterior) -> dict[str, Any]:
    """The fields that a posterior takes over from this prior as they are, whatever the samples."""
    names: list[str] = []

    def look(before: Posterior) -> None:
        sampled, outcomes = before.count >= 0, before.count
        after = before.observe(sampled, outcomes).after_first_samples()
        after = after.observe(sampled, outcomes).observe_one(sampled, outcomes)
        names.extend(name for name, field in _arrays_of(before).items() if vars(after)[name] is field)

    jax.eval_shape(look, prior)
    return {name: vars(prior)[name] for name in names}


def _arrays_of(posterior: Posterior) -> dict[str, Any]:
    """Its fields that hold arrays."""
    return {
        name: field
        for name, field in vars(posterior).items()
        if any(isinstance(leaf, Array) for leaf in jax.tree.leaves(field))
    }


def _shared(posterior: Posterior) -> dict[str, Any]:
    fields = _arrays_of(posterior).items()
    return {name: field for name, field in fields if jax.tree.leaves(field)[0].shape[-1] == 1}


def _sharing(state: State, earlier: Posterior) -> State:
    """`across` gives each replication its own copy of everything. This puts the shared fields back."""
    return state._replace(posterior=state.posterior.replace(**_shared(earlier)))
