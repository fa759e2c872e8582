"""Random float32 posteriors give finite probabilities, losses and gradients."""

import jax
import numpy as np
import pytest
from scipy.special import ndtr

import jrs


def of_normals(function):
    return lambda mean, std: function(jrs.priors.normal(mean, std))


def test_a_posterior_whose_distribution_function_rounds_below_zero():
    mean, std = np.float32([0.15675645, -0.1455729]), np.sqrt(np.float32([1 / 101, 3 / 103]))
    np.testing.assert_allclose(of_normals(jrs.prob_best)(mean, std), [0.937, 0.063], atol=5e-4)
    for function in (jrs.prob_best, jrs.expected_loss):
        assert np.isfinite(jax.jacobian(of_normals(function), (0, 1))(mean, std)).all()


def random_posteriors(seed, count, size, spread):
    """The deviations' logarithms have this `spread`."""
    rng = np.random.default_rng(seed)
    std = np.exp(spread * rng.normal(size=(count, size)) + 3 * rng.normal(size=(count, 1)))
    return np.float32([std * rng.normal(size=(count, size)) * rng.choice([0, 0.3, 1, 5], (count, 1)), std])


@pytest.mark.parametrize(("size", "count"), [(2, 950_000), (10, 50_000)])
@pytest.mark.long
def test_a_million_posteriors_have_finite_probabilities_and_losses(size, count):
    both = jax.jit(jax.vmap(of_normals(lambda one: (jrs.prob_best(one), jrs.expected_loss(one)))))
    for seed in range(count // 10_000):
        chances, losses = map(np.asarray, both(*random_posteriors(seed, 10_000, size, seed % 4)))
        assert np.abs(chances.sum(axis=1) - 1).max() < 1e-5
        assert chances.min() >= 0
        assert 0 <= losses.min() <= losses.max() < np.inf


@pytest.mark.parametrize("family", ["normal", "student"])
@pytest.mark.long(after=1)
def test_their_gradients_are_finite_too(family):
    def total(mean, std):
        is_normal = family == "normal"
        posterior = jrs.priors.normal(mean, std) if is_normal else jrs.priors.normal_gamma(mean, 3, 4, std**2)
        return jrs.prob_best(posterior)[0] + jrs.expected_loss(posterior)[0]

    posteriors = random_posteriors(0, 20_000 if family == "normal" else 500, 2, 1)
    found = jax.jit(jax.vmap(jax.value_and_grad(total, (0, 1))))(*posteriors)
    assert all(np.isfinite(each).all() for each in jax.tree.leaves(found))


@pytest.mark.parametrize("spread", [0, 2, 6])
def test_normal_ones_match_a_grid_of_every_alternatives_own_quantiles(spread):
    for mean, std in random_posteriors(spread, 25, 6, spread).transpose(1, 0, 2):
        centre, scale = mean.astype(float), std.astype(float)
        nodes = np.sort((centre + scale * np.linspace(-7, 7, 3000)[:, None]).ravel())[:, None]
        rises, middles = np.diff(ndtr((nodes - centre) / scale), axis=0), (nodes[1:] + nodes[:-1]) / 2
        cdfs = np.maximum(ndtr((middles - centre) / scale), 1e-30)
        masses = rises / cdfs * cdfs.prod(axis=1, keepdims=True)
        np.testing.assert_allclose(of_normals(jrs.prob_best)(mean, std), masses.sum(axis=0), atol=1e-4)
        losses = (masses * middles).sum() / masses.sum() - centre
        np.testing.assert_allclose(of_normals(jrs.expected_loss)(mean, std), losses, atol=1e-4 * scale.max())
