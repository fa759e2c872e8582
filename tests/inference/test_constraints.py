"""Several outputs, and constraints on them."""

import json
import random
from collections import namedtuple

import numpy as np
import pytest
from scipy import optimize, stats

import jrs
from jrs.core.constraints import constraints_in
from tests.helpers import error_of, journal_lines, json_of
from tests.inference.test_risk import mixture_risk

WAIT = {"objective": "cost", "minimize": True, "constraints": ["wait <= 5"]}
WAITS = [9, 7, 5.4, 4.6, 3, 2]


def queue(design, seed):
    rng = random.Random(seed)
    return {"cost": design + rng.gauss(0, 1), "wait": WAITS[design] + rng.gauss(0, 1), "load": design / 10}


def columns(size, rng, correlation=0.0, cost=(0, 0.3, 0.5), wait=(5.2, 4.9, 4.5)):
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (len(cost), size))
    noise -= noise.mean(axis=1, keepdims=True)
    return {
        name: {"cost": cost[i] + noise[i, :, 0], "wait": wait[i] + noise[i, :, 1]}
        for i, name in enumerate("abc")
    }


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("wait<=5", ["wait <= 5"]),
        (" 1e-3 < mean wait ", ["mean wait > 0.001"]),
        ("-2 ≤ x.y < 3", ["x.y >= -2", "x.y < 3"]),
        (["x <= 4", "x <= 3", "x < 3"], ["x < 3"]),
    ],
)
def test_constraints_are_parsed(text, read):
    assert list(map(str, constraints_in(text))) == read


@pytest.mark.parametrize(
    "text",
    ["wait", "wait = 5", "wait =< 5", "wait <= five", "1 <= 2", "wait <= nan", "<= 5", "a < 1 < b", 5, len],
)
def test_a_constraint_that_does_not_parse_is_refused_before_any_sample(text):
    with pytest.raises(jrs.InputError, match=r"constraint|limit"):
        jrs.select(pytest.fail, range(3), budget=50, constraints=[text])


def test_limits_that_contradict_are_refused():
    with pytest.raises(jrs.InputError, match="no mean can meet"):
        jrs.Study(range(3), constraints=["x >= 2", "x < 2"])


@pytest.mark.parametrize("correlation", [0, 0.9, -0.9])
def test_probabilities_agree_with_draws_from_the_joint_posterior(correlation):
    rng = np.random.default_rng(1)
    samples = columns(30, rng, correlation, wait=(5.1, 5.0, 4.9), cost=(0, 0.1, 0.05))
    for own in samples.values():  # mirrored, so that they have no skew
        own |= {name: np.r_[each, 2 * np.mean(each) - each] for name, each in own.items()}
    choice = jrs.advise(samples, value="cost", minimize=True, constraints="wait <= 5")
    pairs = [np.array([own["cost"], own["wait"]]) for own in samples.values()]
    truths = np.array(
        [stats.multivariate_t(x.mean(1), np.cov(x) / 60, 59, seed=rng).rvs(10**5) for x in pairs]
    )
    cost = np.where(truths[..., 1] <= 5, truths[..., 0], np.inf)
    wins = (cost == cost.min(axis=0)) & np.isfinite(cost)
    assert choice.probabilities == pytest.approx(wins.mean(axis=1), abs=0.012)
    assert choice.prob_best == pytest.approx(wins[2].mean(), abs=0.012)
    assert choice.prob_feasible == pytest.approx(
        [stats.t.cdf((5 - x[1].mean()) / stats.sem(x[1]), 59) for x in pairs], abs=0.001
    )


def test_a_band_on_the_objective_itself():
    samples = columns(40, np.random.default_rng(0), cost=(1, 2, 3))
    choice = jrs.advise(samples, value="cost", constraints=["1.9 <= cost <= 2.2"])
    error = stats.sem(samples["b"]["cost"])
    assert choice.best == "b"
    assert choice.prob_best == pytest.approx(
        np.diff(stats.t.cdf([-0.1 / error, 0.2 / error], 39))[0], abs=0.01
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"common_seeds": True},
        {"policy": "kg"},
        {"workers": 2},
        {"model": {"prior_std": 10, "noise_std": 1}},
    ],
    ids=str,
)
@pytest.mark.long(after=2)
def test_samples_go_to_the_designs_near_the_limit(options):
    choice = jrs.select(queue, range(6), budget=400, **WAIT, **options)
    assert (choice.best, sum(choice.counts)) == (3, 400)
    assert choice.counts[2] + choice.counts[3] > (200 if "policy" in options else 250)  # it takes half
    assert choice.outputs["wait"] == pytest.approx(WAITS, abs=1)
    assert choice.outputs["cost"] == pytest.approx(choice.means)
    assert all(word in str(choice) for word in ("P(feasible)", "mean wait", "mean load", "wait <= 5"))


