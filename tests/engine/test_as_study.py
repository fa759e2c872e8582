"""Comparisons of policies that stop, against live studies that are given the very same samples."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import error_of, json_of, near


@pytest.mark.parametrize("keys", [{}, {"model": "bernoulli"}, {"prior_covariance": 0.5 + np.eye(3)}])
@pytest.mark.long(after=1)
def test_what_is_stated_holds_when_truths_come_from_the_prior(keys):
    scenario = jrs.Scenario(alternatives=3, budget=60, initial=1, **keys)
    found = jrs.compare(scenario, "kg", confidence=0.9, tolerance=0.05, replications=600).to_dict()[
        "policies"
    ]["kg"]
    assert near(found["pcs"], found["pcs_se"], found["stated"])
    assert 3 < found["samples"] == pytest.approx(sum(found["allocation"])) != 60


def test_a_tolerance_counts_near_picks_as_right():
    scenario = jrs.Scenario(true_mean=[0.1, 0, -9], budget=6)
    found = [
        jrs.compare(scenario, "equal", tolerance=each, replications=2000).to_dict() for each in (0.11, 0.09)
    ]
    assert [each["policies"]["equal"]["pcs"] for each in found] == pytest.approx(
        [1, stats.norm.cdf(0.1)], abs=0.04
    )


def test_a_tables_rows_are_drawn_whole(tmp_path):
    rng = np.random.default_rng(0)
    rows = 10 * rng.normal(size=(300, 1)) + rng.normal(size=(300, 3)) + [0, 3, 1]
    lines = [",".join(map(str, row)) for row in rows]
    (path := tmp_path / "a.csv").write_text("\n".join(["a,b,c", "900,,1", *lines]))
    arguments = path, "--budget", 5000, "--confidence", 0.95, "--policy", "auto", "--replications", 100
    found = json_of("compare", *arguments, "--common-seeds", "--plot", tmp_path / "a.png")
    assert "Rows that lack an alternative are left out: 1." in found["notes"]
    assert found["scenario"]["true_mean"] == pytest.approx(rows.mean(0))
    assert (found["policies"]["auto"]["pcs"], found["policies"]["auto"]["samples"]) == (
        1,
        pytest.approx(59 + 25, abs=6),
    )


def test_a_problem_gives_all_alternatives_one_key():
    def sample(key, truth, index):
        return truth[index] + jax.random.normal(key)

    problem = jrs.Problem(jrs.priors.normal([0, 0], np.inf), truth=[0.01, 0], sample=sample, budget=4)
    result = jrs.compare(problem, "equal", common_seeds=True, replications=200)
    assert result.to_dict()["policies"]["equal"]["pcs"] == 1
    assert "take no account" in result.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--policy kn", "needs a tolerance"),
        ("--confidence 95", "between 0 and 1"),
        ("--common-seeds", "noise that alternatives share"),
    ],
)
def test_mistakes(arguments, message):
    assert message in error_of("compare", *arguments.split())


def figures(*arguments, **options):
    return jrs.compare(*arguments, points=2, **options).to_dict()["policies"]["equal"]


@pytest.mark.parametrize("source", ["scenario", "problem", "table"])
@pytest.mark.long(after=1)
def test_a_quantile_is_judged_against_the_true_quantile(source):
    """The second has the smaller mean and the larger 0.9 quantile: 1.09 against 0.64."""
    means, spreads, rng = np.array([0, -0.2]), np.array([0.5, 1.01]), np.random.default_rng(0)

    def sample(key, truth, index):
        return truth[index] + jnp.asarray(spreads)[index] * jax.random.normal(key)

    normals = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    given = {
        "scenario": jrs.Scenario(true_mean=means, noise_std=spreads, budget=9),
        "problem": jrs.Problem(jrs.priors.normal([0, 0]), truth=means, sample=sample, budget=9),
        "table": {name: means[i] + spreads[i] * rng.permutation(normals) for i, name in enumerate("ab")},
    }[source]
    found = figures(
        given, "equal", quantile=0.9, budget=24, replications=480 if source == "problem" else 2000
    )
    drawn = np.quantile(rng.normal(means, spreads, (12, 50_000, 2)), 0.9, axis=0, method="hazen")
    right = np.mean(drawn.argmax(1) == 1)
    assert near(found["pcs"], found["pcs_se"], right)
    gap = np.diff(means + spreads * stats.norm.ppf(0.9))[0]
    assert found["eoc"] == pytest.approx((1 - found["pcs"]) * gap, rel=0.03)


def two_outputs(key, truth, index):
    noise = jax.random.normal(key, (2,))
    return {"cost": truth["cost"][index] + noise[0], "wait": truth["wait"][index] + noise[1]}


QUEUE = {"cost": np.array([1, 1.5]), "wait": np.array([5.2, 4.7])}
CHEAPEST = {"minimize": True, "constraints": ["wait <= 5"], "replications": 4000}


@pytest.mark.parametrize("source", ["problem", "table"])
@pytest.mark.long(after=1)
def test_a_constraint_is_judged_against_the_true_means(source):
    """The second is right. It is picked if it looks feasible, unless the first does too and looks cheaper."""
    if source == "problem":
        given = jrs.Problem(jrs.priors.normal_gamma([0, 0]), truth=QUEUE, sample=two_outputs, budget=18)
    else:
        noise = stats.zscore(np.random.default_rng(0).normal(size=(2, 2, 5000)), axis=-1)
        given = {i: {name: QUEUE[name][i] + noise[i, j] for j, name in enumerate(QUEUE)} for i in range(2)}
    metrics = {"wait": lambda true_mean, _, selected: jnp.where(selected < 0, 0, true_mean["wait"][selected])}
    found = figures(given, "equal", objective="cost", budget=18, metrics=metrics, **CHEAPEST)
    first, second, cheaper = stats.norm.cdf([-0.2 * 3, 0.3 * 3, 0.5 * 3 / 2**0.5])
    right, none = second * (1 - first * cheaper), (1 - first) * (1 - second)
    assert near(found["pcs"], found["pcs_se"], right)
    assert near(*found["metrics"]["wait"].values(), 4.7 * right + 5.2 * (1 - right - none))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "several outputs: cost, wait"),
        ({"objective": "cots"}, "did you mean 'cost'"),
        ({"objective": "cost", "constraints": ["wiat <= 5"]}, "did you mean 'wait'"),
        ({"constraints": ["wait <= 5"], "select": "pcs"}, "leave out select"),
        ({"constraints": ["wait <= 5"], "policies": "kn", "tolerance": 1}, "for the best mean"),
        ({"objective": "cost", "quantile": 0.99}, "too small for the 0.99 quantile"),
        ({"scenario": "mid", "constraints": ["wait <= 5"]}, "a sample is one number"),
    ],
)
def test_a_question_that_does_not_fit_is_refused(options, message):
    problem = jrs.Problem(jrs.priors.normal_gamma([0, 0]), truth=QUEUE, sample=two_outputs, budget=18)
    with pytest.raises(jrs.InputError, match=message):
        jrs.compare(**{"scenario": problem, "policies": "equal", "replications": 5} | options)
