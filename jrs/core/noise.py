"""Random numbers as a pure function of where they are used.

The n-th sample of alternative i in replication r depends on (seed, r, i, n) alone. So every policy
sees the same samples, nothing is stored, and blocks can run in any order on any device.
"""

import math
from typing import Any

import numpy as np

from jrs.core.arrays import Array, ArrayLike, jax, jnp, namespace

Words = tuple[Array, Array]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: Words, first: ArrayLike, second: ArrayLike) -> Words:
    """Threefry-2x32, bit for bit JAX's own, whose CPU form is a loop that cannot fuse with ours."""
    schedule = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    xp = namespace(key[0], first, second)
    left, right = xp.asarray(first).astype(np.uint32) + key[0], xp.asarray(second).astype(np.uint32) + key[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            left = left + right
            right = ((right << bits) | (right >> (32 - bits))) ^ left
        left = left + schedule[group % 3]
        right = right + schedule[(group + 1) % 3] + np.uint32(group)
    return left, right


def seed_words(seed: int) -> np.ndarray:
    return np.array(divmod(seed, 2**32), np.uint32)


def root(seed: Any, number: Any) -> Words:
    """A replication's key: that of `jax.random.fold_in(jax.random.key(seed), number)`."""
    return threefry((seed[0], seed[1]), 0, number)


def streams(key: Any) -> Words:
    """From a replication's key, the two words of three more: those of its truth, samples and choices."""
    return threefry((key[0], key[1]), 1, namespace(key[0]).arange(3))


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
    """Those of `jax.random.normal` in float32, in either precision, and far quicker to compile."""
    words = jax.random.key_data(key)
    left, right = threefry((words[0], words[1]), 0, jnp.arange(like.size))
    level = ((left ^ right) >> 9).astype(jnp.int32).astype(jnp.float32) * 2**-22 - np.float32(1 - 2**-24)
    return jax.lax.optimization_barrier(jax.lax.erf_inv(level) * math.sqrt(2)).astype(like.dtype)
