"""The evidence of one replication, in arrays whose shapes never change.

`plus` takes which alternatives were `sampled`, a `row` that has their samples, and the `count` before those.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.beliefs.evidence.order import Sorted
from jrs.beliefs.evidence.pairs import Pairs
from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import either
from jrs.core.results import Raw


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

    def matched(self, anchor: Array) -> tuple[Raw, Array]:
        owner, row, value = self.raw
        by_row = (
            jnp.full_like(value, jnp.nan)
            .at[jnp.where(owner == anchor, row, row.size)]
            .set(value, mode="drop")
        )
        return self.raw, by_row[row]


class Kept(NamedTuple):
    """For one estimator. What it has no use for is None."""

    moments: Moments
    pairs: _AllPairs | None
    log: _Log | None
    order: Array | None

    @classmethod
    def empty(cls, keeps: tuple[str, ...], zeros: Array, capacity: int) -> "Kept":
        """With room for `capacity` samples."""
        values, rows = jnp.zeros(capacity, zeros.dtype), jnp.zeros(capacity, jnp.int32)
        return cls(
            Moments(*(zeros for _ in Moments._fields)),
            _AllPairs(Pairs(*(zeros[:, None] * zeros[None] for _ in Pairs._fields)))
            if "pairs" in keeps
            else None,
            _Log(Raw(rows + zeros.size, rows, values)) if "rows" in keeps else None,  # type: ignore[arg-type]
            values if "order" in keeps else None,
        )

    def plus(self, sampled: Array, row: Array) -> "Kept":
        """After a sample of one alternative at most."""
        count = self.moments.count
        return Kept(
            either(sampled, self.moments.plus(row), self.moments),
            self.pairs and self.pairs.plus(sampled, row, count),
            self.log and self.log.plus(sampled, row, count),
            None if self.order is None else self._inserted(sampled, row),
        )

    def plus_round(self, sampled: Array, row: Array) -> "Kept":
        """After samples of any number of alternatives, all with the same seed."""
        if self.order is None:
            return self.plus(sampled, row)
        places = jnp.arange(sampled.size)
        return jax.lax.fori_loop(
            0, sampled.size, lambda index, kept: kept.plus(sampled & (places == index), row), self
        )

    def evidence(self, posterior: Posterior) -> Evidence:
        return Evidence(
            self.moments, posterior, self.pairs or self.log, None if self.order is None else self._sorted()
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
