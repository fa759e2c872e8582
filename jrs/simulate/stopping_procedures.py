"""Replications that run as a study does, and may stop before the budget.

They share their beliefs, their overruling of a policy and their stopping rule with `study/`.
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs import bounds as stopping
from jrs.beliefs import selection
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.models.normal_gamma import without_prior
from jrs.beliefs.posteriors import Posterior, Samples
from jrs.beliefs.posteriors.paired import Pairs, anchored
from jrs.beliefs.posteriors.skew import Shape, skew_adjusted_estimates, updated_shape
from jrs.core.arrays import rounding
from jrs.core.pytree import static
from jrs.core.ties import draw_among, largest
from jrs.policies import kn
from jrs.policies.overruling import overruled
from jrs.simulate.procedure import Draws, Procedure, State


class Stopping(Procedure):
    """With the beliefs that follow from the prior. A `confidence` above 1 is never reached."""

    stops: ClassVar[bool] = True
    confirms: ClassVar[bool] = True

    confidence: Array

    def start(self, draws: Draws, posterior: Posterior) -> State:
        state = State(posterior, None, self._first_record(draws), jnp.array(False), jnp.int32(0))
        return state._replace(memory=self.policy.start(self.beliefs(state)))

    def step(self, number: Array, draws: Draws, state: State) -> tuple[State, Array, Array]:
        index, memory, record = self._decide(state, draws.key(number))
        index = jnp.where(state.done, -1, index).astype(jnp.int32)
        posterior, outcome = self.sampled(draws, state.posterior, index)
        record = self._recorded(draws, record, posterior, index, outcome)
        memory = jax.tree.map(lambda old, new: jax.lax.select(state.done, old, new), state.memory, memory)
        return State(posterior, memory, record, state.done, state.decisions + ~state.done), index, outcome

    def may_stop(self, draws: Draws, state: State) -> Array:
        posterior = self.beliefs(state)
        if not posterior.independent:
            return self.confidence <= 1
        moments = posterior.count, posterior.mean, posterior.variance, posterior.noise_variance
        estimates, selected = stopping.with_normal_tails(*moments), self.selected(draws, state)
        return stopping.bound_reaches(estimates, selected, self.tolerance, self.confidence)

    def is_confirmed(self, draws: Draws, state: State) -> Array:
        return self.stated(draws, state) >= self.confidence

    def stated(self, draws: Draws, state: State) -> Array:
        selected = self.selected(draws, state)
        return selection.confidence(self.beliefs(state), selected, self.tolerance, selection.COARSE)

    def figures(self, draws: Draws, state: State) -> dict[str, Array]:
        return {
            "samples": self.initial * state.posterior.count.size + state.decisions,
            "stated": self.stated(draws, state),
        }

    def _first_record(self, draws: Draws) -> Any:
        return None

    def _decide(self, state: State, key: Array) -> tuple[Array, Any, Any]:
        return *self.policy.decide(state.memory, self.beliefs(state), key), state.record

    def _recorded(self, draws: Draws, record: Any, after: Posterior, index: Array, outcome: Array) -> Any:
        return record

    def _over_first_rows(self, draws: Draws, add: Any, empty: Any) -> Any:
        """No sample is stored, but any can be drawn again."""
        rounds = self.initial.astype(jnp.int32)
        return jax.lax.fori_loop(0, rounds, lambda n, kept: add(kept, draws.row(self.world, n)), empty)


class RunningStatistics(NamedTuple):
    """What beliefs with no prior keep. Each field of `pairs` has a row for each possible anchor."""

    samples: Samples
    skewness: Array
    kurtosis: Array
    pairs: Pairs | None
    anchor: Array | None

    def plus(self, sampled: Array, row: Array) -> "RunningStatistics":
        """`row` holds the new samples and, for pairs, every alternative's sample with the same number."""
        before, after = self.samples, self.samples.add(sampled, row)
        squares: Any = after.squares
        varies = squares > after.count * (rounding(squares) * before.mean) ** 2
        shape = updated_shape(
            self.skewness,
            self.kurtosis,
            after.count,
            (row - before.mean) / squares**0.5,
            before.squares / squares,
        )
        skewness, kurtosis = (
            jnp.where(sampled, jnp.where(varies, new, 0), old)
            for new, old in zip(shape, (self.skewness, self.kurtosis), strict=True)
        )
        pairs = self.pairs
        if pairs is not None:
            has = after.count > jnp.max(jnp.where(sampled, before.count, 0))
            joins = (sampled[:, None] | sampled[None]) & has[:, None] & has[None]
            pairs = jax.tree.map(
                lambda new, old: jnp.where(joins, new, old), pairs.plus(row[:, None], row[None]), pairs
            )
        return RunningStatistics(after, skewness, kurtosis, pairs, self.anchor)