def test_samples_go_to_the_objective_when_the_limit_is_far():
    def simulate(design, seed):
        return queue(design, seed) | {
            "cost": [0, 0, 0, 9, 0.9, 1][design] + random.Random(-seed - 1).gauss(0, 1)
        }

    counts = jrs.select(simulate, range(6), budget=1000, common_seeds=False, **WAIT).counts
    assert min(counts[4:]) > 250


def test_stops_are_right_as_often_as_they_say_and_save_samples():
    def runs(policy, count):
        return [
            jrs.select(queue, range(6), budget=9000, confidence=0.9, seed=s, policy=policy, **WAIT)
            for s in range(count)
        ]

    ours, equal = runs("auto", 40), runs("equal", 12)
    assert np.mean([choice.best == 3 for choice in ours]) >= 0.9
    assert min(choice.prob_best for choice in ours) >= 0.9
    assert np.mean([sum(each.counts) for each in ours]) < 0.7 * np.mean([sum(each.counts) for each in equal])


def test_where_none_is_feasible_it_names_the_closest():
    choice = jrs.select(queue, range(6), budget=500, confidence=0.95, **WAIT | {"constraints": ["wait <= 1"]})
    assert (choice.best, choice.selected, choice.closest, choice.stopped) == (None, [], 5, "confidence")
    assert "The closest is 5" in " ".join(str(choice).split())
    assert json.loads(json.dumps(choice.to_dict(), allow_nan=False))["closest"] == "5"
    assert len(choice.plot().axes) == 4


@pytest.mark.parametrize(("limit", "selected"), [(5, [3, 4]), (2.5, [5])])
@pytest.mark.parametrize("common_seeds", [False, True])
def test_the_best_few_among_the_feasible(limit, selected, common_seeds):
    options = WAIT | {"constraints": [f"wait <= {limit}"], "common_seeds": common_seeds}
    choice = jrs.select(queue, range(6), top=2, budget=5000, confidence=0.99, **options)
    assert (choice.selected, choice.stopped) == (selected, "confidence")


@pytest.mark.parametrize("prices", [[10, 20, 30, 40, 50, 60], [10, 20, 30, 40, 40, 40]])
def test_a_price_with_no_noise_is_exact_and_ties_are_right(prices):
    def simulate(design, seed):
        return queue(design, seed) | {"cost": prices[design]}

    choice = jrs.select(simulate, range(6), budget=5000, confidence=0.99, **WAIT)
    assert (prices[choice.best], choice.stopped, choice.warnings) == (40, "confidence", [])
    assert choice.intervals[3] == (40, 40)
    assert choice.prob_best >= 0.99


