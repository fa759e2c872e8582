"""A kernel gives what `jax.vmap` gives."""

import platform

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import special

from jrs.engine import vmapped
from jrs.engine.batching import Batcher
from jrs.engine.kernel import machine
from tests.engine import programs


def batched(function, *batch, shared=(), how="in a kernel"):
    program, leaves = Batcher().program(function, shared, batch)
    size = batch[0].shape[-1]
    assert program.how.endswith(how), program.how
    return jax.tree.map(lambda each: each[..., :size] if each.shape[-1] > 1 else each, program(leaves, size))


def under_vmap(function, *batch, shared=()):
    return jax.jit(jax.vmap(lambda *one: function(*shared, *one), -1, -1))(*batch)


def check_program(seed, types, steps, how="in a kernel"):
    rng = np.random.default_rng(seed)
    size, function = rng.choice([1, 2, 3, 13, 40]), programs.program(rng, steps)
    with jax.enable_x64(any(each.endswith("t64") for each in types)), jax.numpy_dtype_promotion("standard"):
        shared = (programs.values(rng, types[0], size),)
        batch = [programs.values(rng, each, (size, 70)) for each in types]
        found = batched(function, *batch, shared=shared, how=how)
        expected = under_vmap(function, *batch, shared=jax.device_put(shared))
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert ours.dtype == theirs.dtype
        ours, theirs = (
            np.asarray(x, "f4") if x.dtype == "bfloat16" else np.asarray(x) for x in (ours, theirs)
        )
        np.testing.assert_array_equal(np.broadcast_to(ours, theirs.shape), theirs)


