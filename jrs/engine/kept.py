"""The evidence of one replication, in arrays whose shapes never change.

`plus` takes which alternatives were `sampled`, a `row` that has their samples, and the `count` before those.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.beliefs.evidence.order import Sorted
from jrs.beliefs.evidence.pairs import Pairs
from jrs.beliefs.evidence.serial import LEVELS, Level, Rounds, levels_plus, stacked, surge_after
from jrs.core.arrays import either
from jrs.core.results import Raw
from jrs.posteriors import Posterior


class _AllPairs(NamedTuple):
    """Each field of `pairs` has a row for each possible anchor."""

    pairs: Pairs

    def plus(self, sampled: Array, row: Array, count: Array) -> "_AllPairs":
        """`row` has every alternative's sample with the same number."""
        has = count + sampled > jnp.max(jnp.where(sampled, count, 0))
        joins = (sampled[:, None] | sampled[None]) & has[:, None] & has[None]
        return _AllPairs(either(joins, self.pairs.plus(row[:, None], row[None]), self.pairs))

    def against(self, anchor: Array) -> Pairs:
        return Pairs(*(each[anchor] for each in self.pairs))


class _Log(NamedTuple):
    """The samples in the order taken. An owner of k marks an entry that is still free."""

    raw: Raw

    def plus(self, sampled: Array, row: Array, count: Array) -> "_Log":
        index = sampled.argmax()
        is_next = sampled.any() & (jnp.arange(self.raw.value.size) == count.sum().astype(int))
        return _Log(either(is_next, Raw(index, count[index], row[index]), self.raw))  # type: ignore[arg-type]

    def matched(self, anchor: Array) -> list[tuple[Raw, Array]]:
        owner, row, value = self.raw
        by_row = (
            jnp.full_like(value, jnp.nan)
            .at[jnp.where(owner == anchor, row, row.size)]
            .set(value, mode="drop")
        )
        return [(self.raw, by_row[row])]


class _Sequence(NamedTuple):
    """`open` and `sums` are of the round that is under way."""

    levels: tuple[Level, ...]
    rounds: Rounds
    open: Array
    sums: Array
    surge: Array

    def plus(self, sampled: Array, row: Array) -> "_Sequence":
        count, sums = self.open + sampled, self.sums + jnp.where(sampled, row, 0)
        ends = count.min() > 0
        rounds = either(ends, self.rounds.plus(sums / jnp.maximum(count, 1)), self.rounds)
        surprise = jnp.where(sampled, self.levels[0].surprise(row), 0).sum()
        surge = jnp.where(sampled.any(), surge_after(self.surge, surprise), self.surge)
        levels = tuple(levels_plus(self.levels, row, sampled))
        return _Sequence(levels, rounds, count * ~ends, sums * ~ends, surge)


class Kept(NamedTuple):
    """For one estimator. What it has no use for is None."""

    moments: Moments
    pairs: _AllPairs | None
    log: _Log | None
    order: Array | None
    sequence: _Sequence | None

    @classmethod
    def empty(cls, estimator: Estimator, zeros: Array, capacity: int) -> "Kept":
        """With room for `capacity` samples."""
        keeps, levels = estimator.keeps, (Level(*(zeros for _ in Level._fields)),) * LEVELS
        values, rows = jnp.zeros(capacity, zeros.dtype), jnp.zeros(capacity, jnp.int32)
        return cls(
            Moments(*(zeros for _ in Moments._fields)),
            _AllPairs(Pairs(*(zeros[:, None] * zeros[None] for _ in Pairs._fields)))
            if "pairs" in keeps
            else None,
            _Log(Raw(rows + zeros.size, rows, values)) if "rows" in keeps else None,  # type: ignore[arg-type]
            values if "order" in keeps else None,
            None
            if estimator.dependent is False
            else _Sequence(levels, Rounds.none(zeros), zeros, zeros, zeros[0]),
        )

    def plus(self, sampled: Array, row: Array) -> "Kept":
        """After a sample of one alternative at most."""
        count = self.moments.count
        return Kept(
            either(sampled, self.moments.plus(row), self.moments),
            self.pairs and self.pairs.plus(sampled, row, count),
            self.log and self.log.plus(sampled, row, count),
            None if self.order is None else self._inserted(sampled, row),
            self.sequence and self.sequence.plus(sampled, row),
        )

    def plus_round(self, sampled: Array, row: Array) -> "Kept":
        """After samples of any number of alternatives, all with the same seed."""
        if self.order is None:
            return self.plus(sampled, row)
        places = jnp.arange(sampled.size)
        return jax.lax.fori_loop(
            0, sampled.size, lambda index, kept: kept.plus(sampled & (places == index), row), self
        )

    def after_first_samples(self) -> "Kept":
        """Those are taken in rounds, which a surge cannot mislead."""
        return self._replace(sequence=self.sequence and self.sequence._replace(surge=0 * self.sequence.surge))

    def evidence(self, posterior: Posterior) -> Evidence:
        order, sequence = None if self.order is None else self._sorted(), self.sequence
        evidence = Evidence(self.moments, posterior, self.pairs or self.log, order)
        if sequence is None:
            return evidence
        return evidence._replace(
            serial=stacked(sequence.levels),
            rounds=lambda: sequence.rounds,
            open=sequence.open,
            surge=sequence.surge,
        )

    def _sorted(self) -> Sorted:
        sizes = self.moments.count.astype(jnp.int32)
        return Sorted(self.order, jnp.cumsum(sizes, dtype=jnp.int32) - sizes, sizes)

    def _inserted(self, sampled: Array, row: Array) -> Array:
        order: Any = self._sorted()
        places, values = jnp.arange(order.values.size, dtype=jnp.int32), order.values
        place = jnp.min(jnp.where(sampled, order.starts + order.below(row), values.size))
        later = jnp.concatenate([values[:1], values[:-1]])
        return jnp.where(
            places < place, values, jnp.where(places == place, jnp.sum(jnp.where(sampled, row, 0)), later)
        )
