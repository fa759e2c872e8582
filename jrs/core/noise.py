"""Random numbers as a pure function of where they are used.

The n-th sample of alternative i in replication r depends on (seed, r, i, n) alone. So every policy
sees the same samples, nothing is stored, and blocks can run in any order on any device.
"""

import math
from typing import Any

import numpy as np

from jrs.core.arrays import Array, ArrayLike, jax, jnp

Words = tuple[Array, Array]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_GOLDEN = np.uint32(0x9E3779B9)


def threefry(key: tuple[Any, Any], first: Any, second: Any) -> tuple[Any, Any]:
    """Threefry-2x32, bit for bit JAX's own. This form also takes NumPy's words, and a kernel's nodes."""
    schedule = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    left, right = first + key[0], second + key[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            left = left + right
            right = ((right << bits) | (right >> (32 - bits))) ^ left
        left = left + schedule[group % 3]
        right = right + schedule[(group + 1) % 3] + np.uint32(group)
    return left, right


def _mixed(word: Array) -> Array:
    """A bijection of 32-bit words, with constants from Wellons's search for the least bias."""
    word = (word ^ (word >> 16)) * np.uint32(0x21F0AAAD)
    word = (word ^ (word >> 15)) * np.uint32(0x735A2D97)
    return word ^ (word >> 15)


def words(stream: Words, index: ArrayLike, number: ArrayLike) -> Words:
    """Two random words for this place in a stream. Three Feistel rounds take a quarter of Threefry's work."""
    left = stream[0] + jnp.asarray(index).astype(np.uint32) * _GOLDEN
    right = stream[1] + jnp.asarray(number).astype(np.uint32)
    left ^= _mixed(right)
    right ^= _mixed(left)
    return right, left ^ _mixed(right)


def seed_words(seed: int) -> np.ndarray:
    return np.array(divmod(seed, 2**32), np.uint32)


def root(seed: Any, number: Any) -> Words:
    """A replication's key: that of `jax.random.fold_in(jax.random.key(seed), number)`."""
    return threefry((seed[0], seed[1]), 0, number)


def streams(key: Any) -> Words:
    """From a replication's key, the two words of three more: those of its truth, samples and choices."""
    return threefry((key[0], key[1]), 1, np.arange(3, dtype=np.uint32))


def uniform(word: Array) -> Array:
    """A float32 strictly between 0 and 1."""
    return ((word >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) / 2**23


def normal(words: Words) -> Array:
    """A float32 standard normal, by Box and Muller. Runs in float64 use it too, to see the same noise."""
    angle = (uniform(words[1]) - 0.5) * math.pi
    # The sine's series, which reaches float32's precision here and, unlike `jnp.sin`, vectorises.
    series = jnp.ones_like(angle)
    for order in (10, 8, 6, 4, 2):
        series = 1 - series * angle**2 * (1 / (order * (order + 1)))
    return jnp.sqrt(-2 * jnp.log(uniform(words[0]))) * angle * series


def as_key(words: Words) -> Array:
    return jax.random.wrap_key_data(jnp.stack(words), impl="threefry2x32")


def standard_normal(key: Array, like: Array) -> Array:
    """Those of float32, in either precision."""
    return jax.random.normal(key, like.shape, jnp.float32).astype(like.dtype)
