"""A user's function gives in the engine what it gives under `jax.vmap`."""

import itertools
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jrs
from jrs.engine import batching
from jrs.learn import training
from jrs.policies.network import untrained
from tests.helpers import normal, random_normal

KEY = jax.random.key(0)
SMALL = jrs.Scenario(alternatives=3, budget=19, initial=3)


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


def test_the_same_function_is_traced_once_a_call_and_compiled_once(monkeypatch):
    @chex.assert_max_traces(n=2)
    def nearest(target, posterior, key):
        return jnp.argmin(abs(posterior.mean - target))

    first = allocation(jax.tree_util.Partial(nearest, 9.0))
    monkeypatch.setattr(batching, "Program", None)
    assert allocation(jax.tree_util.Partial(nearest, -9.0)) != first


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


@pytest.mark.parametrize("plain", ["0", "1"])
def test_a_callback_sees_the_array_that_it_was_given_last(monkeypatch, plain):
    def best_of(scores, _):
        return np.int32(scores.argmax())

    def policy(posterior, key):
        given = partial(best_of, np.eye(3)[index]), jnp.int32(0), posterior.count
        return jax.pure_callback(*given, vmap_method="sequential")

    monkeypatch.setenv("JRS_PLAIN_VMAP", plain)
    for index in (0, 2):
        assert allocation(policy)[index] == 13
        assert (
            jrs.select(lambda _, seed: seed % 7, range(3), budget=19, initial=3, policy=policy).counts[index]
            == 13
        )


def test_an_error_in_a_callback_reaches_the_caller():
    def policy(posterior, key):
        return jax.pure_callback(lambda _: 1 // 0, jnp.int32(0), posterior.count, vmap_method="sequential")

    with pytest.raises(Exception, match="ZeroDivisionError"):
        allocation(policy)


def through_a_checkpointed_scan(count):
    def total(x):
        return jax.lax.scan(jax.checkpoint(lambda last, each: (last + each**2, None)), 0.0, x)[0]

    return jax.grad(total)(count)


def through_a_reference(count):
    reference = jax.new_ref(count)
    reference[...] *= 2
    return reference[...]


@jax.custom_vjp
def with_a_slope_of_its_own(x):
    return -(x**2)


with_a_slope_of_its_own.defvjp(lambda x: (-(x**2), x), lambda x, change: (x * change,))


@pytest.mark.parametrize(
    "rising",
    [through_a_checkpointed_scan, through_a_reference, jax.grad(lambda x: with_a_slope_of_its_own(x).sum())],
)
def test_gradients_and_references_work_as_under_vmap(rising):
    assert allocation(lambda posterior, key: rising(posterior.count).argmin()) == [7, 6, 6]


def test_training_keeps_the_derivative_that_a_model_gives():
    """The mean of this one cannot be differentiated, by its own rule. So no update moves the network."""
    frozen = jax.custom_jvp(lambda x: x)
    frozen.defjvp(lambda x, change: (x[0], 0 * change[0]))

    class Frozen(type(jrs.priors.normal([0, 0]))):
        mean = property(lambda self: frozen(self.sample_mean))
        variance = property(lambda self: frozen(1 / self.count))

    own = jrs.priors.normal(jnp.zeros(3))
    problem = jrs.Problem(
        Frozen(own.samples, own.prior_mean, own.prior_precision, own.fixed_noise),
        truth=own.draw,
        budget=19,
        initial=3,
    )
    start = untrained((), 4, KEY)
    (network, _), *_ = training.climb([problem], start, "eoc", 1, optax.sgd(1.0), 0)
    chex.assert_trees_all_equal(network.layers, start.layers)


@pytest.mark.parametrize("replications", [1, 2, 70])
def test_each_replication_prints_its_own_lines(capsys, replications):
    def policy(posterior, key):
        jax.debug.print("{}", posterior.mean[0])
        return 0

    jrs.compare(SMALL, policy, replications=replications)
    jax.effects_barrier()
    lines = capsys.readouterr().out.split()
    assert len(lines) == len(set(lines)) == 10 * replications
