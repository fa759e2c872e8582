"""The evidence of one replication, in arrays whose shapes never change.

`plus` takes which designs were `sampled`, and a `row` that has their samples. All of those have one number.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.core.arrays import either
from jrs.core.results import Raw
from jrs.inference.evidence import BLOCKS, Evidence, Pairs, PowerSums, Series, Sorted
from jrs.posteriors import Posterior


class _Open(NamedTuple):
    """The evidence of the rounds that are finished; and the `counts` and `totals` in the one under way."""

    finished: "Kept"
    counts: Array
    totals: Array


class Kept(NamedTuple):
    """For one estimator. What it has no use for is None.

    `pairs` and `pair_series` have an axis for each possible anchor, before that of the designs.
    In the `log`, an owner of k marks an entry that is still free.
    """

    sums: PowerSums
    series: Series | None
    pairs: Array | None
    pair_series: Series | None
    log: Raw | None
    order: Array | None
    rounds: _Open | None

    @classmethod
    def empty(cls, keeps: frozenset[str], zeros: Array, capacity: int) -> "Kept":
        """With room for `capacity` samples."""
        square = zeros[:, None] * zeros[None]
        values, rows = jnp.zeros(capacity, zeros.dtype), jnp.zeros(capacity, jnp.int32)
        return cls(
            PowerSums.none(zeros),
            Series.none(zeros) if "series" in keeps else None,
            0 * Pairs.terms(square, square) if "pairs" in keeps else None,
            Series.none(square) if {"pairs", "series"} <= keeps else None,
            Raw(rows + zeros.size, rows, values) if "rows" in keeps else None,  # type: ignore[arg-type]
            values if "order" in keeps else None,
            _Open(cls.empty(frozenset({"pairs", "series"}), zeros, 0), zeros, zeros)
            if "rounds" in keeps
            else None,
        )

    @property
    def counts(self) -> Array:
        return self.sums.sums[0]

    def plus(self, sampled: Array, row: Array, lowest: float) -> "Kept":
        """With an `order`, one design at most may be sampled. For `pairs`, the row must be whole."""
        (origin, low, high, sums), count = self.sums, self.counts
        origin = jnp.where(sampled & (count == 0), row, origin)
        low, high = jnp.where(sampled & (row < low), row, low), jnp.where(sampled & (row > high), row, high)
        sums = sums + jnp.where(
            sampled[None], jnp.array([0 * row + 1, *PowerSums.terms(row, origin, lowest)]), 0
        )
        later = self._replace(
            sums=PowerSums(origin, low, high, sums),
            series=self.series and _longer(self.series, row - origin, count, sampled),
            log=self.log and self._logged(self.log, sampled, row),
            order=None if self.order is None else self._inserted(self.order, sampled, row),
            rounds=self.rounds and _in_round(self.rounds, sampled, row, lowest),
        )
        if self.pairs is None:
            return later
        has = count + sampled > jnp.max(jnp.where(sampled, count, 0))
        joins, x = (sampled[:, None] | sampled[None]) & has[:, None] & has[None], row - origin
        d = x[None] - x[:, None]
        return later._replace(
            pairs=self.pairs + jnp.where(joins[None], Pairs.terms(x[:, None], d), 0),
            pair_series=self.pair_series and _longer(self.pair_series, d, self.pairs[0], joins),
        )

    def plus_round(self, sampled: Array, row: Array, lowest: float) -> "Kept":
        """After samples of any number of designs."""
        if self.order is None:
            return self.plus(sampled, row, lowest)
        places = jnp.arange(sampled.size)
        return jax.lax.fori_loop(
            0, sampled.size, lambda index, kept: kept.plus(sampled & (places == index), row, lowest), self
        )

    def evidence(self, posterior: Posterior | None, lowest: float) -> Evidence:
        sizes, rounds = self.counts.astype(jnp.int32), self.rounds
        return Evidence(
            self.sums.moments(lowest),
            posterior,
            self.series,
            None if self.pairs is None else self._pairs_with,
            self.log and (lambda: self.log),
            None
            if self.order is None
            else Sorted(self.order, jnp.cumsum(sizes, dtype=jnp.int32) - sizes, sizes),
            rounds and (lambda: rounds.finished.evidence(None, lowest)),
            rounds and rounds.counts,
        )

    def _pairs_with(self, anchor: Array) -> Pairs:
        sums, series = jax.tree.map(lambda each: each[:, anchor], (self.pairs, self.pair_series))
        return Pairs(sums, (self.sums.origin[anchor], self.sums.origin - self.sums.origin[anchor]), series)

    def _logged(self, log: Raw, sampled: Array, row: Array) -> Raw:
        index = sampled.argmax()
        is_next = sampled.any() & (jnp.arange(log.value.size) == self.counts.sum().astype(int))
        return either(is_next, Raw(index, self.counts[index], row[index]), log)  # type: ignore[arg-type]

    def _inserted(self, values: Array, sampled: Array, row: Array) -> Array:
        places, value = jnp.arange(values.size, dtype=jnp.int32), jnp.sum(jnp.where(sampled, row, 0))
        end = jnp.min(jnp.where(sampled, jnp.cumsum(self.counts), values.size)).astype(jnp.int32)
        start = end - jnp.sum(jnp.where(sampled, self.counts, 0)).astype(jnp.int32)
        earlier = jnp.concatenate([values[:1], values[:-1]])
        stays = (places < start) | ((places < end) & (values < value))
        is_after = (places > end) | ((places > start) & (earlier >= value))
        return jnp.where(stays, values, jnp.where(is_after, earlier, value))


def _longer(series: Series, value: Array, count: Array, grows: Array) -> Series:
    """After one more `value` wherever it `grows`, which had `count` before."""
    sizes: Any = BLOCKS.reshape(-1, *(1 for _ in value.shape))
    partial, number = series.partial + jnp.where(grows, value, 0)[None], count[None].astype(jnp.int32) + 1
    mean, ends = partial / sizes, grows[None] & (number & (sizes - 1) == 0)
    steps = series.steps + (number > sizes) * (mean - series.last) ** 2
    whole = Series(series.total + mean, series.squares + mean**2, steps, mean, 0 * partial)
    return either(ends, whole, series._replace(partial=partial))


def _in_round(rounds: _Open, sampled: Array, row: Array, lowest: float) -> _Open:
    count, total = rounds.counts + sampled, rounds.totals + jnp.where(sampled, row, 0)
    ends = jnp.broadcast_to(count.min() > 0, count.shape)
    return _Open(
        rounds.finished.plus(ends, total / jnp.maximum(count, 1), lowest), count * ~ends, total * ~ends
    )
