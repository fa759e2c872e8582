"""Random float32 posteriors give finite probabilities, losses and gradients."""

import jax
import numpy as np

import jrs


def of_normals(function):
    return lambda mean, std: function(jrs.priors.normal(mean, std))


def test_a_posterior_whose_distribution_function_rounds_below_zero():
    mean, std = np.float32([0.15675645, -0.1455729]), np.sqrt(np.float32([1 / 101, 3 / 103]))
    np.testing.assert_allclose(of_normals(jrs.prob_best)(mean, std), [0.937, 0.063], atol=5e-4)
    for function in (jrs.prob_best, jrs.expected_loss):
        assert np.isfinite(jax.jacobian(of_normals(function), (0, 1))(mean, std)).all()
