import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from jrs.engine.problem import prior_of

pytestmark = pytest.mark.usefixtures("x64")

MODELS = {
    "known": {"prior_mean": 0.5, "prior_std": 2, "noise_std": 1.5},
    "flat": {"prior_std": np.inf},
    "running": {"variance": "running"},
    "pilot": {"variance": "pilot"},
    "normal-gamma": {
        "model": "normal-gamma",
        "prior_mean": 1,
        "prior_count": 2,
        "prior_shape": 3,
        "prior_rate": 4,
    },
    "no knowledge": {"model": "normal-gamma"},
    "bernoulli": {"model": "bernoulli", "alpha": 2, "beta": 3},
    "haldane": {"model": "bernoulli", "alpha": 0, "beta": 0},
}
DATA = np.array([[1, 0, 0, 1, 1, 1, 1, 0, 1.0], [0, 0, 1, 0, 0, 0, 1, 0, 0.0]])
N, MEAN, SQUARES = 9, DATA.mean(1), DATA.var(1) * 9
PAIRS = [(index, value) for index, row in enumerate(DATA) for value in row]


def after(model, pairs=PAIRS):
    posterior = jax.device_put(prior_of(jrs.Scenario(alternatives=2, budget=100, **MODELS[model])))
    for index, value in pairs:
        posterior = posterior.update(index, value)
    return posterior


def normal_formula(prior_mean, prior_variance, noise):
    variance = 1 / (1 / prior_variance + N / noise)
    return variance * (prior_mean / prior_variance + N * MEAN / noise), variance, noise


def beta_formula(alpha, beta):
    rate = (alpha + N * MEAN) / (alpha + beta + N)
    return rate, rate * (1 - rate) / (alpha + beta + N + 1), rate * (1 - rate)


RATE = 4 + SQUARES / 2 + 2 * N * (MEAN - 1) ** 2 / (2 * 11)
FORMULAS = {
    "known": normal_formula(0.5, 4, 2.25),
    "flat": normal_formula(0, np.inf, 1),
    "running": normal_formula(0, 1, SQUARES / 8),
    "pilot": normal_formula(0, 1, SQUARES / 8),
    "normal-gamma": ((2 + N * MEAN) / 11, RATE / (7.5 * 11), RATE / 7.5),
    "no knowledge": (MEAN, SQUARES / (9 * 8), SQUARES / 8),
    "bernoulli": beta_formula(2, 3),
    "haldane": beta_formula(0, 0),
}


@pytest.mark.parametrize("model", MODELS)
def test_any_order_of_the_samples_gives_the_closed_form(model):
    for seed in range(3):
        posterior = after(model, [PAIRS[i] for i in np.random.default_rng(seed).permutation(len(PAIRS))])
        found = posterior.mean, posterior.variance, posterior.noise_variance
        for value, expected in zip(found, FORMULAS[model], strict=True):
            np.testing.assert_allclose(value, expected, rtol=1e-12)
        np.testing.assert_allclose(posterior.sample_mean, MEAN)


@pytest.mark.parametrize("model", MODELS)
def test_a_pretended_sample_narrows_one_variance_and_moves_no_mean(model):
    posterior = after(model)
    pretended = posterior.pretend(1)
    narrowed = 1 / (1 / posterior.variance[1] + 1 / posterior.noise_variance[1])
    np.testing.assert_allclose(pretended.variance, [posterior.variance[0], narrowed])
    np.testing.assert_allclose(posterior.variance[1] - posterior.shrinkage[1], narrowed)
    np.testing.assert_array_max_ulp(pretended.mean, posterior.mean, 1)
    np.testing.assert_array_equal(posterior.pretend_counts(jnp.array([0.0, 1])).mean, posterior.mean)
    np.testing.assert_array_equal(pretended.count, [9, 10])


@pytest.mark.parametrize(
    ("model", "inflation"),
    [("known", 1), ("normal-gamma", 15 / 13), ("no knowledge", 8 / 6), ("bernoulli", 1)],
)
def test_draws_have_the_posterior_and_predictive_moments(model, inflation):
    posterior = after(model)
    keys = jax.random.split(jax.random.key(0), 40_000)
    predictive = posterior.noise_variance + (0 if model == "bernoulli" else posterior.variance)
    for method, variance in ((posterior.draw, posterior.variance), (posterior.predictive, predictive)):
        draws = jax.vmap(method)(keys)
        assert jnp.all(abs(draws.mean(0) - posterior.mean) < 4 * jnp.sqrt(variance * inflation / len(keys)))
        np.testing.assert_allclose(draws.var(0), variance * inflation, rtol=0.04)


def test_the_pilot_variance_is_frozen_and_the_running_one_is_not():
    pilot, running = (after(model).after_first_samples().update(0, 9.0) for model in ("pilot", "running"))
    assert pilot.noise_variance[0] == pytest.approx(DATA[0].var(ddof=1))
    assert running.noise_variance[0] == pytest.approx(np.var([*DATA[0], 9], ddof=1))


@pytest.mark.parametrize("model", ["running", "no knowledge", "haldane"])
def test_equal_samples_leave_a_doubt_that_fades(model):
    few, many = (after(model, [(0, 0.0)] * count + PAIRS[9:]).variance[0] for count in (3, 100))
    assert few > 1e-3
    assert 0 < many < few / 100
