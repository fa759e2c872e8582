"""Each form that exists for speed gives what the plain one does."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import special, stats

from jrs.posteriors import selection
from jrs.posteriors.marginals import StudentMarginals, beta_marginals
from tests import helpers


def random_posterior(family, rng, size=6):
    means, scales = rng.normal(0, 0.3, size), np.exp(rng.normal(0, 0.7, size))
    if family == "normal":
        return helpers.normal(means, scales**2 / 20)
    if family == "student":
        return helpers.student(means, scales, rng.integers(1, 12, size))
    return helpers.beta(*(rng.choice([0.5, 1]) + rng.integers(0, 6, (2, size))))


FAMILIES = ["normal", "student", "beta"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.long(after=1)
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
