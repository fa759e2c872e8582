"""Outputs that are far from normal: long tails, rare disasters and constants."""

import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import json_of, noisy

SCALES = [1, 1.25, 1.5, 1.75, 2]


@pytest.mark.parametrize("minimize", [True, False])
@pytest.mark.long(after=1)
def test_stops_on_lognormal_outputs_are_right(minimize):
    table = dict(enumerate(np.outer(SCALES, np.random.default_rng(0).lognormal(0, 1.5, 20_000))))
    options = {"confidence": 0.95, "tolerance": 0.15, "budget": 20_000, "minimize": minimize}
    assert jrs.compare(table, "auto", replications=128, **options).to_dict()["policies"]["auto"]["pcs"] > 0.88


def test_a_lucky_ten_does_not_end_the_study():
    """The first design's mean is 3, and its first ten samples all miss its tail."""
    rng, study = (
        np.random.default_rng(4),
        jrs.Study(list("abcde"), confidence=0.95, budget=999, minimize=True),
    )
    study.add("a", rng.uniform(0.1, 0.3, 10))
    for name in "bcde":
        study.add(name, rng.lognormal(0, 1.5, 60))
    choice = study.result()
    assert choice.best == "a"
    assert choice.prob_best < 0.9
    assert not study.finished
    assert "a" in [study.ask().name for _ in range(3)]
    assert "heavily skewed" in choice.warnings[0]


@pytest.mark.parametrize("paired", [False, True])
def test_advice_on_skewed_files_is_not_overconfident(paired):
    """Among designs that are all the same, a claim of 80% should be rare."""
    rng = np.random.default_rng(0)
    files = rng.lognormal(0, 2, (200, 3, 20))
    claims = [jrs.advise(dict(enumerate(each)), minimize=True, paired=paired).prob_best for each in files]
    assert np.mean(np.array(claims) > 0.8) < 0.08


def test_normal_outputs_keep_their_plain_student_intervals():
    widened = []
    for values in np.random.default_rng(0).normal(size=(100, 4, 20)):
        advice = jrs.advise(dict(enumerate(values)))
        plain = np.diff(stats.t.interval(0.95, 19, scale=stats.sem(values, axis=1)), axis=0)[0]
        widened.append(np.mean(np.diff(advice.intervals)[:, 0] / plain))
        assert advice.warnings == [] or "move together" in advice.warnings[0]
    assert min(widened) > 1 - 1e-9
    assert np.mean(widened) < 1.01


@pytest.mark.parametrize("minimize", [True, False])
def test_the_warning_gives_the_skewness_in_the_users_sign(minimize):
    values = np.random.default_rng(0).exponential(size=(2, 5000))
    (warning,) = jrs.advise(dict(enumerate(values)), minimize=minimize).warnings
    assert f"heavily skewed (skewness {stats.skew(values, axis=1).mean():.1f})" in warning


def test_heavy_tails_on_both_sides_are_named():
    half = np.random.default_rng(0).standard_t(3, (2, 500))
    assert "heavy tails" in jrs.advise(dict(enumerate(np.c_[half, -half]))).warnings[0]


def test_the_result_says_how_rare_a_disaster_it_could_have_missed():
    rng = np.random.default_rng(0)
    advice = jrs.advise({"A": rng.normal(10, 1, 30), "B": rng.normal(12, 1, 90)}, minimize=True)
    assert stats.binom.pmf(0, 30, advice.could_miss) == pytest.approx(0.05)
    assert "could have missed an outcome rarer than 1 in 11." in " ".join(str(advice).split())
    assert json_of("advise", "-", stdin="a,b\n1,0\n0,1\n1,1\n")["could_miss"] is None


@pytest.mark.parametrize("paired", [False, True])
def test_a_constant_among_noisy_rivals_gets_a_narrow_interval(paired):
    rng = np.random.default_rng(0)
    rivals = {name: rng.normal(0, 500, 100) for name in "BC"}
    low, high = jrs.advise({"A": [10] * 100, **rivals}, paired=paired).intervals[0]
    assert 0 < low < 10 < high < 20  # a tenth as wide as the rivals'


@pytest.mark.parametrize("common_seeds", [False, True])
def test_a_simulator_that_ignores_its_seed_gives_no_confidence(common_seeds):
    options = {"confidence": 0.95, "common_seeds": common_seeds}
    short, long = (jrs.select(lambda n, _: noisy(0, n), range(4), budget=b, **options) for b in (40, 800))
    assert long.stopped == "budget"
    assert short.prob_best - 0.1 < long.prob_best < 0.6
    assert "ignores its seed" in long.warnings[0]
    assert jrs.select(lambda n, _: noisy(0, n), range(4), tolerance=0.01, **options).stopped == "constant"
