"""Choosing the largest score so that nothing is starved and no position is favoured."""

from functools import lru_cache
from typing import Any

import numpy as np

from jrs.core.arrays import Array, Values, greatest, how_many, jax, jnp, least, namespace

Key = Any  # a PRNG key of JAX; or, for NumPy, its two words in a tuple

_MULTIPLIERS = (0x85EBCA6B, 0xC2B2AE35)
_OTHERS = (0x7ED1B41D, 0xA5CB9243)


def _scramble(word: Values, multipliers: tuple[int, ...]) -> Values:
    """A bijection of 32-bit words."""
    for multiplier in multipliers:
        word = (word ^ (word >> 16)) * np.uint32(multiplier)
    return word ^ (word >> 16)


def _words(key: Key) -> Values:
    return np.array(key, np.uint32)[:, None] if isinstance(key, tuple) else jax.random.key_data(key)


def draw_among(candidates: Array, key: Key) -> Array:
    """The index of one true entry of `candidates`, each equally likely: that of the largest random ticket.

    The tickets are a random point of a lattice, so each takes one multiplication.
    """
    first, second = _words(key)
    tickets = (_scramble(first ^ second, _MULTIPLIERS) | 1) * _lattice(candidates.size)
    return namespace(tickets, candidates).where(candidates, tickets.view(np.int32), -(2**31)).argmax()


@lru_cache(maxsize=8)
def _lattice(size: int) -> np.ndarray:
    return _scramble(np.arange(1, size + 1, dtype=np.uint32), _MULTIPLIERS) | 1


def uniforms(key: Key, positions: Values) -> Array:
    """A number in [0, 1) for each of these whole numbers."""
    first, second = _words(key)
    offset = _scramble(first ^ _scramble(second, _OTHERS), _MULTIPLIERS)
    words = _scramble(offset + positions.astype(np.uint32), _MULTIPLIERS)
    return (words >> 8).astype(np.int32).astype(np.float32) * 2**-24


def tie_breakers(key: Key, size: int) -> Array:
    """For each position, a number that settles its ties in the same way throughout a study."""
    return uniforms(key, _library(key).arange(size, dtype=np.uint32))


def _library(key: Key) -> Any:
    return np if isinstance(key, tuple) else jnp


def best_scored(scores: Array, count: Array, key: Key) -> Array:
    """The index of the largest score; among equals, of the fewest samples; among those, any."""
    place = _outright(scores)
    return draw_among(next_in_line(scores, count), key) if place is None else place


def ranked(top: int, scores: Array, *tie_breaks: Array) -> Array:
    """The places of the `top` largest scores, best first. Ties go to the largest tie-break, in turn."""
    if top > 1:
        return namespace(scores).lexsort([-each for each in (*reversed(tie_breaks), scores)])[:top]
    if (place := _outright(scores)) is not None:
        return np.array([place])  # type: ignore[return-value]
    for each in tie_breaks:
        scores = namespace(scores).where(largest(scores), each, -np.inf)
    return scores.argmax()[None]


def _outright(scores: Array) -> Any:
    """The place of the largest score, if it has no equal; else None. Only NumPy can take this short cut."""
    if isinstance(scores, np.ndarray) and np.count_nonzero(scores == scores[place := scores.argmax()]) == 1:
        return place
    return None


def largest(scores: Array) -> Array:
    """Which scores are the largest. Written so that one always is, even among NaN."""
    return ~(scores < greatest(scores))


def next_in_line(scores: Array, count: Array) -> Array:
    """Which alternatives have the largest score and, among those, the fewest samples."""
    waiting = namespace(scores).where(largest(scores), count, np.inf)
    return waiting == least(waiting)


def unless_leaders_tie(scores: Array, leaders: Array, leaders_turn: Array) -> Array:
    """`scores`, for a policy that measures from one leader; or a rule for when there are several.

    Every second decision then goes to the leaders, which soon parts them if they are noisy. The other
    goes to whichever alternative has the fewest, so that two equal constants cannot starve the rest.
    """
    several = how_many(leaders) > 1
    return namespace(scores).where(several, (leaders & leaders_turn).astype(scores.dtype), scores)


def of_leader(values: Values, leaders: Array) -> Array:
    """The leader's entry of `values`, or the largest such entry if several lead."""
    return greatest(namespace(leaders).where(leaders, values, -np.inf))


def boundary(means: Array, top: int) -> tuple[Array, Array]:
    """Which means are surely among the largest `top`, and which tie for its last places."""
    may_be = jnp.sum(means[:, None] > means[None], axis=0, dtype=jnp.int32) < top
    tied = (how_many(may_be) > top) & (means == jnp.min(jnp.where(may_be, means, jnp.inf)))
    return may_be & ~tied, tied


def contested(means: Array, top: int) -> Array:
    """For `unless_leaders_tie`: several of these are true only if they tie for a place in the `top`."""
    return largest(means) if top == 1 else boundary(means, top)[1]
