"""A user's function gives in the engine what it gives under `jax.vmap`."""

import itertools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from jrs.core.compiled import Compiler
from jrs.core.user_code import UserFunction
from jrs.engine.lanes import across
from tests.helpers import normal, random_normal

KEY = jax.random.key(0)
SMALL = jrs.Scenario(alternatives=3, budget=19, initial=3)
TYPES = ["bool", "int8", "uint8", "int32", "uint32", "float16", "bfloat16", "float32", "complex64"]

# Each takes two vectors, and gives one. All are exact on small whole numbers, so no rounding can differ.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: jnp.where(a == b, a, -1 * b.real.astype("i4")),
    lambda a, b: jnp.maximum(a.real, b.real),
    lambda a, b: jnp.minimum(a.real, b.real.max()),
    lambda a, b: jnp.where(a.real < b.real.min(), a, b),
    lambda a, b: a.real > b.real,
    lambda a, b: a.at[jnp.argmax(b.real)].set(a[jnp.argmin(b.real)]),
    lambda a, b: jnp.roll(a, jnp.argmin(b != 0)),
    lambda a, b: a[jnp.argsort(b.real)],
    lambda a, b: jnp.where(b == 0, jnp.nan, a.real.astype("f4")),
    lambda a, b: jnp.where(b == 1, -jnp.inf, a.real.astype("f4")),
    lambda a, b: jnp.full(a.shape, jnp.sum(b != 0, dtype="i1")) + a[:0].sum(),
    lambda a, b: (a.real[:, None] < b.real[None]).sum(0),
    lambda a, b: (
        jnp.max(a.real[:, None], axis=0, where=(b != 0)[:, None], initial=a.real.dtype.type(0)) * (b != 0)
    ),
    lambda a, b: jnp.cumsum(a == b),
    lambda a, b: jax.lax.cond((a == b).any(), lambda: a, lambda: a[::-1]),
    lambda a, b: jax.lax.fori_loop(0, (b == 0).sum(), lambda _, x: jnp.roll(x, 1), a),
    lambda a, b: (
        jax.nn.relu(a.real.astype("f4")) + jax.random.bernoulli(jax.random.key((b == 0).sum()), shape=a.shape)
    ),
    lambda a, b: (a.real + np.array(1 + 2**-23, "f4") - 1 > a.real + np.array(1, "f4") - 1) | (b == 2),
]


@pytest.mark.parametrize("seed", range(len(TYPES)))
@pytest.mark.long(after=3)
def test_a_random_program_gives_what_vmap_gives(seed):
    rng = np.random.default_rng(seed)
    size, types = rng.choice([1, 3, 13, 29]), [TYPES[seed % len(TYPES)], rng.choice(TYPES)]
    plan = [
        (STEPS[step], *rng.integers(place + 2, size=2))
        for place, step in enumerate(rng.permutation(len(STEPS))[:9])
    ]

    def program(*values):
        values = list(values)
        for step, first, second in plan:
            values.append(step(values[first], values[second]))
        return [
            (each, each.real.argmax(), each.real.argmin(), each.real.max(), each.real.min())
            for each in values
        ]

    batch = [jnp.asarray(rng.integers(0, 3, (size, 16))).astype(dtype) for dtype in types]
    found = Compiler()(across, UserFunction.of(program, "it"), *batch)
    expected = jax.jit(jax.vmap(program, -1, -1))(*batch)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert ours.dtype == theirs.dtype
        np.testing.assert_array_equal(np.asarray(ours, "c8"), np.asarray(theirs, "c8"))


def allocation(policy, scenario=SMALL, **options):
    return jrs.compare(scenario, {"it": policy}, replications=20, **options).to_dict()["policies"]["it"][
        "allocation"
    ]


def test_nan_wins_argmax():
    def ucb(posterior, key):
        bonus = jnp.sqrt(2 * jnp.log(posterior.count.sum()) / posterior.count)
        return jnp.argmax(posterior.sample_mean + bonus)

    assert allocation(ucb, jrs.Scenario(model="bernoulli", alternatives=3, budget=3)) == [1, 1, 1]


def test_argmax_of_booleans():
    assert allocation(lambda posterior, key: jnp.argmax(posterior.count < 5)) == [9, 5, 5]


@pytest.mark.parametrize("extreme", [jnp.min, jnp.max])
def test_a_nan_inside_an_extreme_names_its_feature(extreme):
    def hidden(posterior):
        return extreme(posterior.variance.at[1].set(jnp.nan))

    value = jrs.ValueFunction([jrs.features.gap, hidden])
    for use in (
        lambda: allocation(value.look_ahead(2)),
        lambda: jrs.fit(SMALL, value, states=16, trial=False),
    ):
        with pytest.raises(jrs.InputError, match="feature 'hidden'"):
            use()


