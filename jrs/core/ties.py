"""Choosing the largest score so that nothing is starved and no position is favoured."""

import numpy as np

from jrs.core.arrays import Array, Values, greatest, how_many, jax, jnp, namespace

_MULTIPLIERS = (0x85EBCA6B, 0xC2B2AE35)
_INVERSES = tuple(pow(multiplier, -1, 2**32) for multiplier in reversed(_MULTIPLIERS))


def _scramble(word: Array, multipliers: tuple[int, ...]) -> Array:
    """A bijection of 32-bit words, undone by the inverse multipliers in reverse order."""
    for multiplier in multipliers:
        word = (word ^ (word >> 16)) * np.uint32(multiplier)
    return word ^ (word >> 16)


def draw_among(candidates: Array, key: Array) -> Array:
    """The index of one true entry of `candidates`, each equally likely.

    Every position gets a different ticket, and the largest ticket is unscrambled back to its position.
    That takes one pass over the alternatives, where counting the candidates would take three.
    """
    words = jax.random.key_data(key)
    offset = _scramble(words[0] ^ _scramble(words[1], _INVERSES), _MULTIPLIERS)
    tickets = _scramble(offset + jnp.arange(candidates.size, dtype=jnp.uint32), _MULTIPLIERS)
    winner = jnp.max(jnp.where(candidates, tickets, np.uint32(0)))
    return (_scramble(winner, _INVERSES) - offset).astype(jnp.int32)


def largest(scores: Array) -> Array:
    """Which scores are the largest. Written so that one always is, even among NaN."""
    return ~(scores < greatest(scores))


def next_in_line(scores: Array, count: Array) -> Array:
    """Which alternatives have the largest score and, among those, the fewest samples."""
    waiting = namespace(scores).where(largest(scores), count, np.inf)
    return waiting == waiting.min()


def unless_leaders_tie(scores: Array, leaders: Array, count: Array) -> Array:
    """`scores`, for a policy that measures from one leader; or a rule for when there are several.

    Every second sample then goes to the leaders, which soon parts them if they are noisy. The other
    goes to whichever alternative has the fewest, so that two equal constants cannot starve the rest.
    """
    leaders_turn = count.sum().astype(np.int32) & 1 == 0
    several = how_many(leaders) > 1
    return namespace(scores).where(several, (leaders & leaders_turn).astype(scores.dtype), scores)


def of_leader(values: Values, leaders: Array) -> Array:
    """The leader's entry of `values`, or the largest such entry if several lead."""
    return greatest(namespace(leaders).where(leaders, values, -np.inf))


def boundary(means: Array, top: int) -> tuple[Array, Array]:
    """Which means are surely among the largest `top`, and which tie for its last places."""
    above = jnp.sum((means[:, None] > means[None]).astype(means.dtype), axis=0)
    not_below = jnp.sum((means[:, None] >= means[None]).astype(means.dtype), axis=0)
    return not_below <= top, (above < top) & (not_below > top)


def contested(means: Array, top: int) -> Array:
    """For `unless_leaders_tie`: several of these are true only if they tie for a place in the `top`."""
    return largest(means) if top == 1 else boundary(means, top)[1]
