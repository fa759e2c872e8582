"""Values that are averaged over the next sample."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jrs
from jrs.features import correlation, gap, largest_mean
from jrs.policies.kg import KnowledgeGradient
from tests import helpers
from tests.helpers import SAMPLES, noisy

# The paper's method does harm here. An independent implementation gives a PCS of .571 with its weights,
# .604 with equal allocation, .632 with AOAP and .654 with KG.
HARMED = jrs.Scenario(
    prior_mean=[0, 0.1, 0, 0.2], prior_std=[0.3, 0.1, 0.5, 0.2], noise_std=1.5, initial=5, budget=80
)


def own_largest(posterior):
    return posterior.mean.max()


def scores(value, posterior):
    return np.asarray(jax.jit(lambda each: value.look_ahead().scores(each))(posterior))


@pytest.mark.parametrize("features", [[largest_mean], [gap, correlation, largest_mean]])
def test_the_largest_mean_alone_is_the_knowledge_gradient(features):
    """Also in `high`, where its gains underflow."""
    value = jrs.ValueFunction(features, weights=np.eye(len(features))[-1])
    found = jrs.compare("high", {"it": value, "kg": "kg"}, replications=300).to_dict()["policies"]
    assert found["it"]["curve"] == found["kg"]["curve"]
    assert found["it"]["allocation"] == pytest.approx(found["kg"]["allocation"], abs=0.05)


@pytest.mark.parametrize(
    "posterior",
    [
        helpers.normal([0, 0.1, -0.2], [0.3, 0.1, 0.5], count=1),
        jrs.priors.correlated([0, 0.1, -0.2], [[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 2]]),
    ],
)
def test_averaging_a_users_largest_mean_gives_the_knowledge_gradient(posterior):
    found = scores(jrs.ValueFunction([own_largest], average=True), posterior)
    np.testing.assert_allclose(found, np.exp(KnowledgeGradient().scores(posterior)), rtol=0.06)


def test_averaging_goes_through_the_activation():
    prior = jrs.priors.normal([0.5, 0], std=[1, 2])

    def feature(posterior):
        return jnp.sum(posterior.mean * posterior.variance)

    value = jrs.ValueFunction([feature], activation="exp", average=True)

    def gain(outcome, index):
        density = stats.norm.pdf(outcome, prior.mean[index], np.sqrt(prior.variance[index] + 1))
        return density * float(value(prior.update(index, outcome)) - value(prior))

    expected = [integrate.fixed_quad(np.vectorize(gain), -20, 20, (index,), 60)[0] for index in (0, 1)]
    np.testing.assert_allclose(scores(value, prior), expected, rtol=0.002)


def test_outputs_of_0_or_1_are_averaged_exactly():
    # The means are 1/2 and 3/5. A success lifts the first to 2/3; the second never loses the lead.
    found = scores(jrs.ValueFunction([own_largest], average=True), helpers.beta([1, 3], [1, 2]))
    np.testing.assert_allclose(found, [(2 / 3 - 3 / 5) / 2, 0], atol=1e-6)


def test_the_stored_sample_of_format_2_averages(tmp_path):
    loaded = jrs.load_policy(SAMPLES / "value-function-2.json")
    posterior = helpers.normal([0, 0.1, -0.2], [0.3, 0.1, 0.5], count=1)
    averaged, held = (
        scores(jrs.ValueFunction([gap, largest_mean], weights=[0.5, 2], average=each), posterior)
        for each in (True, False)
    )
    np.testing.assert_allclose(loaded.scores(posterior), averaged, rtol=1e-4)
    assert np.all(averaged > 1.1 * held)
    assert sum(jrs.select(noisy, range(3), budget=40, policy=loaded).counts) == 40


@pytest.mark.parametrize(("average", "version"), [(False, 1), (True, 2)])
def test_a_file_has_the_oldest_format_that_holds_it(tmp_path, average, version):
    jrs.fit(HARMED, jrs.ValueFunction([gap], average=average), states=64, trial=False).save(tmp_path / "p")
    assert json.loads((tmp_path / "p").read_text())["format"] == version
    assert jrs.load_policy(tmp_path / "p").value.average == average


def test_what_averaging_cannot_do_is_refused():
    with pytest.raises(jrs.InputError, match="only one step"):
        jrs.ValueFunction([largest_mean]).look_ahead(2)
    with pytest.raises(jrs.InputError, match="largest_mean feature is not defined for top = 2"):
        jrs.fit(HARMED.replace(top=2), jrs.ValueFunction([largest_mean]))
