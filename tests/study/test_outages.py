"""Every call fails for a while; and failures that are given a value."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jrs
from jrs.study.running import outcomes
from tests.helpers import journal_lines, noisy


def down(start, length, log=None):
    calls = itertools.count()

    def simulate(design, seed):
        if start <= next(calls) < start + length:
            if log is not None:
                log.append(time.monotonic())
            raise ConnectionError("no licence")
        return noisy(design, seed) if np.isscalar(seed) else [noisy(design, each) for each in seed]

    return simulate


@pytest.mark.parametrize("start", [1, 3, 70])
@pytest.mark.parametrize("options", [{}, {"common_seeds": True}, {"on_failure": -99}, {"batch": 2}], ids=str)
def test_an_outage_costs_nothing_and_leaves_nothing_aside(tmp_path, start, options):
    choice = jrs.select(down(start, 30), range(5), budget=200, journal=tmp_path / "j", **options)
    assert (choice.best, sum(choice.counts), choice.failed) == (4, 200, [])
    assert min(choice.counts) >= 10
    assert choice.means == pytest.approx(range(5), abs=1)
    assert "30 calls do not count" in choice.warnings[-1]
    assert "no licence" in choice.warnings[-1]


def test_the_pauses_grow_and_one_call_at_a_time_tests_the_outage():
    log = []
    with ThreadPoolExecutor(4) as pool:
        choice = jrs.select(down(20, 50, log), range(5), budget=100, executor=pool)
    assert (choice.best, sum(choice.counts) + sum(choice.failures)) == (4, 100)
    assert np.diff(log)[-10:].min() > 0.025


def test_kn_keeps_its_guarantee_through_an_outage():
    choice = jrs.select(down(2, 30), range(4), policy="kn", tolerance=1, common_seeds=True)
    assert (choice.best, choice.guarantee.holds) == (3, True)


def test_an_outage_that_does_not_end_stops_the_study_which_can_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(outcomes, "_MOST_PATIENCE", 0.2)
    options = {"budget": 300, "journal": tmp_path / "j"}
    choice = jrs.select(down(25, 10**9), [0, 3], **options)
    assert (choice.stopped, len(journal_lines(tmp_path / "j"))) == ("failures", 25)
    assert "no licence" in choice.warnings[0]
    mended = jrs.select(down(0, 0), [0, 3], **options)
    assert (mended.best, sum(mended.counts), mended.stopped) == (3, 300, "budget")
    assert jrs.select(down(25, 10**9), [0, 3], time_limit=0.15).stopped == "time"


@pytest.mark.parametrize(("start", "length"), [(1, 40), (3, 12), (60, 61), (60, 150)])
def test_ones_own_loop_gets_back_what_an_outage_set_aside(start, length):
    study, simulate = jrs.Study([0, 0.1, 0.2, 0.3, 2], budget=500, confidence=1 - 1e-12), down(start, length)
    while not study.finished:
        trial = study.ask()
        try:
            study.tell(trial, simulate(trial.alternative, trial.seed))
        except ConnectionError as error:
            study.tell(trial, error)
    choice = study.result()
    assert (choice.best, sum(choice.failures)) == (2, length)
    assert [each["flag"] for each in choice.to_dict()["alternatives"]] == [None] * 5


def test_a_seed_that_is_hard_for_all_and_a_design_that_dies_are_no_outage():
    calls = []

    def simulate(design, seed):
        calls.append(design)
        return None if seed % 3 == 0 else noisy(design, seed)

    choice = jrs.select(simulate, range(20), budget=400, common_seeds=True)
    assert len(calls) == sum(choice.counts) + sum(choice.failures) == 400
    count = itertools.count()
    choice = jrs.select(
        lambda d, s: None if d == 1 and next(count) > 12 else noisy(d, s), [0, 0.5, 1], budget=400
    )
    assert (choice.to_dict()["alternatives"][2]["flag"], sum(choice.counts) + sum(choice.failures)) == (
        "set aside",
        400,
    )


def test_timeouts_flatter_a_design_unless_they_are_given_a_value(tmp_path):
    def simulate(design, seed):
        if design == "brittle" and seed % 3 == 0:
            raise TimeoutError
        return noisy(10 if design == "brittle" else 20, seed)

    options = {"budget": 100, "minimize": True, "journal": tmp_path / "j"}
    dropped = jrs.select(simulate, ["brittle", "steady"], **options)
    assert dropped.best == "brittle"
    assert any("flatters brittle" in each and "on_failure" in each for each in dropped.warnings)
    valued = jrs.select(simulate, ["brittle", "steady"], on_failure=300, **options | {"budget": 101})
    values = [line.get("value", 300) for line in journal_lines(tmp_path / "j") if line["name"] == "brittle"]
    assert (valued.best, sum(valued.counts), len(valued.failed)) == ("steady", 101, values.count(300))
    assert valued.means[0] == pytest.approx(np.mean(values))
    assert "after 101 samples" in " ".join(str(valued).split())
    assert jrs.advise(tmp_path / "j").means == pytest.approx(valued.means)


def test_with_on_failure_a_typo_still_stops_and_a_bad_value_is_refused():
    with pytest.raises(AttributeError):
        jrs.select(lambda design, _: design.typo, range(3), budget=10**6, on_failure=0)
    with pytest.raises(jrs.InputError, match="on_failure"):
        jrs.Study(range(3), model="bernoulli", on_failure=5)
