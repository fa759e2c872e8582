"""What must hold for every model, a user's own included."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from tests.api.test_research import COVARIANCE, POINT, PRIORS


@pytest.mark.parametrize("name", PRIORS)
def test_a_loop_can_carry_a_pretended_posterior(x64, name):
    posterior = PRIORS[name](jnp.asarray(POINT)).update(0, 1.0).update(1, 0.0).update(0, 0.0)
    looped = jax.lax.fori_loop(0, 3, lambda step, now: now.pretend(2 * (step % 2)), posterior)
    at_once = posterior.pretend_counts(jnp.array([2.0, 0, 1]))

    def parts(one):
        return one.mean, one.variance, one.noise_variance, one.count

    chex.assert_trees_all_close(parts(looped), parts(at_once), rtol=1e-9)


class Linked(jrs.Posterior):
    centre: jax.Array

    @property
    def _same(self):
        return jrs.priors.correlated(self.centre, COVARIANCE, 1.5).given(self.samples, None)

    mean = property(lambda self: self._same.mean)
    variance = property(lambda self: self._same.variance)
    noise_variance = property(lambda self: self._same.noise_variance)

    def draw(self, key):
        return self._same.draw(key)


class Declared(Linked):
    covariance = property(lambda self: self._same.covariance)


def test_kg_uses_a_users_covariance_or_refuses():
    scores, own = jrs.policy("kg").scores, Declared(POINT).update(1, 0.4)
    np.testing.assert_allclose(scores(own), scores(own._same), rtol=1e-4)
    with pytest.raises(jrs.InputError, match="draws move together"):
        jrs.compare(jrs.Problem(Linked(POINT), budget=9), "kg")


def test_optimal_shares_have_a_gradient(x64):
    def first(means):
        return jrs.optimal_shares(means, [1, 2, 0.5])[0]

    assert jax.jit(first)(POINT) == pytest.approx(first(POINT))
    differences = [(first(POINT + step) - first(POINT - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(jax.jit(jax.grad(first))(POINT), differences, rtol=1e-5)
