"""One replication: the driver that runs the parts of a study on a simulated world, step by step.

`loop` runs it for a block of replications, and `rollout` for one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs.evidence import Evidence
from jrs.core import noise
from jrs.core.arrays import either, once
from jrs.core.noise import Words
from jrs.core.pytree import Tree, replaced, static
from jrs.core.ties import lots
from jrs.core.user_code import UserFunction, has_user_code
from jrs.engine.kept import Kept
from jrs.engine.scoring import expected_score
from jrs.engine.tally import KEPT
from jrs.parts.parts import Parts
from jrs.posteriors import Posterior
from jrs.posteriors.models.world import Truth, World
from jrs.questions.base import Standing, Turn

Rows = tuple[Array, ...]


class Draws(NamedTuple):
    """All that is random in a replication: its truth, and the keys to its samples and its choices.

    `world` is the state of a world that remembers, after the first samples.
    """

    truth: Truth
    samples: Words
    choices: Words
    world: Any = None

    def key(self, step: Array | int) -> Array:
        return noise.as_key((self.choices[0], self.choices[1] + jnp.asarray(step).astype(jnp.uint32)))

    def sample(self, world: World, state: Any, index: Array, number: Array) -> tuple[Rows, Any]:
        """For each estimator, the sample with this number at `index`; and the world's next state."""
        outputs, state = world.step(self.truth, self.samples, state, index, number)
        return world.read(outputs), state

    def rows(self, world: World, state: Any, number: Array, wanted: Any = True) -> tuple[Rows, Any]:
        """The same, for every alternative in turn. Only those that are `wanted` change a state."""
        everyone = jnp.arange(self.truth.mean.size, dtype=jnp.int32)
        return self.sample(
            world, state, everyone if state is None else jnp.where(wanted, everyone, -1), number
        )


class State(NamedTuple):
    """`memory` is the policy's, or that of a rule which allocates. The rest is for one that runs as a study.

    For each estimator, that has what is `kept` of the samples, and one of the `memories`.
    """

    posterior: Posterior
    memory: Any = None
    kept: tuple[Kept, ...] = ()
    memories: tuple[Any, ...] = (None,)
    done: Any = None
    decisions: Any = None
    world: Any = None


def draws_of(world: World, key: Any) -> Draws:
    """`key` is two 32-bit words."""
    truth, samples, choices = zip(*jax.lax.optimization_barrier(noise.streams(key)), strict=True)
    drawn = world.truth(noise.as_key(truth))
    return Draws(drawn, samples, choices, drawn.state)


def after_round(world: World, number: Array, draws: Draws, posterior: Posterior) -> tuple[Any, Posterior]:
    """The world's state and the posterior, after one more sample of every alternative."""
    rows, state = draws.rows(world, draws.world, number)
    return state, posterior.observe(jnp.ones(posterior.count.size, bool), rows[0])