def test_a_run_of_zeros_does_not_prove_a_rare_event_rare_enough():
    def chance(zeros, limit):
        samples = {
            name: {"gain": np.arange(zeros) + 9.0 * i, "late": np.zeros(zeros)} for i, name in enumerate("ab")
        }
        return jrs.advise(samples, value="gain", constraints=[limit]).prob_feasible[0]

    assert chance(100, "late <= 0.01") < 0.9 < 0.99 < chance(1000, "late <= 0.01")
    assert (chance(100, "late <= 0"), chance(100, "late < 0")) == pytest.approx((1, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "cots"}, "did you mean 'cost'"),
        ({"objective": "cost", "constraints": ["wiat <= 5"]}, "did you mean 'wait'"),
        ({"objective": "cost", "on_failure": {"cost": 1, "lode": 1}}, "did you mean 'load'"),
        ({}, "several outputs: cost, wait, load"),
    ],
)
def test_an_unknown_output_is_one_error_and_the_journal_keeps_the_sample(tmp_path, options, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.select(queue, range(6), budget=100, minimize=True, journal=tmp_path / "j", **options)
    (line,) = journal_lines(tmp_path / "j")
    assert line["outputs"] == queue(int(line["name"]), line["seed"])
    calls = []
    options = {"budget": 100, "journal": tmp_path / "j", "same_simulator": True}
    choice = jrs.select(lambda *call: calls.append(call) or queue(*call), range(6), **options, **WAIT)
    assert (len(calls), sum(choice.counts)) == (99, 100)


def test_a_later_sample_fails_if_it_lacks_an_output_that_matters():
    def simulate(design, seed):
        return {"cost": 1} if seed % 9 == 0 else 1 if seed % 9 == 1 else queue(design, seed)

    choice = jrs.select(simulate, range(6), budget=99, common_seeds=False, **WAIT)
    assert {each.reason for each in choice.failed} == {
        "wait: the value is None, not a number",
        "the value is one number, where earlier samples had named outputs",
    }
    with pytest.raises(jrs.InputError, match="a sample is one number"):
        jrs.select(lambda *_: 1, range(6), budget=99, **WAIT)


def test_a_bad_number_fails_a_sample_only_in_an_output_that_matters():
    study, result = (
        jrs.Study(["a", "b"], constraints=["wait <= 5"]),
        namedtuple("result", "cost wait note"),
    )
    for sample in (result(1, 2, "fine"), result(3, 4, "fine"), result(1, np.nan, "fine")):
        study.tell(study.ask(), sample)
    study.add("a", {"cost": [5, 5], "wait": [6, 6], "note": ["", ""]})
    choice = study.result()
    assert (sum(choice.counts), [each.reason for each in choice.failed]) == (4, ["wait: the value is nan"])
    assert list(choice.outputs) == ["cost", "wait"]


def test_advice_on_a_journal_or_a_table_agrees_with_the_study(tmp_path):
    choice = jrs.select(queue, range(6), budget=120, journal=tmp_path / "j", common_seeds=False, **WAIT)
    rows = [
        f"d{line['name']},{line['outputs']['cost']},{line['outputs']['wait']}"
        for line in journal_lines(tmp_path / "j")
    ]
    (tmp_path / "t.csv").write_text("\n".join(["design,Cost,Wait", *sorted(rows, key=lambda row: row[:2])]))
    table = (tmp_path / "t.csv", "--minimize", "--constraint", "wait <= 5")
    for arguments in ((tmp_path / "j",), (*table, "--value", "cost")):
        found = json_of("advise", *arguments, "--next", 40)
        assert found["prob_best"] == pytest.approx(choice.prob_best, abs=0.005)
        assert [each["prob_feasible"] for each in found["alternatives"]] == pytest.approx(
            choice.prob_feasible
        )
        assert sum(list(found["next"].values())[2:4]) > 20  # the two nearest the limit
    assert jrs.advise(tmp_path / "j", constraints=[]).best == "0"
    assert jrs.advise(tmp_path / "j", value="wait", constraints=[], minimize=True).best == "5"
    assert "need --value" in error_of("advise", *table)
    assert "--constraint names 'wiat'" in error_of(
        "advise", *table, "--value", "cost", "--constraint", "wiat < 3"
    )


def test_a_resumed_study_goes_on_as_if_it_had_never_stopped(tmp_path):
    options = WAIT | {"initial": 5, "journal": tmp_path / "j"}
    jrs.select(queue, range(6), budget=70, **options)
    whole = jrs.select(queue, range(6), budget=150, **options | {"journal": None})
    resumed = jrs.select(queue, range(6), budget=150, **options)
    assert (resumed.counts, str(resumed)) == (whole.counts, str(whole))
    assert (resumed.risk, *resumed.estimates) == pytest.approx((whole.risk, *whole.estimates))


def test_a_limit_is_settled_once_its_risk_is_small():
    def is_finished(deviates):
        study = jrs.Study(["near", "far"], confidence=0.95, budget=10**6, dependent=False, **WAIT)
        noise = stats.zscore(stats.norm.ppf(np.linspace(0.001, 0.999, 2000)), ddof=1)
        study.add("near", {"cost": list(noise), "wait": list(5 - deviates / 2000**0.5 + noise)})
        study.add("far", {"cost": list(9 + noise), "wait": list(9 + noise)})
        return study.finished

    needed = optimize.brentq(lambda score: mixture_risk(score, 2000) - 0.05, 1, 6)
    assert [is_finished(share * needed) for share in (0.99, 1.01)] == [False, True]
