"""States as array indices.

A state splits t samples among S parts. With p_j the sum of its first j + 1 parts, its rank is
Σ_{j < S − 1} C(p_j + j, j + 1). That does not involve t, so every layer is a prefix of the last one,
and one table of the p_j serves them all.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.learn.exact.size import layer_size


def rank_terms(budget: int, parts: int) -> np.ndarray:
    """C(p + j, j + 1), at [j, p]."""
    terms = np.tile(np.arange(budget + 1, dtype=np.int32), (parts - 1, 1))
    for j in range(1, parts - 1):
        terms[j] = np.cumsum(terms[j - 1])
    return terms


def prefix_sums(budget: int, parts: int) -> np.ndarray:
    """The p_j of every state in the last layer, at [j, rank]."""
    table = np.zeros((parts - 1, layer_size(budget, parts)), np.min_scalar_type(budget))
    for j in range(parts - 1):
        start, earlier = 0, table[:j, : layer_size(budget, j + 1)].copy()
        for total in range(budget + 1):
            size = layer_size(total, j + 1)
            table[j, start : start + size] = total
            table[:j, start : start + size] = earlier[:, :size]
            start += size
    return table


def counts_of(prefixes: Array, samples: Array) -> Array:
    return jnp.diff(jnp.concatenate([jnp.zeros(1, prefixes.dtype), prefixes, samples[None]]))


def rank_of(terms: Array, counts: Array) -> Array:
    return jnp.sum(_lookup(terms, jnp.cumsum(counts)[:-1]), dtype=jnp.int32)


def successors(terms: Array, prefixes: Array, rank: Array) -> Array:
    """The rank, in the next layer, of the state with one more in each part."""
    rises = _lookup(jnp.diff(terms, axis=1), prefixes)
    later = np.tri(prefixes.size, prefixes.size + 1, dtype=bool)
    return rank + jnp.sum(jnp.where(later, rises[:, None], 0), axis=0, dtype=jnp.int32)


def _lookup(terms: Array, prefixes: Array) -> Array:
    return (
        jnp.ravel(terms)
        .at[jnp.arange(len(terms), dtype=prefixes.dtype) * terms.shape[1] + prefixes]
        .get(mode="clip")
    )
