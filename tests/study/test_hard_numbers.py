"""Small inputs that break other tools of this kind."""

import numpy as np
import pytest

import jrs
from tests.helpers import noisy

POLICIES = ["equal", "ocba", "kg", "aoap", "aoap:2", "two-factor:1,0.1", "gcei", "top-two"]
each_policy = pytest.mark.parametrize("policy", POLICIES)
each_adaptive_policy = pytest.mark.parametrize("policy", POLICIES[1:])


def coin(rate, seed):
    return np.random.default_rng(seed).random() < rate


def study_with(samples, **options):
    study = jrs.Study(list(samples), **options)
    for name, values in samples.items():
        study.add(name, values)
    return study


@each_policy
def test_a_shift_a_scale_or_a_mirror_changes_nothing(policy):
    def select(change, **options):
        return jrs.select(
            lambda *call: change(noisy(*call)), [-5, -4, -3], budget=90, policy=policy, **options
        )

    plain, mirrored = select(lambda x: x), select(lambda x: -x, minimize=True)
    for other in (select(lambda x: x + 10), select(lambda x: x + 1e9), select(lambda x: x * 1e-9), mirrored):
        assert (other.best, other.counts) == (-3, plain.counts)
        np.testing.assert_allclose(other.probabilities, plain.probabilities, atol=1e-5)
    np.testing.assert_allclose(mirrored.means, np.negative(plain.means))


@each_policy
def test_two_alternatives(policy):
    choice = jrs.select(noisy, [0, 2], budget=41, policy=policy)
    assert (choice.best, sum(choice.counts)) == (2, 41)


def test_one_alternative():
    choice = jrs.select(noisy, [4], budget=7)
    assert (choice.best, choice.prob_best, choice.expected_loss) == (4, 1, 0)


@each_adaptive_policy
@pytest.mark.long(after=2)
def test_a_constant_does_not_swallow_the_budget(policy):
    def simulate(mean, seed):
        return 5 if mean == 5 else noisy(mean, seed)

    choices = [jrs.select(simulate, [5, 5.3, 4], budget=300, policy=policy, seed=seed) for seed in range(15)]
    assert np.isfinite([choice.probabilities for choice in choices]).all()
    assert np.argmax(np.mean([choice.counts for choice in choices], axis=0)) == 1


@each_policy
@pytest.mark.parametrize("value", [7, 0.1, 0])
def test_identical_constants_tie(policy, value):
    choice = jrs.select(lambda *_: value, ["a", "b", "c"], budget=90, policy=policy)
    assert min(choice.counts) >= (20 if value else 10)
    if value or len(set(choice.counts)) == 1:  # zeros are a rate, which more samples show to be lower
        assert "These 3 tie" in " ".join(str(choice).split())
        np.testing.assert_allclose(choice.probabilities, 1 / 3, atol=1e-3)


@each_policy
@pytest.mark.parametrize("model", [None, "bernoulli"])
def test_ten_zeros_are_not_proof(policy, model):
    study = study_with({"A": [0] * 10, "B": [0] * 9 + [1]}, policy=policy, model=model, budget=100)
    assert study.result().probabilities[0] > 0.1
    for _ in range(30):
        study.tell(study.ask(), 0)
    assert study.result().counts[0] > 10


@each_policy
@pytest.mark.parametrize("model", [{"model": "normal-gamma"}, {"model": "bernoulli"}])
@pytest.mark.long(after=3)
def test_rare_successes_starve_nothing(policy, model):
    def simulate(rate, seed):
        return seed / 2**31 < rate

    options = {"budget": 3000, "policy": policy, "model": model, "initial": 10}
    choices = [jrs.select(simulate, [0.02, 0.03, 0.1], seed=seed, **options) for seed in range(2)]
    assert [choice.best for choice in choices] == [0.1] * 2
    assert min(min(choice.counts) for choice in choices) > 10


def test_rare_successes_are_found_in_95_runs_of_100():
    scenario = jrs.Scenario(model="bernoulli", true_mean=[0.02, 0.03, 0.1], budget=3000, initial=10)
    for name, found in jrs.compare(scenario, POLICIES[:4], replications=500).to_dict()["policies"].items():
        assert found["pcs"] >= 0.95, name


@each_adaptive_policy
@pytest.mark.parametrize("means", [(1, 1, -4), (0, 0, 0.5)])
def test_exact_ties_favour_no_position(policy, means):
    asked = []
    for seed in range(60):
        samples = {name: [mean - 1, mean + 1] * 5 for name, mean in zip("abc", means, strict=True)}
        samples["c"] *= 4
        asked.append(study_with(samples, policy=policy, seed=seed, budget=100).ask().alternative)
    assert min(asked.count("a"), asked.count("b")) >= 15


@each_policy
def test_scores_that_underflow(policy):
    choice = jrs.select(
        lambda mean, seed: mean + noisy(0, seed) / 1000, [0, 1, 1000], budget=90, policy=policy
    )
    assert (choice.best, choice.prob_best) == (1000, pytest.approx(1))
    assert choice.counts[0] < 60


def test_the_budget_is_exact():
    calls = []
    jrs.select(lambda *call: calls.append(call) or noisy(*call), range(5), budget=103)
    assert len(calls) == len(set(calls)) == 103


def test_a_small_budget_is_refused_or_adapted_to():
    with pytest.raises(jrs.InputError, match="at least 50"):
        jrs.select(noisy, range(5), budget=12, initial=10)
    assert sum(jrs.select(noisy, range(5), budget=12).counts) == 12


def test_too_few_observations_are_flagged_and_first_in_line():
    study = study_with({"a": range(10), "b": range(1, 11), "one": [99], "none": []})
    choice = study.result()
    assert (choice.best, choice.counts) == ("b", [10, 10, 1, 0])
    assert str(choice).count("too little to judge") == 2
    assert {study.ask().alternative for _ in range(3)} == {"one", "none"}
