"""A `Problem`, or its prior, in place of a scenario."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jrs
from tests.api.test_research import CHANCES, COVARIANCE, GammaWithCdf
from tests.helpers import near, noisy


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    ("prior", "keys"),
    [
        (
            lambda: jrs.priors.normal([0, 1, 0], 2, 3),
            {"prior_mean": [0, 1, 0], "prior_std": 2, "noise_std": 3},
        ),
        (lambda: jrs.priors.normal([0, 0, 0], np.inf, None), {"prior_std": np.inf, "variance": "running"}),
        (lambda: jrs.priors.normal_gamma([0, 0, 0]), {"model": "normal-gamma"}),
        (lambda: jrs.priors.correlated([0, 0, 0], COVARIANCE), {"prior_covariance": COVARIANCE}),
        (lambda: jrs.priors.bernoulli([1, 2, 3]).update(0, 1), {"model": "bernoulli", "alpha": [2, 2, 3]}),
    ],
)
def test_a_study_of_a_prior_is_that_of_its_scenario(prior, keys, minimize):
    def simulate(design, seed):
        return float(noisy(design / 3, seed) > 0)

    problem = jrs.Problem(prior(), truth=[0, 0, 0], budget=30, initial=3)
    expected = jrs.select(simulate, range(3), model=keys, budget=30, initial=3, minimize=minimize)
    for options in ({"model": problem}, {"model": prior(), "budget": 30, "initial": 3}):
        found = jrs.select(simulate, range(3), minimize=minimize, **options)
        assert found.counts == expected.counts
        np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-4)


class Summing(GammaWithCdf):
    """It keeps a statistic of its own, so a study must call its `observe`."""

    total: jnp.ndarray
    mean = property(lambda self: (self.shape + self.total) / (self.rate + self.count))

    def observe(self, sampled, outcomes):
        return super().observe(sampled, outcomes).replace(total=self.total + jnp.where(sampled, outcomes, 0))


@pytest.mark.parametrize("minimize", [False, True])
def test_a_study_takes_a_model_of_ones_own(minimize):
    study = jrs.Study(["a", "b"], model=Summing([2, 3], 1, [0, 0]), initial=0, minimize=minimize)
    study.add("a", [4, 1])
    study.add("b", [2])
    choice = study.result()
    assert choice.estimates == pytest.approx([7 / 3, 5 / 2])
    larger = stats.beta.sf(3 / 5, 7, 5)  # Gamma(7, 3) beats Gamma(5, 2)
    assert choice.probabilities[minimize] == pytest.approx(larger, abs=0.006)


def test_a_problem_is_minimised_with_its_prior_in_its_own_sign():
    problem = jrs.Problem(jrs.priors.normal([0, 1], 1, 1), truth=[0, 0.5], budget=2, initial=1)
    found = jrs.compare(problem, "equal", minimize=True, replications=4000).to_dict()["policies"]["equal"]
    assert near(found["pcs"], found["pcs_se"], stats.norm.cdf(1.5 / 2**0.5))


def test_a_problem_and_a_prior_are_solved():
    coins = jrs.priors.bernoulli([1, 1, 3], [1, 1, 4]).update(0, 1)
    assert jrs.solve(jrs.Problem(coins, budget=9, initial=0)).value == pytest.approx(0.751841800)
    tables = [{"weight": 0.5, "probabilities": each} for each in CHANCES]
    expected = jrs.solve(jrs.Scenario(model="finite", outcomes=[0, 1], hypothesis=tables, budget=2)).value
    assert jrs.solve(jrs.priors.finite([0, 1], CHANCES), budget=2).value == pytest.approx(expected)
    with pytest.raises(jrs.InputError, match="bernoulli or finite"):
        jrs.solve(jrs.Problem(GammaWithCdf([1, 2], 1), budget=2))
