"""Random programs in `jax.numpy`. Every step is exact, so no rounding can tell two compilers apart."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

IN_KERNEL = ["bool", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)), "float32", "float64"]
OTHERS = ["float16", "bfloat16", "complex64"]


def number(a):
    return a.real.astype("i4") if a.dtype == bool else a.real


def whole(a):
    return a if jnp.issubdtype(a.dtype, jnp.integer) else number(a).astype("i4")


def small(a):
    """Sums and products of these are exact in any order."""
    a = number(a)
    return jnp.where(abs(a.astype("f4")) < np.inf, jnp.clip(whole(a), 0, 2).astype(a.dtype), a)


def real(a):
    return a if jnp.issubdtype(a.dtype, jnp.floating) else number(a).astype("f4")


def like(a, b):
    return number(b).astype(a.dtype)


def square(a, b):
    return jnp.where((b != 0)[:, None], a[None], a[::-1, None])


def key(a):
    return jax.random.key((a == 1).sum())


def running(a, b):
    def step(carry, value):  # the second carry depends on the row only through the first, and they swap
        return (carry[1], jnp.where(value[0] != 0, carry[0], value[1]), carry[2] + 1), carry[0]

    return lax.scan(step, (a[0], jnp.zeros((), a.dtype), 0), (b, a), reverse=True)[1]


def swapped(a, b):
    def step(n, now):
        return now[1], now[0].at[n % a.size].set(now[1][0])

    return lax.fori_loop(0, (b != 0).sum(), step, (a, a[::-1]))[0]


def nested(a, b):
    def outer(n, x):
        return lax.while_loop(lambda now: now[0] < n, lambda now: (now[0] + 1, jnp.roll(now[1], 1)), (0, x))[
            1
        ]

    return lax.fori_loop(0, (b == 1).sum() % 4, outer, a)


# Each takes two vectors, and gives one.
STEPS = [
    lambda a, b: a + like(a, b),
    lambda a, b: number(a) - like(number(a), b),
    lambda a, b: -number(a) * like(number(a), small(b)),
    lambda a, b: lax.div(whole(a), like(whole(a), b)),
    lambda a, b: lax.rem(whole(a), like(whole(a), b) | 1),  # XLA dies of a constant 0 here
    lambda a, b: jnp.floor(real(a) / 4) + jnp.ceil(like(real(a), b) / 2),
    lambda a, b: jnp.round(real(a) / 2) + lax.round(like(real(a), b) / 2),
    lambda a, b: abs(number(a)) + jnp.sign(like(number(a), b)),
    lambda a, b: lax.shift_left(whole(a), like(whole(a), b)) ^ ~whole(a),
    lambda a, b: lax.shift_right_logical(whole(a), like(whole(a), b)) | 1,
    lambda a, b: lax.shift_right_arithmetic(whole(a), like(whole(a), b)) & whole(a),
    lambda a, b: whole(a).view(f"u{whole(a).dtype.itemsize}"),
    lambda a, b: small(a) ** 3,
    lambda a, b: jnp.maximum(a.real, like(a.real, b)),
    lambda a, b: jnp.minimum(a.real, like(a.real, b).max()),
    lambda a, b: jnp.clip(number(a), like(number(a), b).min(), 1),
    lambda a, b: jnp.where(a.real < b.real.min(), a, like(a, b)),
    lambda a, b: jnp.where(b != 0, jnp.nanmax(real(a), initial=-np.inf), jnp.nanmin(real(a))),
    lambda a, b: (a.real > b.real) ^ (a.real <= b.real[::-1]) ^ jnp.isfinite(a),
    lambda a, b: like(b, a),
    lambda a, b: jnp.where(b == 0, jnp.nan, real(a)),
    lambda a, b: jnp.where(b == 1, -jnp.inf, real(a)),
    lambda a, b: lax.select_n(whole(b).astype("u4").astype("i4") % 3, a, a[::-1], jnp.ones_like(a)),
    lambda a, b: a.at[jnp.argmax(b.real)].set(a[jnp.argmin(b.real)]),
    lambda a, b: a.at[whole(b).astype("i4")].get(mode="fill", fill_value=1),
    lambda a, b: a[whole(b).astype("i4")],
    lambda a, b: small(a).at[whole(b).astype("i4")].add(small(a)[::-1]),
    lambda a, b: a.real.at[whole(b).astype("i4")].max(a.real[::-1], mode="clip"),
    lambda a, b: jnp.arange(a.size).at[jnp.zeros(3, int)].add(1) + (b != 0),
    lambda a, b: lax.dynamic_update_slice(
        a, lax.dynamic_slice(a, [whole(b)[0]], [a.size // 2]), [whole(b)[-1]]
    ),
    lambda a, b: jnp.roll(a, jnp.argmin(b != 0)),
    lambda a, b: a[jnp.argsort(b.real, descending=True)],
    lambda a, b: a[jnp.lexsort([a.real, b.real])],
    lambda a, b: jnp.sort(square(a.real, b), axis=0)[0],
    lambda a, b: jnp.resize(a[lax.top_k(small(jnp.nan_to_num(b)) + 1, (a.size + 1) // 2)[1]], a.size),
    lambda a, b: jnp.searchsorted(jnp.sort(real(a)), like(real(a), b)),
    lambda a, b: jnp.full(a.shape, jnp.sum(b != 0, dtype="i1")) + a[:0].sum(),
    lambda a, b: (a.real[:, None] < b.real[None]).sum(0),
    lambda a, b: (square(a, b) != 0).all(1) | (square(a, b).T == 1).any(0)[::-1],
    lambda a, b: square(a.real, b).argmax(0) + square(a.real, b).argmin(1),
    lambda a, b: jnp.diagonal(square(a, b).reshape(-1)[::-1].reshape(a.size, -1)),
    lambda a, b: jnp.take_along_axis(square(a, b), jnp.argsort(b != 1)[None], axis=0)[0],
    lambda a, b: square(small(a), b) @ like(small(a), small(b)),
    lambda a, b: jnp.einsum("ij,ki->i", square(b != 0, a).astype("f4"), square(b == 1, a).astype("f4")),
    lambda a, b: jnp.where(b != 0, small(a)[:4].prod(), 1),
    lambda a, b: jnp.cumsum(a == b) + lax.cummax(whole(b), reverse=True).astype("i1"),
    lambda a, b: lax.cummin(number(a)),
    lambda a, b: jnp.concatenate([a[1::2], like(a, b[:0]), a[:1], a[2::2]]),
    lambda a, b: jnp.stack([a, like(a, b)], axis=1).ravel()[a.size :],
    lambda a, b: lax.pad(a, like(a, b)[0], [(-1, 2, 1)])[: a.size],
    lambda a, b: jnp.split(jnp.tile(a, 3), [1, a.size + 1])[1],
    lambda a, b: jnp.unstack(jnp.stack([a, a[::-1], like(a, b)]))[1],
    lambda a, b: lax.cond((a == b).any(), lambda: a, lambda: a[::-1]),
    lambda a, b: lax.switch((b == 1).sum() % 4, [jnp.flip, jnp.zeros_like, lambda x: jnp.roll(x, 2)], a),
    lambda a, b: jax.checkpoint(jax.nn.relu)(real(a)),
    lambda a, b: jax.grad(lambda x: jnp.where(b != 0, x * x, x)[::2].sum())(real(small(a))),
    lambda a, b: jax.random.bernoulli(jax.random.fold_in(key(b), 7), shape=a.shape),
    lambda a, b: jax.random.bits(jax.random.split(key(b), 3)[(a == 0).sum() % 3], a.shape, "u1"),
    lambda a, b: jax.random.permutation(key(b), a),
    lambda a, b: jax.vmap(lambda one: jax.random.randint(one, (), 0, 9))(jax.random.split(key(b), a.size)),
    lambda a, b: jax.random.uniform(jax.random.PRNGKey((b == 0).sum()), a.shape),
    running,
    swapped,
    nested,
]


def values(rng, dtype, shape):
    """Small whole numbers, so that many tie; and now and then the ends of the type."""
    found = rng.integers(-1 if np.dtype(jnp.dtype(dtype)).kind != "u" else 0, 3, shape).astype(
        jnp.dtype(dtype)
    )
    if jnp.issubdtype(dtype, jnp.integer):
        ends = [np.iinfo(dtype).min, np.iinfo(dtype).max, 33]
    else:
        ends = [False] if dtype == "bool" else [np.nan, np.inf, -np.inf, -0.0, 60_000]
    return np.where(rng.random(shape) < 0.1, rng.choice(np.array(ends, found.dtype), shape), found)


def program(rng, steps):
    """It gives the result of every step, or of few, so that the others are fused."""
    plan = [(STEPS[step], *rng.integers(place + 3, size=2)) for place, step in enumerate(steps)]
    shown = [*np.flatnonzero(rng.random(len(plan) + 2) < rng.choice([0.3, 1])), -1]

    def run(*found):
        found = list(found)
        for step, first, second in plan:
            found.append(step(found[first], found[second]))
        return [(found[n], found[n].real.argmax(), found[n].real.min()) for n in shown]

    return run
