"""Worlds that remember, truths of any form, environments and a user's own stop, against plain loops."""

from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from tests.api.test_research import Gamma

MEANS, KEY = np.array([0.0, 0.5, 0.2]), jax.random.key(3)
PRIOR = jrs.priors.normal([0, 0, 0])


def wearing(key, state, index):
    """Each sample tells which call it was, and how often its alternative had been used."""
    calls, uses = state["calls"], state["uses"]
    outcome = jnp.asarray(MEANS)[index] + calls / 100 - uses[index] / 10
    return outcome, {"calls": calls + 1, "uses": uses.at[index].add(1)}


def noisily(key, state, index):
    outcome, state = wearing(key, state, index)
    return outcome + jax.random.normal(key), state


def worn(step, prior=PRIOR, **sizes):
    world = jrs.World(lambda key: (MEANS, {"calls": 0, "uses": jnp.zeros(3)}), step)
    return jrs.Problem(prior, world=world, **{"budget": 20, "initial": 2} | sizes)


def by_hand(order):
    uses, found = np.zeros(3), [[], [], []]
    for call, index in enumerate(order):
        found[index].append(MEANS[index] + call / 100 - uses[index] / 10)
        uses[index] += 1
    return found


def hopeful(posterior, key):
    return jnp.argmax(posterior.mean + 2 * posterior.variance**0.5)


def enough(posterior):
    return posterior.count.max() >= 7


def test_a_world_sees_each_sample_once_and_in_order():
    path = jrs.rollout(KEY, worn(wearing), "kg")
    samples = by_hand([0, 1, 2] * 2 + path.choices.tolist())
    np.testing.assert_allclose(path.posterior.sample_mean, list(map(np.mean, samples)), atol=1e-6)


@pytest.mark.parametrize("stop", [None, enough])
@pytest.mark.parametrize("problem", [worn(noisily), jrs.Scenario(alternatives=3, budget=20, initial=2)])
@pytest.mark.long(after=2)
def test_compare_rollout_and_the_environment_agree_sample_for_sample(problem, stop):
    environment = jrs.Environment(problem, stop=stop)
    keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(7), jnp.arange(40))

    def played(key):
        def step(state, _):
            return environment.step(state, hopeful(state.posterior, key))

        return jax.lax.scan(step, environment.reset(key), length=environment.steps)

    paths = jax.vmap(lambda key: jrs.rollout(key, problem, hopeful, stop=stop))(keys)
    last, outcomes = jax.jit(jax.vmap(played))(keys)
    np.testing.assert_allclose(outcomes, paths.outcomes, atol=1e-5)
    metrics = {"first": lambda truth, posterior, selected: posterior.sample_mean[0]}
    result = jrs.compare(
        problem, hopeful, replications=40, seed=7, stop=stop, keep=True, metrics=metrics, points=2
    )
    frame = result.to_frame("replication")
    np.testing.assert_array_equal(frame["counts"], paths.posterior.count)
    np.testing.assert_array_equal(frame["selected"], paths.selected)
    np.testing.assert_allclose(frame["first"], last.posterior.sample_mean[:, 0], atol=1e-5)
    np.testing.assert_allclose(frame["true_mean"], last.true_mean, atol=1e-6)
    np.testing.assert_array_equal(frame["correct"], paths.selected == paths.true_mean.argmax(1))
    assert last.done.all()
    if stop:
        assert set(frame["counts"].to_numpy().max(1)) == {7}
        assert result.to_dict()["policies"]["hopeful"]["samples"] == pytest.approx(frame["samples"].mean())


def test_what_a_study_keeps_of_a_world_is_what_was_sampled():
    problem = worn(wearing, jrs.priors.normal_gamma([0, 0, 0]), budget=15, initial=5)
    metrics = {"mean": lambda truth, posterior, selected: -posterior.sample_mean[2]}
    found = jrs.compare(
        problem, "equal", replications=2, confidence=0.9, minimize=True, metrics=metrics, dependent=False
    )
    assert found.to_frame()["mean"][0] == pytest.approx(np.mean(by_hand([0, 1, 2] * 5)[2]), abs=1e-6)


class Crowded(Gamma):
    def simulate(self, key, true_mean, index):
        return self.count.sum()


def test_a_models_simulate_sees_the_present_posterior():
    path = jrs.rollout(KEY, jrs.Problem(Crowded([1, 1], 1), budget=8, initial=2), "equal")
    assert path.outcomes.tolist() == [4, 5, 6, 7]
    assert not jrs.Problem(Gamma([1, 1], 1), budget=8)._world.remembers


class Pair(NamedTuple):
    noise: jax.Array
    mean: jax.Array


@pytest.mark.parametrize("make", [Pair, lambda a, b: {"a": a, "mean": b}, lambda a, b: (b, {"a": a})])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_truth_may_be_any_pytree(make, is_fixed):
    truth = make(np.array([5.0, 6, 7]), MEANS)

    def sample(key, truth, index):
        return sum(leaf[index] for leaf in jax.tree.leaves(truth))

    problem = jrs.Problem(
        PRIOR, truth=truth if is_fixed else lambda key: truth, sample=sample, budget=3, initial=1
    )
    state = jrs.Environment(problem).reset(KEY)
    chex.assert_trees_all_close(
        (state.true_mean, state.posterior.sample_mean), (MEANS, MEANS + np.arange(5, 8))
    )
    assert problem._world.outputs == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: jrs.rollout(KEY, worn(lambda key, state, index: 1.0), "kg"),
            r"must return \(outcome, state\)",
        ),
        (lambda: jrs.rollout(KEY, worn(lambda key, state, index: (1.0, 0)), "kg"), "keep its state's shapes"),
        (lambda: jrs.compare(worn(wearing), "kg", common_seeds=True), "this world remembers"),
        (lambda: jrs.compare(worn(wearing), "auto", quantile=0.5), "no fixed quantile"),
        (lambda: jrs.train(worn(wearing)), "each stand alone"),
        (lambda: worn(wearing, truth=MEANS), "takes the place of truth"),
        (lambda: jrs.compare("mid", "kg", stop=enough, confidence=0.9), "leave one out"),
        (lambda: jrs.compare("mid", "kn", stop=enough, tolerance=1), "kn decides for itself"),
        (lambda: jrs.compare("mid", "kg", stop=3), "stop must be a function"),
        (lambda: jrs.rollout(KEY, "mid", "kg", stop=lambda each: each.count.max()), "true or false"),
        (lambda: jrs.rollout(KEY, "mid", lambda *_: 10, stop=lambda _: False), "outside 0 to 9"),
        (lambda: (mid := jrs.Environment("mid")).step(mid.reset(KEY), 10), "the index"),
        (lambda: jrs.Environment("mid").step(KEY, 0), "one state first"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(jrs.InputError, match=message):
        call()
