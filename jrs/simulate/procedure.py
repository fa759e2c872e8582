"""One replication: its random draws, its first samples, and each step of a policy that spends the budget.

`engine` runs these for a block of replications, and `rollout` for one.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs import selection
from jrs.beliefs.models.world import Truth, World
from jrs.beliefs.posteriors import Posterior
from jrs.core import noise
from jrs.core.noise import Words
from jrs.core.pytree import Tree, static
from jrs.core.user_code import UserFunction, as_indices, has_user_code
from jrs.policies.base import Policy


class Draws(NamedTuple):
    """All that is random in a replication: its truth, and the keys to its samples and its choices."""

    truth: Truth
    samples: Words
    choices: Words

    def key(self, step: Array | int) -> Array:
        return noise.as_key((self.choices[0], self.choices[1] + jnp.asarray(step).astype(jnp.uint32)))

    def row(self, world: World, number: Array) -> Array:
        """Every alternative's sample with this number."""
        return world.outcomes(self.truth, self.samples, jnp.arange(self.truth.mean.size), number)


class State(NamedTuple):
    """`memory` is the policy's. A procedure that may stop early also has a `record`, and is `done` or not."""

    posterior: Posterior
    memory: Any = None
    record: Any = None
    done: Any = None
    decisions: Any = None


def draws_of(world: World, seed: Array, number: Array) -> Draws:
    """`seed` is two 32-bit words."""
    left, right = jax.lax.optimization_barrier(noise.threefry((seed[0], seed[1]), number, jnp.arange(3)))
    truth, samples, choices = zip(left, right, strict=True)
    return Draws(world.truth(noise.as_key(truth)), samples, choices)


def after_round(world: World, number: Array, draws: Draws, posterior: Posterior) -> Posterior:
    """One more sample of every alternative."""
    return posterior.observe(jnp.ones(posterior.count.size, bool), draws.row(world, number))


class Procedure(Tree):
    """A policy in a world, and the rule that selects: a name, or a user's function.

    A selection is right if it is within `tolerance` of the best.
    """

    stops: ClassVar[bool] = False  # whether it may stop before the budget
    confirms: ClassVar[bool] = False  # whether stopping also takes `is_confirmed`, which is slow

    world: World
    policy: Policy
    budget: Array
    initial: Array
    tolerance: Array
    top: int = static()
    rule: str = static()
    own_rule: UserFunction | None

    def start(self, draws: Draws, posterior: Posterior) -> State:
        """After the first samples."""
        state = State(posterior)
        return state._replace(memory=self.policy.start(self.beliefs(state)))

    def beliefs(self, state: State) -> Posterior:
        """What a policy, a selection rule or a metric is given."""
        return state.posterior.replace(top=self.top, budget=self.budget, initial=self.initial)

    def step(self, number: Array, draws: Draws, state: State) -> tuple[State, Array, Array]:
        """After the sample that follows `number` others: the state, the index, and the outcome."""
        index, memory = self.policy.decide(state.memory, self.beliefs(state), draws.key(number))
        posterior, outcome = self.sampled(draws, state.posterior, index)
        return state._replace(posterior=posterior, memory=memory), index, outcome

    def sampled(self, draws: Draws, posterior: Posterior, index: Array) -> tuple[Posterior, Array]:
        """An index out of range takes no sample, which the counts then show."""
        index = jax.lax.optimization_barrier(index)  # or XLA works it out again for each alternative
        sampled = jnp.arange(posterior.count.size, dtype=index.dtype) == index
        number = jnp.sum(jnp.where(sampled, posterior.count, 0)).astype(jnp.int32)
        outcomes = self.world.outcomes(draws.truth, draws.samples, index, number)
        return posterior.observe_one(sampled, outcomes), jnp.sum(jnp.where(sampled, outcomes, 0))

    def selected(self, draws: Draws, state: State) -> Array:
        """[top] indices."""
        posterior, key = self.beliefs(state), draws.key(-1)
        if self.own_rule is None:
            return selection.select_top(posterior, self.rule, key)
        shape = (self.top,) if self.top > 1 else ()
        return jnp.atleast_1d(as_indices(self.own_rule.title, self.own_rule(posterior, key), shape))

    def score(self, draws: Draws, state: State) -> tuple[Array, Array]:
        """Whether the selection is right, and its shortfall.

        That is infinite if the selection is not valid, and NaN if a user's posterior is.
        """
        correct, loss = self._score(draws.truth.mean, self.selected(draws, state))
        if has_user_code(posterior := state.posterior):
            loss = jnp.where(jnp.isnan(posterior.mean + posterior.variance).any(), jnp.nan, loss)
        return correct, loss

    def _score(self, mean: Array, selected: Array) -> tuple[Array, Array]:
        if self.top == 1:
            loss = jnp.max(mean) - jnp.max(jnp.where(jnp.arange(mean.size) == selected[0], mean, -jnp.inf))
            return loss <= self.tolerance, loss
        chosen = jnp.any(selected[:, None] == jnp.arange(mean.size)[None], axis=0)
        taken = jnp.sort(jnp.where(chosen, mean, -jnp.inf))[-self.top :]
        left_out = jnp.max(jnp.where(chosen, -jnp.inf, mean))
        return left_out - taken[0] <= self.tolerance, jnp.sum(jnp.sort(mean)[-self.top :] - taken)

    def figures(self, draws: Draws, state: State) -> dict[str, Array]:
        """What else is reported of a replication at its end."""
        return {}

    def may_stop(self, draws: Draws, state: State) -> Array:
        raise NotImplementedError

    def is_confirmed(self, draws: Draws, state: State) -> Array:
        raise NotImplementedError


# What is wanted of a replication at its end, by name. It is a pytree.
Measure = Callable[[Procedure, Draws, State], dict[str, Array]]


class Metrics(Tree):
    """A user's own, which each take the true means, the posterior and the selection."""

    functions: dict[str, UserFunction]

    def __call__(self, procedure: Procedure, draws: Draws, state: State) -> dict[str, Array]:
        selected = procedure.selected(draws, state)
        arguments = draws.truth.mean, procedure.beliefs(state), selected if procedure.top > 1 else selected[0]
        return {function.title: function.numbers((), *arguments) for function in self.functions.values()}
