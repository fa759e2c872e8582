"""Inputs on which a plain rule is sure and wrong. `experiments.calibration` runs the studies at full size."""

import itertools
import random
import re

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import jrs
from experiments import calibration

CASES = [*calibration.misleading(), *calibration.least_favourable(2), *calibration.least_favourable(5)]
QUICK = ("means .202 and 0, tolerance .2", "a disaster, 1 in 20")


def is_within(limit, wrong, runs):
    return wrong * runs <= stats.binom.ppf(0.99, runs, limit)


@pytest.mark.long(after=len(QUICK))
@pytest.mark.parametrize(
    "case",
    sorted((each for each in CASES if each.limit), key=lambda case: case.name not in QUICK),
    ids=lambda case: case.name,
)
def test_a_stop_is_wrong_no_more_often_than_stated(case):
    wrong, samples = calibration.wrong_stops(case, 200, seed=7)
    assert is_within(case.limit, wrong, 200)
    assert samples < case.budget or "limit" in case.name or "as good" in case.name


def test_the_many_pairs_at_the_edge_of_the_best_five_share_the_risk():
    (case,) = (each for each in calibration.least_favourable(10) if each.name.startswith("the best 5"))
    assert calibration.wrong_stops(case, 1000, seed=7)[0] < 0.055


@pytest.mark.parametrize("name", calibration.LIVE)
def test_a_verdict_is_wrong_no_more_often_than_stated(name):
    trial, limit = calibration.LIVE[name]
    assert is_within(limit, np.mean([trial(1000 + seed)[0] for seed in range(40)]), 40)


@pytest.mark.parametrize("paired", [False, True])
def test_a_hopeless_design_moves_no_other_probability(paired):
    rng = np.random.default_rng(0)
    for second in (10.6, 11, 12.2):
        times = {name: mean * rng.lognormal(0, 0.15, 12) for name, mean in (("a", 10.3), ("b", second))}
        more = times | {"c": 10_000 * rng.lognormal(0, 0.5, 12)}
        two, three = (jrs.advise(each, minimize=True, paired=paired) for each in (times, more))
        assert three.probabilities[:2] == pytest.approx(two.probabilities, abs=0.01)


def test_the_same_samples_give_the_same_probability_at_any_size():
    samples = np.random.default_rng(3).normal(size=(40, 3)) + np.r_[3, -np.linspace(0, 1, 39)][:, None]

    def probability(count, **options):
        study = jrs.Study(range(count), initial=3, budget=1000, common_seeds=False, **options)
        for design in range(count):
            study.add(design, samples[design])
        return study.result().probabilities[0]

    assert probability(20, confidence=0.95) == probability(20)
    assert abs(np.diff([probability(count) for count in range(5, 41)])).max() < 0.04


@pytest.mark.parametrize("seed", range(10))
def test_a_treatment_far_behind_is_ruled_out_by_four_plots(seed):
    plots = np.random.default_rng(seed).normal(np.r_[np.full(15, 95), 22][:, None], 5, (16, 4))
    advice = jrs.advise({f"t{index}": row for index, row in enumerate(plots)})
    assert int(re.search(r"good as .* and (\d+) more", " ".join(str(advice).split()))[1]) + 5 < 15
    assert advice.probabilities[15] < 0.001


@pytest.mark.parametrize("dependent", [None, True])
def test_a_slight_correlation_widens_an_interval_at_most_about_twice(dependent):
    runs = 40 + 8 * lfilter([1], [1, -0.4], np.random.default_rng(0).normal(size=(600, 12)))
    runs = runs[[abs(np.corrcoef(each[1:], each[:-1])[0, 1] - 0.28) < 0.04 for each in runs]]
    assert len(runs) > 30
    found = [jrs.advise({"a": each, "b": each[::-1] + 3}, dependent=dependent).intervals[0] for each in runs]
    plain = 2 * stats.t.ppf(0.975, 11) * stats.sem(runs, axis=1)
    assert np.median(np.diff(found)[:, 0] / plain) < 2
    assert np.min(found) > 0


def test_no_success_in_five_does_not_beat_rates_that_are_well_known():
    visitors = {f"{ones}": [1] * ones + [0] * (2000 - ones) for ones in (20, 30, 40, 50, 60)}
    for each in visitors.values():
        random.Random(0).shuffle(each)
    advice = jrs.advise(visitors | {"new": [0] * 5})
    assert advice.best == "60"
    assert advice.probabilities[5] < 0.3
    assert 0 <= np.min(advice.intervals) < np.max(advice.intervals) <= 1


@pytest.mark.parametrize(("ones", "verdict"), [(18, "better"), (13, "unsure")])
def test_rates_far_apart_need_few_trials_however_skewed(ones, verdict):
    trials = {"a": [1] * ones + [0] * (20 - ones), "b": [0] * ones + [1] * (20 - ones)}
    assert jrs.advise(trials).verdict == verdict


@pytest.mark.parametrize("flaw", ["none", "failures", "a lognormal", "dependence"])
def test_the_guarantee_of_kn_holds_only_while_its_assumptions_seem_to(flaw):
    rng, last = np.random.default_rng(0), [0.0] * 3

    def simulate(index, seed):
        if flaw == "failures" and index == 1 and seed % 5 == 0:
            raise RuntimeError("crashed")
        if flaw == "a lognormal" and index == 1:
            return rng.lognormal(-1.125, 1.5) - 0.9
        last[index] = rng.normal() + 0.8 * last[index] * (flaw == "dependence")
        return index / 10 + last[index]

    choice = jrs.select(simulate, range(3), policy="kn", tolerance=0.2, confidence=0.95, initial=20)
    assert choice.guarantee.holds == (flaw == "none")


@pytest.mark.parametrize("policy", ["lucb", "ocba", "aoap", "track"])
@pytest.mark.parametrize("batch", [100, 101])
def test_tied_leaders_take_turns_whatever_the_batch(policy, batch):
    rng = np.random.default_rng(0)

    def simulate(rate, seeds):
        return 1.0 * (rng.random(len(seeds)) < rate)

    choice = jrs.select(
        simulate, {"a": 0.9999, "b": 0.99999, "c": 0.5}, policy=policy, batch=batch, budget=6000
    )
    assert min(choice.counts[:2]) > 1000


def test_a_baseline_that_is_kept_on_its_samples_is_not_said_to_rest_on_a_prior():
    rng = np.random.default_rng(0)
    advice = jrs.advise({"old": rng.random(10_000) < 0.1, "new": rng.random(300) < 0.13}, baseline="old")
    assert advice.best == "old"
    assert advice.means[1] > advice.means[0]
    assert not any("prior" in each for each in advice.warnings)


def test_seeds_are_common_unless_they_cannot_be_used_or_a_journal_says_otherwise(tmp_path):
    def are_common(**options):
        seeds, calls = {0: set(), 1: set()}, itertools.count()

        def simulate(design, seed):
            seeds[design].update(np.ravel(seed).tolist())
            return np.random.default_rng(next(calls)).normal(size=np.shape(seed))[()]

        jrs.select(simulate, [0, 1], **{"budget": 60} | options)
        return bool(seeds[0] & seeds[1])

    assert are_common()
    assert not are_common(common_seeds=False, journal=tmp_path / "j")
    assert not are_common(journal=tmp_path / "j", budget=400)
    assert not are_common(batch=10)
    assert not are_common(model=jrs.priors.normal([0, 0], 1, noise_std=1))
