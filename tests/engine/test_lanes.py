"""Each form that exists for speed gives what the plain one does."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from jrs.core.noise import seed_words
from jrs.engine import blocks, loop
from jrs.engine.lanes import across
from jrs.engine.problem import problem_of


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