class Replication(Tree):
    """One that runs `as_study` may stop before the budget. It has room to keep `capacity` samples.

    Its `scoring` is by the "outcome", by the "posterior", or "weighted", in a world that is `Moved`.
    """

    world: World
    parts: Parts
    as_study: bool = static(default=False)
    capacity: int = static(default=0)
    scoring: str = static(default="outcome")
    on_cpu: bool = static(default=True)

    @property
    def confirms(self) -> bool:
        """Whether the loop must set `done` before each step, by `may_stop` and `is_confirmed`."""
        return self.parts.rule.confirms(self.parts.question, self.parts.objective)

    @property
    def has_figures(self) -> bool:
        return self.as_study or self.scoring == "weighted"

    @property
    def judge(self) -> "Replication":
        """What scores a selection. It is the same for most policies, and so compiles once for them."""
        parts = replaced(self.parts, policy=None, overrules=False, is_users=False)
        return replaced(
            self, parts=parts, world=self.world if self.scoring != "outcome" or parts.screening else None
        )

    def start(self, draws: Draws, posterior: Posterior) -> State:
        """After the first samples."""
        parts, state, zeros = (
            self.parts,
            State(posterior, world=draws.world),
            jnp.zeros_like(draws.truth.mean),
        )
        if self.as_study:
            memories = jax.tree.map(jnp.asarray, tuple(each.start(zeros) for each in parts.estimators))
            state = state._replace(memories=memories, done=jnp.array(False), decisions=jnp.int32(0))
        if rule := parts.screening:

            def first_round(memory: Any, _: Array, rows: Rows) -> Any:
                return rule.after_round(memory, rows[0], True)

            memory = self._again(draws, zeros + self._initial, first_round, rule.start(zeros))
            return state._replace(memory=(memory, zeros))
        state = state._replace(kept=self._kept(draws, zeros + parts.objective.initial))
        return state._replace(memory=parts.policy and parts.policy.start(self.beliefs(draws, state)))

    def standing(self, draws: Draws, state: State) -> Standing:
        evidence = [each.evidence(state.posterior) for each in state.kept] or [
            Evidence(posterior=state.posterior)
        ]
        return self.parts.standing(evidence, state.memories, _lots(draws), draws.key(-1))

    def beliefs(self, draws: Draws, state: State) -> Posterior:
        """What a user's function is given."""
        return self.standing(draws, state).objective.posterior

    def step(self, number: Array, draws: Draws, state: State) -> tuple[State, Array, Array]:
        """After the sample that follows `number` others: the state, the index, and the outcome.

        An index out of range takes no sample, which the counts then show.
        """
        later, index = self._decided(number, draws, state)
        if self.as_study:
            memory, memories = either(
                later.done, (state.memory, state.memories), (later.memory, later.memories)
            )
            later = later._replace(memory=memory, memories=memories, decisions=state.decisions + ~later.done)
            index = jnp.where(later.done, -1, index)
        index = jax.lax.optimization_barrier(
            index.astype(jnp.int32)
        )  # or XLA repeats it for each alternative
        return self.after_sample(draws, later, index)

    def _decided(self, number: Array, draws: Draws, state: State) -> tuple[State, Array]:
        parts, count = self.parts, state.posterior.count
        if rule := parts.screening:
            return state._replace(done=state.memory[0].decided), rule.next(state.memory[0], count)
        standing = self.standing(draws, state)
        index, memory = parts.next(standing, state.memory, Turn(draws.key(number), count))
        if self.as_study and not self.confirms:
            state = state._replace(done=state.done | parts.may_stop(standing))
        memories = jax.tree.map(_like, tuple(each.memory for each in standing.beliefs), state.memories)
        return state._replace(memory=memory, memories=memories), index

    def after_sample(self, draws: Draws, state: State, index: Array) -> tuple[State, Array, Array]:
        sampled = jnp.arange(state.posterior.count.size, dtype=jnp.int32) == index
        number = jnp.sum(jnp.where(sampled, state.posterior.count, 0)).astype(jnp.int32)
        if any(each.pairs for each in state.kept):
            rows, world = draws.rows(self.world, state.world, number)
        else:
            rows, world = draws.sample(self.world, state.world, index, number)
        kept = tuple(
            each.plus(sampled, jnp.broadcast_to(row, sampled.shape))
            for each, row in zip(state.kept, rows, strict=False)
        )
        state = state._replace(
            posterior=state.posterior.observe_one(sampled, rows[0]), kept=kept, world=world
        )
        if rule := self.parts.screening:
            memory, latest = state.memory[0], jnp.where(sampled, rows[0], state.memory[1])
            is_whole = jnp.all(~memory.alive | (state.posterior.count > memory.rounds))
            state = state._replace(
                memory=(either(is_whole, rule.after_round(memory, latest, False), memory), latest)
            )
        return state, index, jnp.sum(jnp.where(sampled, rows[0], 0))

    def may_stop(self, draws: Draws, state: State) -> Array:
        return jnp.asarray(self.parts.may_stop(self.standing(draws, state)))

    def is_confirmed(self, draws: Draws, state: State) -> Array:
        return self.parts.rule.is_confirmed(self.parts.question, self.standing(draws, state))

    def selected(self, draws: Draws, state: State) -> Array:
        if rule := self.parts.screening:
            return rule.selected(state.memory[0], state.posterior.sample_mean, _lots(draws))
        return self.parts.question.selected(self.standing(draws, state))

    def score(self, draws: Draws, state: State) -> tuple[Array, Array]:
        """How right the selection is, and its loss. That is NaN if a user's posterior is.

        A weighted score is less 1, so that a tiny chance of a wrong pick keeps its digits.
        """
        truth, posterior, question = draws.truth, state.posterior, self.parts.question
        selected = once(self.selected(draws, state))
        correct, loss = question.score(truth.targets or [truth.mean], selected)
        if self.scoring == "posterior":
            exact = self.world.informed(truth, posterior)
            correct, expected = expected_score(question, exact, truth.mean, selected, draws.choices)
            loss = jnp.where(jnp.isfinite(loss), expected, loss)
        elif self.scoring == "weighted":
            weight = self.world.weight(posterior)  # type: ignore[attr-defined]
            correct, loss = jnp.where(correct, 0, -weight), jnp.where(jnp.isfinite(loss), weight * loss, loss)
        if has_user_code(posterior):
            loss = jnp.where(jnp.isnan(posterior.mean + posterior.variance).any(), jnp.nan, loss)
        return jnp.asarray(correct, loss.dtype), loss

    def at_end(self, draws: Draws, state: State) -> State:
        """With its evidence. A rule that screens needs none, so that is gathered only if it is undecided."""
        if not self.parts.screening:
            return state
        count = state.posterior.count
        return state._replace(
            kept=self._kept(draws, jnp.where(state.memory[0].decided, self._initial, count))
        )

    def figures(self, draws: Draws, state: State) -> dict[str, Array]:
        """What else is reported of one that ran as a study: the samples spent, and the confidence stated."""
        weight = {"weight": self.world.weight(state.posterior)} if self.scoring == "weighted" else {}  # type: ignore[attr-defined]
        if not self.as_study:
            return weight
        question, standing = self.parts.question, self.standing(draws, state)
        stated = question.rough_confidence(standing, self.selected(draws, state))
        if rule := self.parts.screening:
            stated = jnp.where(state.memory[0].decided, rule.confidence, stated)
        samples = self._initial * state.posterior.count.size + state.decisions
        return {"samples": samples, "stated": stated} | question.figures(standing) | weight

    @property
    def _initial(self) -> Array:
        return self.parts.objective.initial.astype(jnp.int32)

    def _kept(self, draws: Draws, count: Array) -> tuple[Kept, ...]:
        """Of the first `count` samples of each."""
        estimators = self.parts.estimators
        if not any("moments" in each.keeps for each in estimators):
            return ()

        def add(kept: tuple[Kept, ...], sampled: Array, rows: Rows) -> tuple[Kept, ...]:
            return tuple(each.plus_round(sampled, row) for each, row in zip(kept, rows, strict=True))

        empty = tuple(Kept.empty(each, 0 * count, self.capacity) for each in estimators)
        return tuple(each.after_first_samples() for each in self._again(draws, count, add, empty))

    def _again(self, draws: Draws, count: Array, add: Callable[..., Any], total: Any) -> Any:
        """Adds each round of the first `count` samples. None was stored, but all can be drawn again."""

        def of_round(number: Array, before: tuple[Any, Any]) -> tuple[Any, Any]:
            rows, state = draws.rows(self.world, before[1], number, number < count)
            return add(before[0], number < count, rows), state

        return jax.lax.fori_loop(0, count.max().astype(jnp.int32), of_round, (total, draws.truth.state))[0]