@pytest.mark.parametrize("seed", range(110))
@pytest.mark.long(after=22)
def test_a_random_program_gives_what_vmap_gives(seed):
    """Each type comes first in turn, and every eight programs take all the steps."""
    rng, types = np.random.default_rng(seed // 8), programs.IN_KERNEL
    steps = rng.permutation(len(programs.STEPS))[seed % 8 :: 8]
    check_program(
        seed, [types[seed % len(types)], types[np.random.default_rng(seed).integers(len(types))]], steps
    )


@pytest.mark.parametrize("dtype", programs.OTHERS)
def test_other_types_run_under_vmap(monkeypatch, dtype):
    monkeypatch.setattr(vmapped, "_MOST_IN_CACHE", 32)  # two whole parts, and one that is padded
    check_program(0, [dtype, "float32"], [0, 16, 23, 30, 52], f"a kernel cannot take the type {dtype}")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it runs the code")
@pytest.mark.parametrize(("cpu", "features"), [("x86-64-v2", ""), ("x86-64-v3", "+avx2")])
def test_older_processors_give_the_same(monkeypatch, cpu, features):
    if features not in machine.host().features:
        pytest.skip("this processor cannot run the code")
    target = machine.host()._replace(cpu=cpu, features=features)
    monkeypatch.setattr(machine, "host", lambda: target)
    for seed in range(3):
        check_program(seed, ["float32", "int32"], range(seed, len(programs.STEPS), 6))


@pytest.mark.parametrize("triple", ["aarch64-unknown-linux-gnu", "arm64-apple-darwin"])
def test_every_step_compiles_for_arm(triple):
    target = machine.Target(triple, "generic", "+neon")
    function = programs.program(np.random.default_rng(0), range(0, len(programs.STEPS)))
    traced = jax.make_jaxpr(function)(*np.ones((3, 5), "f4"))
    code = machine.object_code(machine.translated(traced, [False, True, True], target)[0], target)
    assert code[:4] == (b"\x7fELF" if "linux" in triple else b"\xcf\xfa\xed\xfe")


FUNCTIONS = {
    **{name: (getattr(jnp, name), getattr(np, name)) for name in ("exp", "expm1", "log", "log1p", "tanh")},
    **{name: (getattr(jnp, name), getattr(np, name)) for name in ("sqrt", "cbrt", "sin", "arcsinh")},
    "erf": (lax.erf, special.erf),
    "erfc": (lax.erfc, special.erfc),
    "erf_inv": (lax.erf_inv, special.erfinv),
    "logistic": (lax.logistic, special.expit),
    **{
        f"**{y}": (lambda x, y=y: x**y, lambda x, y=y: np.power(x, 0 * x[:1] + y))
        for y in (-2.0, -0.5, 0.0, 1.75)
    },
}


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_functions_are_right_to_a_few_roundings_over_their_whole_range(dtype):
    rng, info = np.random.default_rng(0), np.finfo(dtype)
    sizes = np.r_[
        10 ** rng.uniform(-30, 30, 2000), rng.uniform(0, 30, 4000), 1 - 2 ** -rng.uniform(0, 53, 4000)
    ]
    sizes = np.r_[rng.uniform(0, 750, 2000), sizes, 0, 1, np.inf, np.nan, info.max, np.log(info.max) - 0.01]
    x = np.r_[sizes, -sizes].astype(dtype)
    with jax.enable_x64(dtype == "float64"):
        found = batched(lambda x: {name: own(x) for name, (own, _) in FUNCTIONS.items()}, x)
    with np.errstate(all="ignore"):
        for name, (_, exact) in FUNCTIONS.items():
            expected = exact(x.astype(float)).astype(dtype)
            roundings = {"float32": 8, "float64": 100}[dtype] if name.startswith("erf") else 4
            tolerance = (roundings + (name == "erfc") * np.minimum(x * x, 800)) * info.eps * abs(expected)
            is_right = (abs(found[name] - expected) <= tolerance + 8 * info.tiny) & np.isfinite(expected)
            is_right |= (found[name] == expected) | (np.isnan(expected) & np.isnan(found[name]))
            assert is_right.all(), (name, x[~is_right], found[name][~is_right], expected[~is_right])


@pytest.mark.parametrize(
    "draw",
    [
        lambda key, x: jax.random.normal(key, (3,)) + jax.random.laplace(key) + jax.random.gumbel(key),
        lambda key, x: jax.random.beta(key, x, 2 * x[::-1]),
        lambda key, x: jax.random.poisson(key, 3 * x) + jax.random.categorical(key, x),
        lambda key, x: jax.random.truncated_normal(key, -x, x),
    ],
)
def test_jaxs_samplers_draw_the_same(draw):
    keys, x = jax.random.split(jax.random.key(3), 200), np.random.default_rng(0).uniform(0.2, 3, (3, 200))
    how = "in a kernel" if jax.__version_info__ < (0, 11) else ""  # later ones hide some samplers
    found, later = batched(
        lambda key, x: (draw(key, x), jax.random.fold_in(key, 1)), keys, x.astype("f4"), how=how
    )
    np.testing.assert_allclose(found, under_vmap(draw, keys, x), rtol=2e-5, atol=2e-5)
    assert (later == jax.vmap(jax.random.fold_in, (0, None))(keys, 1)).all()


def test_a_kernel_takes_tiny_floats_for_zero_as_xla_does_and_leaves_numpy_alone():
    x = np.float32([1e-20, 1e-10])
    np.testing.assert_array_equal(batched(jnp.square, x), under_vmap(jnp.square, x))
    assert (x * x)[0] > 0


def test_no_division_of_whole_numbers_traps():
    x, y = np.int32([5, -(2**31), -7]), np.int32([0, -1, 2])
    found = batched(lambda x, y: (lax.div(x, y), lax.rem(x, y)), x, y)
    assert [each.tolist() for each in found] == [[-1, -(2**31), -3], [5, 0, -1]]


def test_what_no_rule_takes_is_left_to_xla_inside_the_loop():
    def function(shared, matrix):
        def step(_, x):
            is_large, signs = jax.scipy.special.digamma(2 + abs(x)) > 0.6, (x > 0).view("u1").astype("u2")
            moved = jnp.linalg.solve(matrix @ matrix.T + shared, x)
            return jnp.where(is_large, moved, x + signs.view("u1")[::2] / 2)

        return lax.fori_loop(0, 3, step, matrix[0]), jnp.linalg.cholesky(shared)

    batch, shared = (
        np.random.default_rng(0).normal(size=(3, 3, 600)).astype("f4"),
        (np.eye(3, dtype="f4") + 1,),
    )
    found = batched(function, batch, shared=shared, how="to jax.vmap")
    for ours, theirs in zip(found, under_vmap(function, batch, shared=shared), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


def guarded(shared, x):
    def halvings():
        return lax.while_loop(lambda now: now > 1, lambda now: now / shared[0], 3.0 + shared[1])

    def failing():
        return jax.pure_callback(lambda _: 1 // 0, shared[0], shared)

    def step(_, total):
        return lax.cond(shared[0] > 1, lambda: halvings() + failing(), lambda: total + 1)

    return lax.fori_loop(0, 2, step, x[0])


@pytest.mark.parametrize(
    "function",
    [
        lambda shared, x: jax.pure_callback(
            lambda x, w: x * w / w.sum(), x, x, shared, vmap_method="expand_dims"
        ),
        lambda shared, x: (
            x * jax.pure_callback(np.cumsum, shared, jax.pure_callback(np.flip, shared, shared))
        ),
        guarded,
        lambda shared, x: (x[0] + 1000 + jnp.sin(shared[0] * jnp.arange(10**6))).mean(),
        lambda shared, x: lax.mul(*[(20 + x).astype("i1")] * 2, out_dtype="i4"),
        lambda shared, x: (99 * x).astype("i4").at[x.argmax()].apply(lax.population_count),
        lambda shared, x: lax.select_n(x > 0, x),
        lambda shared, x: lax.top_k(jnp.outer(x, jnp.arange(1.0, 99)).ravel(), 2)[1],
        lambda shared, x: (jnp.resize(x, (9, 128)) @ jnp.resize(shared, (128, 128)))[0],
    ],
)
@pytest.mark.timeout(60, method="thread")
def test_rare_uses_give_what_vmap_gives(function):
    batch, shared = np.random.default_rng(0).normal(size=(3, 5)).astype("f4"), (jnp.arange(1.0, 4),)
    found = batched(function, batch, shared=shared, how="")
    np.testing.assert_allclose(found, under_vmap(function, batch, shared=shared), rtol=1e-5, atol=1e-4)


def test_a_seed_may_be_any_64_bits_and_a_power_of_ten_has_its_logarithm(x64):
    seeds = np.uint64([2**63 + 6, 8])
    found = batched(lambda n: jax.random.key_data(jax.random.key(n | jnp.uint64(1))), seeds)
    assert found.T.tolist() == [[2**31, 7], [0, 9]]
    np.testing.assert_array_equal(batched(jnp.log, 10.0 ** np.arange(9)), np.log(10.0 ** np.arange(9)))


@pytest.mark.timeout(60, method="thread")
def test_a_call_that_fails_ends_the_loop_around_it():
    def function(x):
        return lax.while_loop(
            lambda x: x == x, lambda x: jax.pure_callback(lambda _: 1 // 0, x, x, vmap_method="sequential"), x
        )

    with pytest.raises(Exception, match="ZeroDivisionError"):
        batched(function, np.ones(2, "f4"), how="")
