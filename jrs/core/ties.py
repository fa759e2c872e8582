"""Choosing the largest score so that nothing is starved and no position is favoured."""

from typing import Any

import numpy as np

from jrs.core.arrays import Array, Values, greatest, how_many, jax, jnp, namespace, once

Key = Any  # a PRNG key of JAX; or, for NumPy, its two words in a tuple

_MULTIPLIERS = (0x85EBCA6B, 0xC2B2AE35)
_INVERSES = tuple(pow(multiplier, -1, 2**32) for multiplier in reversed(_MULTIPLIERS))


def _scramble(word: Array, multipliers: tuple[int, ...]) -> Array:
    """A bijection of 32-bit words, undone by the inverse multipliers in reverse order."""
    for multiplier in multipliers:
        word = (word ^ (word >> 16)) * np.uint32(multiplier)
    return word ^ (word >> 16)


def _tickets(key: Key, positions: Values) -> tuple[Array, Array]:
    """A different random word for each position, and the offset from which they were scrambled."""
    words = np.array(key, np.uint32)[:, None] if isinstance(key, tuple) else jax.random.key_data(key)
    offset = _scramble(words[0] ^ _scramble(words[1], _INVERSES), _MULTIPLIERS)
    return _scramble(offset + positions.astype(np.uint32), _MULTIPLIERS), offset


def draw_among(candidates: Array, key: Key) -> Array:
    """The index of one true entry of `candidates`, each equally likely.

    The largest ticket is unscrambled back to its position. That takes one pass over the alternatives,
    where counting the candidates would take three.
    """
    tickets, offset = _tickets(key, _library(key).arange(candidates.size, dtype=np.uint32))
    if isinstance(key, tuple):
        return np.where(candidates, tickets, -1.0).argmax()  # type: ignore[return-value]
    winner = jnp.max(jnp.where(candidates, tickets, np.uint32(0)))
    return (_scramble(winner, _INVERSES) - offset).astype(jnp.int32)


def uniforms(key: Key, positions: Values) -> Array:
    """A number in [0, 1) for each of these whole numbers."""
    return (_tickets(key, positions)[0] >> 8).astype(np.int32).astype(np.float32) * 2**-24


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
    return waiting == waiting.min()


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
    may_be = once(jnp.sum((means[:, None] > means[None]).astype(means.dtype), axis=0)) < top
    tied = (how_many(may_be) > top) & (means == jnp.min(jnp.where(may_be, means, jnp.inf)))
    return once((may_be & ~tied, tied))


def contested(means: Array, top: int) -> Array:
    """For `unless_leaders_tie`: several of these are true only if they tie for a place in the `top`."""
    return largest(means) if top == 1 else boundary(means, top)[1]