def _like(new: Array, old: Array) -> Array:
    return jnp.asarray(new, old.dtype)


def _lots(draws: Draws) -> Array:
    return lots(draws.key(-1), draws.truth.mean.size)


# What is wanted of a replication at its end, by name. It is a pytree.
Measure = Callable[[Replication, Draws, State], dict[str, Array]]


class Metrics(Tree):
    """A user's own, which each take the true means, the posterior and the selection."""

    functions: dict[str, UserFunction]

    @property
    def titles(self) -> list[str]:
        return [each.title for each in self.functions.values()]

    def __call__(self, replication: Replication, draws: Draws, state: State) -> dict[str, Array]:
        truth, selected = draws.truth, replication.selected(draws, state)
        means = truth.detail.mean if replication.parts.objective.output else truth.mean
        arguments = means, replication.beliefs(draws, state), selected if selected.size > 1 else selected[0]
        return {function.title: function.numbers((), *arguments) for function in self.functions.values()}


class Outcome(Tree):
    """What a comparison may keep of each replication."""

    def __call__(self, replication: Replication, draws: Draws, state: State) -> dict[str, Array]:
        truth, selected, parts = draws.truth, replication.selected(draws, state), replication.parts
        correct, loss = parts.question.score(truth.targets or [truth.mean], selected)
        own = {"selected": selected, "correct": correct, "loss": loss}
        return {
            KEPT + name: each
            for name, each in (own | {"true_mean": parts.objective.mirror(truth.mean)}).items()
        }
