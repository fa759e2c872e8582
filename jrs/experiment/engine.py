"""The compiled loop: a block of replications, from the first samples to the last.

Each step is written for one replication. `across` runs it for the whole block, so in a `State` every
array has the replications on its last axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs import selection
from jrs.experiment import noise
from jrs.experiment.lanes import across
from jrs.experiment.noise import Words
from jrs.experiment.worlds import Truth, World
from jrs.policies.base import Policy
from jrs.posteriors import Posterior
from jrs.pytree import pytree, static


@pytree
class Problem:
    """A scenario as arrays: `initial` samples of each alternative turn `prior` into the first posterior."""

    world: World
    prior: Posterior
    initial: Array
    top: int = static(default=1)


class Draws(NamedTuple):
    """All that is random in a replication: its truth, and the keys to its samples and its choices."""

    truth: Truth
    samples: Words
    choices: Words

    def key(self, step: Array | int) -> Array:
        return _as_key((self.choices[0], self.choices[1] + jnp.asarray(step).astype(jnp.uint32)))


class State(NamedTuple):
    draws: Draws
    posterior: Posterior


class Scores(NamedTuple):
    """Whether the selection was right, and by how much its true mean fell short."""

    correct: Array
    loss: Array


def start(problem: Problem, seed: Array, replications: Array) -> State:
    """The replications with these numbers, after their first samples. `seed` is two 32-bit words."""

    def draw(number: Array) -> State:
        left, right = jax.lax.optimization_barrier(noise.threefry((seed[0], seed[1]), number, jnp.arange(3)))
        truth, samples, choices = zip(left, right, strict=True)
        return State(Draws(problem.world.truth(_as_key(truth)), samples, choices), problem.prior)

    draws, posterior = rounds(problem.world, across(draw, replications), 0, problem.initial)
    return State(draws, across(lambda posterior: posterior.after_first_samples(), posterior))


def rounds(world: World, state: State, first: Array | int, last: Array) -> State:
    """Takes every alternative from `first` samples to `last`: equal allocation, without the decisions."""

    def sample_all(number: Array, draws: Draws, posterior: Posterior) -> Posterior:
        everyone = jnp.arange(posterior.count.size)
        return posterior.observe(everyone >= 0, world.outcomes(draws.truth, draws.samples, everyone, number))

    return State(state.draws, _repeat(sample_all, first, last, *state))


def advance(world: World, policy: Policy, state: State, first: Array, last: Array) -> State:
    """Lets `policy` allocate the samples from `first` taken so far up to `last`."""

    def sample_next(step: Array, draws: Draws, posterior: Posterior) -> Posterior:
        index = policy(posterior, draws.key(step))
        sampled = jnp.arange(posterior.count.size, dtype=index.dtype) == index
        number = jnp.sum(jnp.where(sampled, posterior.count, 0)).astype(jnp.int32)
        return posterior.observe_one(sampled, world.outcomes(draws.truth, draws.samples, index, number))

    return State(state.draws, _repeat(sample_next, first, last, *state))


def score(state: State, rule: str, top: int) -> Scores:
    """What selecting now, by `rule`, would earn. Alternatives that tie for the best are all correct."""

    def score_one(draws: Draws, posterior: Posterior) -> Scores:
        index = selection.select(posterior, rule, draws.key(-1))
        mean = draws.truth.mean
        loss = jnp.max(mean) - jnp.max(jnp.where(jnp.arange(mean.size) == index, mean, -jnp.inf))
        return Scores(loss == 0, loss)

    def score_set(draws: Draws, posterior: Posterior) -> Scores:
        chosen, mean = selection.select_top(posterior, top, draws.key(-1)), draws.truth.mean
        taken = jnp.sort(jnp.where(chosen, mean, -jnp.inf))[-top:]
        loss = jnp.sum(jnp.sort(mean)[-top:] - taken)
        return Scores(loss == 0, loss)

    return across(score_one if top == 1 else score_set, *state)


def run(
    problem: Problem, policy: Policy, state: State, stops: Array, span: Array, *, rule: str
) -> tuple[State, Scores]:
    """Advances through `span`, and scores the selection at each of `stops` that lies in it.

    All are numbers of samples taken, and `span` is half open. Other stops score zero, so a run can be
    cut into spans of any length, and their scores added up.
    """
    first, last = span
    loss = jnp.zeros_like(state.draws.truth.mean[0])

    def leg(state: State, ends: tuple[Array, Array]) -> tuple[State, Scores]:
        begin, end = ends
        state = advance(problem.world, policy, state, jnp.maximum(begin, first), jnp.minimum(end, last))
        due = (first <= end) & (end < last)
        return state, jax.lax.cond(
            due, lambda: score(state, rule, problem.top), lambda: Scores(loss > 0, loss)
        )

    return jax.lax.scan(leg, state, (jnp.concatenate([stops[:1], stops[:-1]]), stops))


def _repeat(
    step: Callable[[Array, Draws, Posterior], Posterior],
    first: Array | int,
    last: Array,
    draws: Draws,
    posterior: Posterior,
) -> Posterior:
    def body(number: Array, posterior: Posterior) -> Posterior:
        return across(lambda *one: step(number, *one), draws, posterior)

    return jax.lax.fori_loop(jnp.asarray(first, last.dtype), last, body, posterior)


def _as_key(words: Words) -> Array:
    return jax.random.wrap_key_data(jnp.stack(words), impl="threefry2x32")