@pytest.mark.filterwarnings("ignore:.*not converged")
def test_each_call_sees_the_present_value_of_a_global():
    now = {}

    def policy(posterior, key):
        return now["index"]

    def feature(posterior):
        return -jnp.asarray(now["weights"]) @ posterior.variance

    value, fitted = jrs.ValueFunction([feature]), set()
    for index in (0, 2, 0):
        now.update(index=index, weights=np.eye(3)[index])
        expected = [13 if place == index else 3 for place in range(3)]
        assert allocation(policy) == allocation(value) == expected
        assert (
            jrs.select(lambda _, seed: seed % 7, range(3), budget=19, initial=3, policy=policy).counts
            == expected
        )
        assert set(jrs.rollout(KEY, SMALL, policy).choices.tolist()) == {index}
    scaled = jrs.ValueFunction([jrs.features.gap], activation=lambda z: now["top"] * jnp.tanh(z))
    for now["top"] in (1.0, 0.9):
        fitted.add(round(jrs.fit(SMALL, scaled, states=4096, trial=False).loss, 4))
    assert len(fitted) == 2


def test_the_same_function_is_traced_once_a_call_and_compiled_once():
    @chex.assert_max_traces(n=2)
    def nearest(target, posterior, key):
        return jnp.argmin(abs(posterior.mean - target))

    compiled = []

    def listen(event, *_, **__):
        compiled.extend([event] * event.endswith("jaxpr_to_mlir_module_duration"))

    first = allocation(jax.tree_util.Partial(nearest, 9.0))
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        assert allocation(jax.tree_util.Partial(nearest, -9.0)) != first
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert compiled == []


def test_constants_that_print_alike_stay_different(x64):
    low, high = np.array(1.0), np.array(1 + 1e-12)
    assert repr(low) == repr(high)
    assert allocation(lambda p, key: jnp.int32(p.count[0] * high > p.count[0] * low)) == [3, 13, 3]


@pytest.mark.parametrize(
    ("activation", "steps"), [(lambda z: -((z + 0.6) ** 2), 1), (lambda z: jnp.sin(40 * z), 2)]
)
def test_any_activation_looks_ahead_as_a_plain_loop_does(x64, activation, steps):
    value, rng = jrs.ValueFunction(activation=activation, weights=[0.1, 1]), np.random.default_rng(0)
    sets = list(itertools.combinations_with_replacement(range(4), steps))

    @jax.jit
    def both(posterior):
        values = [value(posterior.pretend(each[0]).pretend(each[1] if steps > 1 else -1)) for each in sets]
        return jnp.stack(values), value.look_ahead(steps)(posterior, KEY)

    for values, chosen in (both(random_normal(rng, 4)) for _ in range(40)):
        assert max(v for v, each in zip(values, sets, strict=True) if chosen in each) >= values.max() - 1e-12


def test_no_candidate_is_an_error():
    value = jrs.ValueFunction(activation=lambda z: jnp.log(-1 - z))
    assert value.look_ahead()(normal([0, 1, 3], 1.0), KEY) == -1
    with pytest.raises(jrs.InputError, match="NaN from its activation"):
        allocation(value)


@pytest.mark.parametrize(("name", "top"), [("aoap", 3), ("halving", 1)])
def test_a_wrapped_built_in_acts_as_the_built_in(name, top):
    scenario, inner = jrs.Scenario(alternatives=6, top=top, budget=60, initial=3), jrs.policy(name)
    assert allocation(lambda p, key: inner(p, key), scenario) == allocation(name, scenario)


def test_a_wrapped_feature_is_for_the_problems_top():
    def metric(true_mean, p, selected):
        return (jrs.features.gap(p) == jrs.features.gap(p, top=2)) & (
            jrs.features.gap(p) != jrs.features.gap(p, top=1)
        )

    found = jrs.compare(SMALL.replace(top=2), "equal", replications=9, metrics={"m": metric}).to_dict()
    assert found["policies"]["equal"]["metrics"]["m"]["mean"] == 1


def test_settings_around_a_call_hold_in_its_threads():
    seen = []

    def policy(posterior, key):
        seen.append((posterior.mean.dtype.name, jax.debug_nans.value, jax.default_device.value))
        return 0

    with jax.enable_x64(True), jax.debug_nans(True), jax.default_device(device := jax.devices()[0]):
        allocation(policy)
    allocation(policy)
    assert seen == [("float64", True, device), ("float32", False, None)]
