import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jrs
from jrs.engine import blocks, running
from jrs.posteriors import selection
from tests.helpers import near

SMALL = jrs.Scenario(alternatives=3, budget=45, initial=3)


def run(scenario, policy, replications=20_000, **options):
    result = jrs.compare(scenario, {"it": policy}, replications=replications, **options)
    return result.to_dict()["policies"]["it"]


def test_two_alternatives_match_the_closed_form():
    scenario = jrs.Scenario(alternatives=2, budget=24, initial=2, prior_std=0.4)
    found = run(scenario, "equal", 50_000, scoring="outcome")
    rho = np.sqrt(0.16 / (0.16 + 1 / 12))
    assert near(found["pcs"], found["pcs_se"], 0.5 + np.arcsin(rho) / np.pi)
    assert near(found["eoc"], found["eoc_se"], 0.4 * (1 - rho) / np.sqrt(np.pi))
    assert found["pcs_se"] == pytest.approx(np.sqrt(found["pcs"] * (1 - found["pcs"]) / 49_999))


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_fixed_truth_with_correlated_noise(correlation):
    found = run(jrs.Scenario(true_mean=[0.2, 0], budget=24, noise_correlation=correlation), "equal")
    assert near(found["pcs"], found["pcs_se"], stats.norm.cdf(0.2 / np.sqrt(2 * (1 - correlation) / 12)))


def test_correlated_noise_keeps_its_variance():
    scenario = jrs.Scenario(true_mean=[0, 0], budget=2, initial=1, noise_correlation=0.5)
    metrics = {
        "variance": lambda _, posterior, __: posterior.sample_mean[0] ** 2,
        "covariance": lambda _, posterior, __: posterior.sample_mean.prod(),
    }
    found = run(scenario, "equal", metrics=metrics)["metrics"]
    assert near(*found["variance"].values(), 1)
    assert near(*found["covariance"].values(), 0.5)


def test_true_means_that_tie_are_all_correct():
    assert run(jrs.Scenario(true_mean=[1, 1], budget=24), "equal", 500)["pcs"] == 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model": "bernoulli"},
        {"model": "normal-gamma", "prior_count": 4, "prior_shape": 3, "prior_rate": 3},
    ],
)
@pytest.mark.long(after=1)
def test_the_posterior_stays_calibrated_under_an_adaptive_policy(keys):
    def stated(true_mean, posterior, selected):
        return selection.prob_best(posterior, selection.COARSE)[selected]

    def excess(true_mean, posterior, selected):
        return stated(true_mean, posterior, selected) - (selected == true_mean.argmax())

    found = run(SMALL.replace(**keys), "aoap", 8000, metrics={"excess": excess})["metrics"]["excess"]
    assert near(found["mean"], found["se"], 0)


@pytest.mark.long
def test_aoap_converges_to_the_rate_optimal_shares():
    scenario = jrs.Scenario(true_mean=[1, 0.8, 0.5, 0], noise_std=[2, 1, 3, 1.5], budget=200_000, initial=100)
    shares = np.array(run(scenario, "aoap", 32)["allocation"]) / 200_000
    np.testing.assert_allclose(shares, [0.56362, 0.27725, 0.15050, 0.00864], rtol=0.08)


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (10, 1e20)])
def test_a_shift_or_a_scale_changes_nothing(shift, scale):
    plain = run(SMALL, "kg", 2000)
    moved = run(SMALL.replace(prior_mean=shift, prior_std=scale, noise_std=scale), "kg", 2000)
    assert moved["pcs"] == pytest.approx(plain["pcs"], abs=0.002)
    assert moved["eoc"] == pytest.approx(plain["eoc"] * scale, rel=0.02)


def test_results_depend_on_neither_blocks_nor_other_policies(monkeypatch):
    alone = run(SMALL, "kg", 700, seed=5)
    monkeypatch.setattr(blocks.Job, "block_size", lambda *_: 48)
    both = jrs.compare(SMALL, ["equal", "kg"], replications=700, seed=5).to_dict()["policies"]["kg"]
    assert (both["curve"]["pcs"], both["allocation"]) == (alone["curve"]["pcs"], alone["allocation"])
    assert run(SMALL, "kg", 700, seed=6)["allocation"] != alone["allocation"]


def test_differences_are_paired():
    found = jrs.compare(SMALL, ["kg", "equal"], replications=5000).to_dict()["policies"]
    versus = found["kg"]["versus"]["equal"]
    assert versus["pcs"] == pytest.approx(found["kg"]["pcs"] - found["equal"]["pcs"])
    assert 0 < versus["pcs_se"] < 0.7 * np.hypot(found["kg"]["pcs_se"], found["equal"]["pcs_se"])
    samples = found["kg"]["curve"]["samples"]
    assert (samples[0], samples[-1], len(samples)) == (9, 45, 21)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "bernoulli", "alpha": 0, "beta": 0, "true_mean": [0.1, 0.2, 0.7]},
        {"model": "normal-gamma", "true_mean": [0, 1, 3]},
        {"true_mean": [0, 1, 1000], "noise_std": [0, 0.001, 0.001], "variance": "running"},
    ],
)
@pytest.mark.long(after=1)
def test_every_policy_works_without_prior_knowledge(keys):
    for name, found in (
        jrs.compare(SMALL.replace(**keys), ["equal", "ocba", "kg", "aoap"], replications=300)
        .to_dict()["policies"]
        .items()
    ):
        assert found["pcs"] > 0.95, name
        assert sum(found["allocation"]) == pytest.approx(45)


def test_one_alternative_is_always_right():
    found = jrs.compare(jrs.Scenario(alternatives=1, budget=20), replications=10).to_dict()["policies"]
    assert [(each["pcs"], each["allocation"]) for each in found.values()] == [(1, [20])] * len(found)


def test_a_users_function_runs_in_the_problems_own_units():
    def last_if_large(posterior, key):
        return jnp.where(posterior.mean[0] > 1e8, 2, 0)

    assert run(SMALL.replace(prior_mean=1e9), last_if_large, 10)["allocation"] == [3, 3, 39]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda posterior, key: 3, "outside 0 to 2"),
        (lambda posterior, key: posterior.mean, "one integer index"),
        (lambda posterior, key: 0 if posterior.mean[0] > 0 else 1, "jnp.where"),
    ],
)
def test_a_faulty_function_is_named(policy, message):
    with pytest.raises(jrs.InputError, match=f"'it'.*{message}"):
        run(SMALL, policy, 10)


@pytest.mark.parametrize(("budget", "points"), [(12, 21), (14, 21), (90, 60)])
@pytest.mark.parametrize("options", [{}, {"confidence": 0.9}])
def test_a_curve_does_not_depend_on_how_its_calls_are_cut(monkeypatch, budget, points, options):
    def curve():
        scenario = jrs.Scenario(alternatives=3, budget=budget, initial=4)
        return run(scenario, "kg", 70, points=points, **options)["curve"]

    whole = curve()
    monkeypatch.setattr(running, "_SECONDS_A_CALL", 0)
    assert curve() == whole