class StoppingWithoutPrior(Stopping):
    """With no prior: beliefs that allow for skew and, if `paired`, use common seeds."""

    confirms: ClassVar[bool] = False

    paired: bool = static()

    def beliefs(self, state: State) -> Posterior:
        estimates = self._estimates(state)
        posterior = without_prior(Samples(estimates.count, estimates.mean, estimates.equivalent_squares()))
        return super().beliefs(State(posterior))

    def may_stop(self, draws: Draws, state: State) -> Array:
        tolerance, selected = stopping.TOLERANCE_USED * self.tolerance, self.selected(draws, state)
        return stopping.bound_reaches(self._estimates(state), selected, tolerance, self.confidence)

    def stated(self, draws: Draws, state: State) -> Array:
        least = stopping.least_confidence(self._estimates(state), self.selected(draws, state), self.tolerance)
        return jnp.fmax(super().stated(draws, state), least)

    def _estimates(self, state: State) -> Estimates:
        samples, skewness, kurtosis, pairs, anchor = state.record
        shape = Shape(samples.count, skewness, kurtosis)
        unpaired, squares = skew_adjusted_estimates(
            shape, samples.mean, samples.squares, state.posterior.rates, self.top
        )
        if pairs is None:
            return unpaired
        anchor = jnp.where(anchor < 0, unpaired.mean.argmax(), anchor)
        paired = anchored(
            unpaired, squares, lambda row: Pairs(*(each[row] for each in pairs)), anchor, unpaired.count
        )
        # Where nothing varies, nothing is shared: a slope of −1 stands for that.
        unpaired = unpaired._replace(slope=(jnp.arange(unpaired.count.size) == paired.anchor) - 1.0)
        blend: dict[str, Any] = {
            name: jnp.where(kurtosis.any(), getattr(paired, name), getattr(unpaired, name))
            for name in ("mean", "variance", "noise_variance", "slope")
        }
        return paired._replace(**blend)

    def _first_record(self, draws: Draws) -> RunningStatistics:
        zeros = jnp.zeros_like(draws.truth.mean)
        pairs, anchor = (_no_pairs(zeros), jnp.int32(-1)) if self.paired else (None, None)
        empty = RunningStatistics(Samples.none(zeros, spread=True), zeros, zeros, pairs, anchor)
        return self._over_first_rows(draws, lambda record, row: record.plus(zeros == 0, row), empty)

    def _decide(self, state: State, key: Array) -> tuple[Array, Any, Any]:
        estimates: Any = self._estimates(state)
        seen = estimates if self.policy.reads_anchor else self.beliefs(state)
        index, memory = self.policy.decide(state.memory, seen, key)
        if self.policy.myopic:
            index = overruled(index, estimates, estimates.count)
        anchor = estimates.anchor.astype(jnp.int32) if self.paired else None
        return index, memory, state.record._replace(anchor=anchor)

    def _recorded(
        self, draws: Draws, record: RunningStatistics, after: Posterior, index: Array, outcome: Array
    ) -> RunningStatistics:
        sampled = jnp.arange(after.count.size) == index
        number = jnp.max(jnp.where(sampled, record.samples.count, 0)).astype(jnp.int32)
        return record.plus(sampled, draws.row(self.world, number) if self.paired else outcome)


class Survivors(NamedTuple):
    alive: Array
    reach: Array
    decided: Array


class Screening(Stopping):
    """KN. Where it ends by itself, it states the confidence that was asked for."""

    confirms: ClassVar[bool] = False

    def start(self, draws: Draws, posterior: Posterior) -> State:
        state = super().start(draws, posterior)
        return state._replace(record=self._screened(state.record, posterior))

    def may_stop(self, draws: Draws, state: State) -> Array:
        return state.record.decided

    def selected(self, draws: Draws, state: State) -> Array:
        scores = jnp.where(state.record.alive, state.posterior.sample_mean, -jnp.inf)
        return draw_among(largest(scores), draws.key(-1))[None]

    def stated(self, draws: Draws, state: State) -> Array:
        return jnp.where(state.record.decided, self.confidence, super().stated(draws, state))

    def _first_record(self, draws: Draws) -> Survivors:
        zeros = jnp.zeros_like(draws.truth.mean)
        pairs = self._over_first_rows(
            draws, lambda pairs, row: pairs.plus(row[:, None], row[None]), _no_pairs(zeros)
        )
        reach = kn.reach_of(pairs.dd / (self.initial - 1), self.initial, self.confidence, self.tolerance)
        return Survivors(zeros == 0, reach, jnp.array(False))

    def _decide(self, state: State, key: Array) -> tuple[Array, Any, Any]:
        return jnp.argmin(jnp.where(state.record.alive, state.posterior.count, jnp.inf)), None, state.record

    def _recorded(
        self, draws: Draws, record: Survivors, after: Posterior, index: Array, outcome: Array
    ) -> Any:
        return self._screened(record, after)

    def _screened(self, record: Survivors, posterior: Posterior) -> Survivors:
        rounds = jnp.max(posterior.count)
        due = jnp.all(~record.alive | (posterior.count == rounds))
        sums = rounds * (posterior.sample_mean - posterior.sample_mean[0])
        stays, decided = kn.screened(record.alive, sums, record.reach, rounds, self.tolerance)
        return Survivors(jnp.where(due, stays, record.alive), record.reach, due & decided)


def _no_pairs(zeros: Array) -> Pairs:
    return Pairs(*[zeros[:, None] * zeros[None]] * len(Pairs._fields))
