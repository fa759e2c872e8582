"""Each form that exists for speed gives what the plain one does."""

import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jrs
from jrs.beliefs import selection
from jrs.beliefs.posteriors.marginals import StudentMarginals, beta_marginals
from jrs.core import noise
from jrs.core.noise import seed_words
from jrs.policies.aoap import Aoap
from jrs.simulate.engine import blocks, loop
from jrs.simulate.engine.lanes import across
from jrs.simulate.problem import problem_of
from tests import helpers
from tests.helpers import python


def random_posterior(family, rng, size=6):
    means, scales = rng.normal(0, 0.3, size), np.exp(rng.normal(0, 0.7, size))
    if family == "normal":
        return helpers.normal(means, scales**2 / 20)
    if family == "student":
        return helpers.student(means, scales, rng.integers(1, 12, size))
    return helpers.beta(*(rng.choice([0.5, 1]) + rng.integers(0, 6, (2, size))))


FAMILIES = ["normal", "student", "beta"]


@pytest.mark.parametrize("family", FAMILIES)
def test_numpy_and_jax_give_the_same_probabilities(family, x64):
    def figures(posterior):
        one, two = np.array([1]), np.array([0, 2])
        chances, loss = selection.chances_and_loss(posterior, one)
        sure = [selection.confidence(posterior, each, 0.05, selection.FINE) for each in (one, two)]
        return *chances, loss, *sure

    posterior = random_posterior(family, np.random.default_rng(1))
    plain = figures(jax.device_get(posterior))
    assert not any(isinstance(each, jax.Array) for each in plain)
    np.testing.assert_allclose(plain, jax.jit(figures)(posterior), atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_rule_pcs_loses_next_to_nothing_by_its_rough_grid(family):
    rng, lost = np.random.default_rng(0), []
    rough = jax.jit(partial(selection.prob_best, resolution=selection.ROUGH))
    for _ in range(300):
        posterior = random_posterior(family, rng)
        exact = selection.prob_best(jax.tree.map(lambda leaf: np.asarray(leaf, float), posterior))
        lost.append(exact.max() - exact[rough(posterior).argmax()])
    assert np.mean(lost) < 2e-4


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1, 3, 40, 20_000])
def test_the_rough_beta_is_close_in_float32(alpha):
    others = np.array([0.05, 0.5, 1, 2, 7, 300, 50_000])
    rates = stats.beta.ppf(np.linspace(0.01, 0.99, 41)[:, None], alpha, others).clip(1e-9, 1 - 1e-9)
    marginals = beta_marginals(helpers.floats(alpha, others.size), helpers.floats(others)).rough()
    found = jax.vmap(marginals.cdf)(helpers.floats(special.logit(rates)))
    np.testing.assert_allclose(found, stats.beta.cdf(rates, alpha, others), atol=0.015)


def test_the_rough_student_is_close():
    freedom, points = np.array([1, 1.5, 2, 5, 30, 1e4]), np.sinh(np.linspace(-6, 6, 101))[:, None]
    found = StudentMarginals(np.zeros(6), np.ones(6), freedom).rough().cdf(points)
    np.testing.assert_allclose(found, stats.t.cdf(points, freedom), atol=0.015)


def test_truths_are_drawn_as_jax_would_draw_them():
    key = jax.random.key(7)
    np.testing.assert_array_equal(noise.standard_normal(key, jnp.zeros(999)), jax.random.normal(key, (999,)))


def running_total(row):
    def step(carry, value):  # the second carry depends on the row only through the first
        return (carry[0] + value, carry[1] * 0.5 + carry[0], carry[2] + 1), carry[1] * carry[2]

    return jax.lax.scan(step, (0.0, 0.0, 0.0), row, reverse=True)


@pytest.mark.parametrize(
    "function",
    [
        running_total,
        lambda row: jax.lax.scan(lambda total, n: (total + n * row[0], n), 0.0, jnp.arange(4.0)),
        lambda row: jnp.concatenate([row[1:3], jnp.ones(2), row]),
        lambda row: jnp.stack([row, jnp.arange(5.0)], axis=1)[::2, 0],
    ],
)
def test_loops_and_joins_run_in_lanes_as_under_vmap(function):
    rows = jnp.asarray(np.random.default_rng(0).normal(size=(5, 7)), float)
    expected = jax.vmap(function, -1, -1)(rows)
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-6), across(function, rows), expected)


def test_a_decision_keeps_the_lanes_on_the_last_axis_throughout():
    def decide(mean, variance):
        posterior = jrs.priors.normal(mean, variance)
        return jnp.argmax(Aoap().scores(posterior))

    def shapes(batched):
        traced = jax.make_jaxpr(batched)(*jnp.ones((2, 5, 7)))
        return {each.aval.shape for equation in traced.eqns for each in equation.outvars}

    assert (7, 5) in shapes(jax.vmap(decide, -1, -1))
    assert {shape for shape in shapes(partial(across, decide)) if 7 in shape[:-1]} == set()


@pytest.mark.parametrize(("variance", "lanes"), [("known", 1), ("pilot", 8)])
def test_only_what_no_sample_changes_is_shared_by_a_block(variance, lanes):
    problem = problem_of(jrs.Scenario(alternatives=3, budget=30, variance=variance))
    arguments = np.array([10, 10]), seed_words(0), np.arange(8, dtype=np.uint32)
    _, posterior = jax.eval_shape(loop.start, problem._world, problem.prior, *arguments)
    assert (posterior.prior_mean.shape, posterior.fixed_noise.shape) == ((3, 1), (3, lanes))


def test_a_curve_does_not_depend_on_how_many_stops_a_call_keeps(monkeypatch):
    def curve():
        result = jrs.compare(jrs.Scenario(alternatives=3, budget=45, initial=3), "kg", replications=300)
        return result.to_dict()["policies"]["kg"]["curve"]

    whole = curve()
    monkeypatch.setattr(blocks, "_BYTES_OF_STATES", 80_000)
    assert curve() == whole


SIMULATOR = "lambda mean, seed: random.Random(seed).gauss(mean, 1)"


@pytest.mark.parametrize(
    "call",
    [
        f"jrs.select({SIMULATOR}, range(4), budget=100, confidence=0.9)",
        f"jrs.select({SIMULATOR}, range(4), budget=100, confidence=0.9, common_seeds=True)",
        "jrs.advise({'a': [1, 2, 4], 'b': [2, 3, 5]}, next=10)",
        "jrs.advise({'a': [0, 1, 1, 0], 'b': [1, 1, 0, 1]})",
    ],
)
def test_a_study_and_advice_do_not_wait_for_jax(call):
    assert python(f"import random, sys, jrs; print({call}); print('jax' in sys.modules)").endswith("False\n")


def test_what_was_made_before_jax_was_imported_is_a_pytree_afterwards():
    code = f"""
import pickle, jrs
jrs.advise({{'a': [1, 2, 4], 'b': [2, 3, 5]}})
prior = pickle.loads({pickle.dumps(jax.device_get(jrs.priors.normal([0, 0], std=[1, 3])))!r})
import jax
print(jax.jit(lambda policy, posterior: policy(posterior, jax.random.key(0)))(jrs.policy("kg"), prior))
"""
    assert python(code) == "1\n"
