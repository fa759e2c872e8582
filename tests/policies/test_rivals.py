import jax
import numpy as np
import pytest
from scipy import stats

import jrs
from jrs.policies.ei import ExpectedImprovement
from jrs.policies.gcei import Gcei
from jrs.policies.greedy import Greedy
from jrs.policies.top_two import TopTwo
from tests.helpers import near, noisy, normal, random_normal, student
from tests.policies.test_paper import decide, frequencies


def by_ei(mean, variance, narrowed, sample_mean):
    z = (mean.max() - mean) / np.sqrt(variance)
    return np.argmax(np.sqrt(variance) * (stats.norm.pdf(z) - z * stats.norm.sf(z)))


def by_gcei(mean, variance, narrowed, sample_mean):
    leader = mean.argmax()
    spread = np.sqrt(variance[leader] + variance)
    slope = stats.norm.pdf((mean[leader] - mean) / spread) / spread
    slope[leader] = 0
    gains = slope * (variance - narrowed)
    return leader if (variance - narrowed)[leader] * slope.sum() >= gains.max() else gains.argmax()


@pytest.mark.parametrize(
    ("policy", "formula"),
    [
        (ExpectedImprovement(), by_ei),
        (Gcei(), by_gcei),
        (Greedy(), lambda *parts: parts[3].argmax()),
    ],
)
def test_each_follows_its_formula(x64, policy, formula):
    rng = np.random.default_rng(0)
    for posterior in (random_normal(rng, 5) for _ in range(100)):
        posterior = posterior.replace(prior_mean=posterior.prior_mean / 2)
        mean, variance, noise = map(np.array, (posterior.mean, posterior.variance, posterior.noise_variance))
        assert decide(policy, posterior) == formula(
            mean, variance, 1 / (1 / variance + 1 / noise), posterior.sample_mean
        )


def test_numpy_and_jax_give_the_same_scores(x64):
    posterior = student([0.2, 1, 0.7, -1], [0.3, 0.2, 0.5, 0.9], [9, 30, 12, 4])
    scores = Gcei().scores(jax.device_get(posterior))
    assert isinstance(scores, np.ndarray)
    np.testing.assert_allclose(scores, Gcei().scores(posterior))


def test_top_two_follows_its_formula(x64):
    mean, variance = np.array([0.5, 0.3, 0, -0.4]), np.array([0.02, 0.1, 0.4, 0.2])
    leaders = np.random.default_rng(0).normal(mean, np.sqrt(variance), (200_000, 4)).argmax(1)
    expected = np.zeros(4)
    for a, chance in enumerate(np.bincount(leaders) / len(leaders)):
        c = min(set(range(4)) - {a}, key=lambda c: (mean[a] - mean[c]) / np.sqrt(variance[a] + variance[c]))
        expected[[a, c]] += chance * variance[[a, c]] / variance[[a, c]].sum()
    np.testing.assert_allclose(frequencies(TopTwo(), normal(mean, variance), 40_000), expected, atol=0.011)


def test_halving_follows_its_schedule():
    # Three rounds of 60: 12 each for five, 20 each for three, 30 each for two.
    choice = jrs.select(noisy, [30, 0, 40, 10, 20], budget=190, initial=2, policy="halving")
    assert choice.counts == [64, 14, 64, 14, 34]
    with pytest.raises(jrs.InputError, match="budget"):
        jrs.Study([0, 1], policy="halving")


@pytest.mark.parametrize(
    ("name", "top_two", "gcei"), [("high", 0.924, 0.925), ("low", 0.152, 0.187), ("mid", 0.226, 0.234)]
)
@pytest.mark.long(after=1)
def test_reference_rows(name, top_two, gcei):
    result = jrs.compare(
        name, ["top-two", "gcei"], variance="known", replications=10_000 if name == "high" else 30_000
    )
    for found, expected in zip(result.to_dict()["policies"].values(), (top_two, gcei), strict=True):
        assert near(found["pcs"], found["pcs_se"], expected, 0.0014)


@pytest.mark.parametrize(("size", "equal", "greedy"), [(16, 0.271, 0.343), (128, 0.070, 0.207)])
@pytest.mark.long
def test_many_alternatives(size, equal, greedy):
    scenario = jrs.Scenario(true_mean=[0.1] + [0] * (size - 1), budget=100 * size, initial=80)
    result = jrs.compare(scenario, ["equal", "greedy"], replications=1500)
    for found, expected in zip(result.to_dict()["policies"].values(), (equal, greedy), strict=True):
        assert near(found["pcs"], found["pcs_se"], expected, np.sqrt(expected * (1 - expected) / 1000))
