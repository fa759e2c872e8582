import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from jrs.policies.aoap import Aoap
from tests.helpers import error_of, near, noisy, normal, random_normal


def plain_features(mean, variance):
    leader = np.argmax(mean)
    spread = np.delete(variance[leader] + variance, leader)
    pairs = [variance[leader] ** 2 / (a * b) for a, b in itertools.combinations(spread, 2)]
    return np.array([np.min(np.delete(mean[leader] - mean, leader) ** 2 / spread), min(pairs, default=1)])


def plain_value(posterior, sequence, weights, activation=lambda z: z):
    variance, noise = np.array(posterior.variance), np.array(posterior.noise_variance)
    for index in sequence:
        variance[index] = 1 / (1 / variance[index] + 1 / noise[index])
    return activation(plain_features(np.array(posterior.mean), variance) @ weights)


def spread(posterior):
    return posterior.variance.min() / posterior.variance.max()


@pytest.mark.parametrize("size", [2, 3, 6])
def test_the_fast_two_factor_path_is_the_general_one(x64, size):
    rng, weights = np.random.default_rng(size), np.array([0.3, 0.7])
    fast = jrs.ValueFunction(weights=weights)
    general = jrs.ValueFunction([lambda p, f=f: f(p) for f in fast.features], weights=weights)
    both = jax.jit(lambda p: (fast(p), fast.look_ahead().scores(p), general.look_ahead().scores(p)))
    repeats = (normal(rng.normal(size=size), rng.choice([0.1, 0.101, 0.2], size)) for _ in range(40))
    for posterior in (*(random_normal(rng, size) for _ in range(40)), *repeats):
        value, *gains = both(posterior)
        assert value == pytest.approx(plain_value(posterior, (), weights))
        expected = [plain_value(posterior, [index], weights) - value for index in range(size)]
        np.testing.assert_allclose(gains, [expected] * 2, atol=1e-12)


@pytest.mark.parametrize(("steps", "activation"), [(2, "linear"), (3, "exp"), (2, jnp.cos)])
def test_several_steps_match_brute_force_over_all_sequences(x64, steps, activation):
    rng, weights = np.random.default_rng(steps), np.array([0.6, 0.9])
    policy = jrs.ValueFunction(activation=activation, weights=weights).look_ahead(steps)
    sequences = np.array(list(itertools.product(range(4), repeat=steps)))
    compiled = jax.jit(lambda p: (policy.value._gains(p, sequences), policy(p, jax.random.key(0))))
    for posterior in (random_normal(rng, 4) for _ in range(15)):

        def value(sequence, posterior=posterior):
            return plain_value(posterior, sequence, weights, np.cos if callable(activation) else float)

        gains, choice = compiled(posterior)
        values = np.array([value(sequence) for sequence in sequences])
        np.testing.assert_allclose(gains, values - value(()), atol=1e-12)
        assert choice == max(sequences[values.argmax()], key=lambda index: value([index]))


def test_tied_rivals_are_valued_as_if_alone_at_any_depth(x64):
    posterior = normal([0, 1, 0, -3], [0.2, 0.001, 0.2, 0.05])
    value = jrs.ValueFunction([jrs.features.gap])
    np.testing.assert_allclose(value.look_ahead().scores(posterior), Aoap().scores(posterior))
    assert value.look_ahead(3)(posterior, jax.random.key(0)) in (0, 2)


def test_a_saturated_activation_changes_no_decision():
    posterior = normal([9, 0, 1], [0.01, 0.1, 0.1])
    assert jrs.ValueFunction(activation=jnp.tanh).look_ahead()(posterior, jax.random.key(0)) == 2


def test_too_many_multisets_are_refused_with_their_count():
    assert "10,015,005 multisets" in error_of("compare", "--policy", "aoap:20")
    with pytest.raises(jrs.InputError, match="at most 9 ahead"):
        jrs.compare("mid", jrs.ValueFunction().look_ahead(20))
    assert "like two-factor:0.98,0.42" in error_of("compare", "--policy", "two-factor:1")


@pytest.mark.parametrize(
    ("name", "policy", "figures"),
    [
        ("low", "two-factor:0.98,0.42", (0.207, 0.217, 0.216)),
        ("mid", "two-factor:0.22,0.53", (0.259, 0.254, 0.255)),
    ],
)
@pytest.mark.long(after=1)
def test_the_papers_weights_give_the_reference_pcs(name, policy, figures):
    for variance, expected in zip(("known", "pilot", "running"), figures, strict=True):
        found = jrs.compare(name, policy, variance=variance, replications=60_000).to_dict()["policies"][
            policy
        ]
        assert near(found["pcs"], found["pcs_se"], expected, 0.0008), variance


def test_a_users_feature_works_in_the_engine_and_in_a_study():
    evener = jrs.ValueFunction([spread]).look_ahead()
    scenario = jrs.Scenario(noise_std=[1, 2], prior_std=9, budget=100, initial=2)
    found = jrs.compare(scenario, {"it": evener}, replications=5).to_dict()["policies"]["it"]
    assert found["allocation"] == jrs.select(noisy, [0, 1], model=scenario, policy=evener).counts == [20, 80]


def test_a_feature_that_is_nan_in_use_is_named():
    def broken(posterior):
        return jnp.log(-posterior.variance.sum())

    policy = jrs.ValueFunction([jrs.features.gap, broken]).look_ahead()
    with pytest.raises(jrs.InputError, match="NaN from feature 'broken'"):
        jrs.compare(jrs.Scenario(alternatives=2, budget=30), policy, replications=5)
    with pytest.raises(jrs.InputError, match="NaN from feature 'broken'"):
        jrs.select(noisy, [0, 1], budget=30, policy=policy)
