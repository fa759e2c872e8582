import json

import jax
import numpy as np
import optax
import pytest
from scipy import stats

import jrs
from jrs.core.options import Options
from jrs.engine import blocks
from jrs.engine.comparing import replication_of
from jrs.engine.problem import problem_of
from jrs.features import correlation, gap
from jrs.learn.states import Reward
from jrs.learn.trial import PolicyTrial
from jrs.policies.kg import KnowledgeGradient
from tests.helpers import error_of, json_of, near

# The paper's method does harm here. An independent implementation gives a PCS of .571 with its weights,
# .604 with equal allocation, .632 with AOAP and .654 with KG.
HARMED = jrs.Scenario(
    prior_mean=[0, 0.1, 0, 0.2], prior_std=[0.3, 0.1, 0.5, 0.2], noise_std=1.5, initial=5, budget=80
)


QUICK = {"target": "policy", "states": 100_000}


def test_a_fit_that_does_harm_says_so_and_names_the_remedy():
    with pytest.warns(UserWarning, match="lost to kg: its PCS differs by -0.0.*--target policy.*or use kg"):
        fitted = jrs.fit(HARMED, states=32_768)
    found = fitted.to_dict()["trial"]["policies"]
    assert (fitted.verdict, list(found)) == ("lost", ["fitted", "aoap", "kg", "equal"])
    for each, expected in zip(found.values(), (0.571, 0.632, 0.654, 0.604), strict=True):
        assert near(each["pcs"], each["pcs_se"], expected, 0.002)
    untried = jrs.fit(HARMED, states=32_768, trial=False)
    assert (untried.verdict, untried.warnings, list(untried.weights)) == (None, [], list(fitted.weights))


def test_fitting_for_the_policy_mends_that(tmp_path):
    fitted = jrs.fit(HARMED, **QUICK)
    found = fitted.to_dict()["trial"]["policies"]["fitted"]
    assert found["pcs"] > 0.654 - 3 * found["pcs_se"]
    assert (fitted.verdict != "lost", fitted.warnings) == (True, [])
    fitted.save(tmp_path / "it.json")
    fitted.plot(tmp_path / "it.png")
    both = jrs.compare(HARMED, {"live": fitted, "file": tmp_path / "it.json"}, replications=300).to_dict()
    assert both["policies"]["live"]["curve"] == both["policies"]["file"]["curve"]


@pytest.mark.long
def test_the_reward_decides_which_policy_wins():
    """In `low`, steering toward the widest prior raises PCS from .16 to .21, and costs EOC."""
    by_pcs, by_eoc = (
        jrs.fit("low", reward=reward, replications=20_000, **QUICK) for reward in ("pcs", "eoc")
    )
    first, second = (each.to_dict()["trial"]["policies"]["fitted"] for each in (by_pcs, by_eoc))
    assert (by_pcs.verdict, by_eoc.verdict != "lost") == ("won", True)
    assert (first["pcs"] > 0.205, second["eoc"] < first["eoc"] - 5 * first["eoc_se"]) == (True, True)


def test_a_search_climbs_from_parameters_that_do_badly():
    def value(params, posterior):
        return params["gap"] * gap(posterior) + params["rest"][0] * correlation(posterior)

    start = {"gap": 1.0, "rest": [-3.0]}
    before = jrs.compare(HARMED, jrs.ValueFunction(weights=[1, -3]), replications=20_000).to_dict()
    fitted = jrs.fit(HARMED, value, params=start, trial=False, **QUICK)
    after = jrs.compare(HARMED, fitted, replications=20_000).to_dict()
    (before,), (after,) = before["policies"].values(), after["policies"].values()
    assert after["pcs"] > before["pcs"] + 0.02
    assert jax.tree.structure(fitted.params) == jax.tree.structure(start)
    assert json.dumps(fitted.to_dict(), allow_nan=False)


def test_a_search_keeps_to_its_box_and_optimiser():
    options = {"target": "policy", "states": 2000, "trial": False}
    fitted = jrs.fit(HARMED, box=([-1, 0.2, 0], [0, 0.3, 5]), optimizer=optax.sgd(0), **options)
    assert -1 <= fitted.weights[0] <= 0 < 0.2 <= fitted.weights[1] <= 0.3
    assert np.ptp(fitted.trajectory, axis=0).max() == 0
    with pytest.raises(jrs.InputError, match="no line search"):
        jrs.fit(HARMED, optimizer=optax.lbfgs(), **options)


@pytest.mark.parametrize("kind", ["pcs", "eoc"])
@pytest.mark.long
def test_the_smooth_rewards_are_unbiased_with_estimated_variances(kind):
    problem = problem_of(HARMED.replace(variance="running"))
    procedures, stops = (
        {
            each: replication_of(problem, KnowledgeGradient(), Options(scoring=each))
            for each in ("outcome", "auto")
        },
        blocks.stops_of(problem, 2),
    )
    order = blocks.JobSpec(problem, procedures, 0, stops, Reward(kind))
    runs = list(blocks.Job(order).blocks(range(50_000)))
    real, smooth = (np.hstack([run[place]["reward"] for run in runs]).astype(float) for place in (0, 1))
    assert near(np.mean(smooth - real), stats.sem(smooth - real), 0, rounding=0)


@pytest.mark.parametrize(
    ("reward", "gaps", "verdict", "named"),
    [
        ("pcs", (3, 5), "won", "beat a"),
        ("pcs", (1.9, 5), "level", "level with a"),
        ("pcs", (5, -2.1), "lost", "lost to b"),
        ("eoc", (3, 5), "lost", "lost to b"),
        ("eoc", (-5, -3), "won", "beat b"),
    ],
)
def test_a_verdict_rests_on_the_strongest_rival(reward, gaps, verdict, named):
    versus = {name: {reward: each, f"{reward}_se": 1} for name, each in zip("ab", gaps, strict=True)}
    trial = PolicyTrial({"policies": {"fitted": {"versus": versus}}}, reward)
    assert (trial.verdict, named in trial.sentence()) == (verdict, True)


def test_a_value_that_cannot_decide_is_still_fitted():
    coins = jrs.Scenario(model="bernoulli", alternatives=3, budget=12)
    with pytest.warns(UserWarning, match="could not run, so it is untried"):
        fitted = jrs.fit(coins, jrs.ValueFunction([lambda posterior: posterior.alpha.max()]), states=256)
    assert (fitted.verdict, fitted.weights[0] > 0) == (None, True)


def test_features_are_chosen_on_the_command_line():
    found = json_of("fit", "low", "--feature", "largest_mean", "--feature", "gap", "--no-trial")
    assert (found["features"], found["verdict"], found["trial"]) == (["largest_mean", "gap"], None, None)
    assert "'gap'" in error_of("fit", "low", "--feature", "gaps")
    assert "leave them out" in error_of("fit", "low", "--target", "policy", "--per-step")
