"""Comparisons of policies that stop, against live studies that are given the very same samples."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import error_of, json_of, near, selected_by


def test_kn_spends_and_is_right_as_published():
    scenario = jrs.Scenario(true_mean=[0.5] + [0] * 9, budget=10**6, initial=10)
    found = jrs.compare(scenario, "kn", tolerance=0.4999, replications=1000).to_dict()["policies"]["kn"]
    assert near(found["samples"], found["samples_se"], 394, 6)  # sim-tools' KN
    assert (0.95 < found["pcs"] < 0.99, found["stated"]) == (True, pytest.approx(0.95))


@pytest.mark.parametrize("keys", [{}, {"model": "bernoulli"}, {"prior_covariance": 0.5 + np.eye(3)}])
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
        pytest.approx(30, abs=3),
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


@pytest.mark.parametrize("correlated", [False, True])
def test_the_rule_pcs_finds_the_likeliest_set(x64, correlated):
    rng, sets = np.random.default_rng(0), np.array(list(itertools.combinations(range(5), 2)))
    regrets = []
    for _ in range(25):
        mean, root = (
            rng.normal(size=5) / 9,
            np.diag(rng.lognormal(0, 2, 5)) + correlated * rng.normal(size=(5, 5)) / 2,
        )
        prior = (
            jrs.priors.correlated(mean, root @ root.T)
            if correlated
            else jrs.priors.normal(mean, root.diagonal())
        )
        drawn = np.sort(np.argsort(-(mean + rng.normal(size=(20_000, 5)) @ root.T))[:, :2])
        chance = {tuple(each): np.mean((drawn == each).all(1)) for each in sets}
        picks = (tuple(np.sort(selected_by(prior.replace(top=2), rule))) for rule in ("pcs", "mean"))
        regrets.append([max(chance.values()) - chance[pick] for pick in picks])
    by_pcs, by_mean = np.mean(regrets, axis=0)
    assert by_pcs < 0.004 < 0.015 < by_mean


def test_the_gap_of_correlated_leaders_is_the_least_over_pairs(x64):
    rng, aoap = np.random.default_rng(0), jrs.policy("aoap", jrs.Scenario(alternatives=5, top=2, budget=99))

    def plain(p):
        order, mean, c = np.argsort(-p.mean), np.array(p.mean), np.array(p.covariance)
        return min(
            (mean[i] - mean[j]) ** 2 / (c[i, i] + c[j, j] - 2 * c[i, j]) for i in order[:2] for j in order[2:]
        )

    for root in rng.normal(size=(8, 5, 5)):
        prior = jrs.priors.correlated(rng.normal(size=5), root @ root.T, 0.5)
        assert jrs.features.gap(prior, top=2) == pytest.approx(plain(prior))
        np.testing.assert_allclose(
            aoap.scores(prior), [plain(prior.pretend(i)) - plain(prior) for i in range(5)]
        )


def test_top_with_a_covariance_runs_everywhere():
    covariance = np.exp(-(np.subtract.outer(range(5), range(5)) ** 2) / 4)
    scenario = jrs.Scenario(prior_covariance=covariance, top=2, budget=40, initial=0)
    found = jrs.compare(scenario, ["aoap", "equal"], select="pcs", replications=400, points=2).to_dict()[
        "policies"
    ]
    assert found["aoap"]["versus"]["equal"]["pcs"] > 0
    choice = jrs.select(lambda design, seed: design + seed % 2 / 9, range(5), model=scenario)
    assert choice.selected == [4, 3]
