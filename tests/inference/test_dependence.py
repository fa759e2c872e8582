"""Samples that depend on each other, or drift."""

import numpy as np
import pytest
from scipy.signal import lfilter

import jrs
from experiments.dependence import drifting
from tests.helpers import ROOT, error_of

TIMINGS = ROOT.parent / "shared" / "data" / "timings" / "jvm-bank.min.csv"


def streams(correlation, size, seed=0, means=(0, 0.1, 0.2)):
    noise = np.random.default_rng(seed).normal(0, (1 - correlation**2) ** 0.5, (len(means), size + 100))
    return np.array(means)[:, None] + lfilter([1], [1, -correlation], noise)[:, 100:]


def advice(columns, **options):
    return jrs.advise(dict(enumerate(columns)), **options)


def warns(choice):
    return any("depend on each other" in each for each in choice.warnings)


def width(choice):
    return np.diff(choice.intervals).mean()


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9])
def test_a_long_autoregression_is_worth_what_theory_says_or_a_little_less(correlation):
    columns = streams(correlation, 50_000)
    found = (width(advice(columns, dependent=False)) / width(advice(columns))) ** 2
    assert 0.75 < found * (1 + correlation) / (1 - correlation) < 1.02


def test_a_slow_drift_is_seen_under_much_quick_noise():
    columns = streams(0, 20_000) + 0.15 * streams(0.995, 20_000, seed=1)
    inflation = 1 + 0.15**2 * 1.995 / 0.005
    assert 0.7 < width(advice(columns)) / width(advice(columns, dependent=False)) / inflation**0.5 < 1.6


@pytest.mark.parametrize("shape", [np.asarray, np.exp, lambda x: 1.0 * (x > 1)])
def test_independent_samples_are_seldom_found_to_be_otherwise(shape):
    assert sum(warns(advice(shape(streams(0, 60, seed)))) for seed in range(60)) <= 2


def test_ten_pieces_of_one_run_each_are_no_ground_to_stop():
    def choices(**options):
        options |= {"budget": 51, "initial": 10, "confidence": 0.9}
        runs = ([iter(row) for row in streams(0.9, 11, seed, [0, 0.1, 0.2, 0.3, 0.6])] for seed in range(60))
        return [jrs.select(lambda run, _: next(run), each, **options) for each in runs]

    assert sum(each.stopped == "confidence" for each in choices(dependent=False)) >= 5
    found = choices(common_seeds=False)
    assert sum(each.stopped == "confidence" for each in found + choices()) <= 2
    assert sum(map(warns, found)) >= 50


@pytest.mark.parametrize("case", ["down by 1 in 10 calls", "one step up of 2, at call 70"])
@pytest.mark.long
def test_shared_drift_does_not_pick_the_winner(case):
    assert sum(drifting(case, None, False, seed)[0] for seed in range(20)) >= 19
    assert "step" in case or sum(drifting(case, False, False, seed)[0] for seed in range(20)) <= 15


def test_what_all_share_cancels_in_the_differences_and_stays_in_each_mean():
    columns = streams(0, 200, means=(0, 1)) + 30 * streams(0.98, 200, 5, [0])
    choice = advice(columns, baseline="0")
    estimate, low, high = choice.differences[1]
    assert (choice.verdict, estimate) == ("better", pytest.approx(np.diff(columns.mean(1)).item()))
    assert (0.2 < low < 1 < high < 1.8, width(choice) > 20) == (True, True)


def test_a_steady_drift_does_not_hide_a_large_lead():
    columns = np.outer([1, 10], np.linspace(1, 1.05, 60)) + streams(0, 60, means=(0, 0)) / 1000
    assert advice(columns, dependent=True).verdict == "better"


@pytest.mark.parametrize("order", [1, -1])
def test_rows_that_were_merely_sorted_count_as_independent(order):
    columns = streams(0, 50)
    choice = advice(np.sort(columns)[:, ::order])
    assert (warns(choice), choice.probabilities) == (False, pytest.approx(advice(columns).probabilities))
    assert width(advice(np.sort(columns), dependent=True)) > 3 * width(choice)


@pytest.mark.parametrize(
    ("shape", "options"), [(np.asarray, {"quantile": 0.5}), (np.asarray, {"paired": True}), (np.signbit, {})]
)
def test_every_estimator_without_a_prior_allows_for_it(shape, options):
    columns = 1.0 * shape(streams(0.95, 600))
    choice = advice(columns, **options)
    assert warns(choice)
    assert width(choice) > 2.5 * width(advice(columns, dependent=False, **options))


def test_a_prior_is_warned_of_or_refused(tmp_path):
    model = {"prior_std": 1, "noise_std": 1}
    assert "far too sure" in advice(streams(0.9, 100), model=model).warnings[-1]
    with pytest.raises(jrs.InputError, match="does not go with dependent"):
        advice(streams(0.9, 100), model=model, dependent=True)
    (tmp_path / "s.csv").write_text("name,n,mean,std\na,9,1,1\nb,9,2,1\n")
    assert "--dependent" in error_of("advise", tmp_path / "s.csv", "--dependent")


@pytest.mark.skipif(not TIMINGS.exists(), reason="needs the shared data")
def test_real_timings_agree_with_their_own_batch_means():
    columns = np.loadtxt(TIMINGS, delimiter=",", skiprows=1)[100:].T
    choice = jrs.advise(TIMINGS, minimize=True, warmup=100)
    ratio = np.diff(choice.intervals)[:, 0] / (2 * 2.26 * columns.reshape(12, 10, -1).mean(2).std(1) / 3)
    assert (warns(choice), choice.means) == (True, pytest.approx(columns.mean(1)))
    assert ratio.min() > 0.7
    assert np.median(ratio) < 2
