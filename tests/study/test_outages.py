"""Failures that pass: outages, rate limits and a bad key."""

import asyncio
import itertools
import random
import time
from collections import Counter

import numpy as np
import pytest

import jrs
from jrs.study import outage
from tests.helpers import journal_lines, noisy


def down(start, length, only=None):
    """So many calls fail; or so many of `only` one design."""
    calls = itertools.count()

    def simulate(design, seed):
        if only in (None, design) and start <= next(calls) < start + length:
            raise ConnectionError("no licence")
        return noisy(design, seed) if np.isscalar(seed) else [noisy(design, each) for each in seed]

    return simulate


@pytest.mark.parametrize(("start", "only"), [(1, None), (3, None), (70, None), (3, 4), (30, 4)])
@pytest.mark.parametrize("options", [{}, {"common_seeds": False}, {"on_failure": -99}, {"batch": 2}], ids=str)
def test_an_outage_costs_nothing_and_leaves_no_failure(start, only, options):
    def simulate(design, seed):
        paid.append(service(design, seed))
        return paid[-1]

    paid, service = [], down(start, 25, only)
    choice = jrs.select(simulate, range(5), budget=200, cost=1, initial=10, **options)
    assert (choice.best, sum(choice.counts), choice.failed) == (4, 200, [])
    assert choice.spent == sum(map(np.size, paid))
    assert choice.spent in (200, 201)  # a control may be the first call that works
    assert choice.means == pytest.approx(range(5), abs=1)
    assert "no licence" in choice.warnings[-1]


@pytest.mark.parametrize("workers", [16, 128])
def test_an_outage_loses_no_instance_and_is_not_hammered(workers):
    async def score(model, question):
        await asyncio.sleep(0.01 * random.Random(f"{model}{question}").random())
        if len(done) >= 30 and time.monotonic() < began.setdefault("at", time.monotonic()) + 1:
            refused.append(question)
            raise ConnectionError
        done.append((model, question))
        return noisy(model, question)

    done, refused, began = [], [], {}
    choice = jrs.select(score, [0, 1], instances=60, workers=workers)
    assert (choice.counts, choice.failed, len(set(done))) == ([60, 60], [], 120)
    assert len(refused) < 3 * workers + 50


@pytest.mark.parametrize("left", [1, 2, 4])
@pytest.mark.parametrize("resumes", [False, True])
def test_an_outage_over_the_last_samples_is_waited_out(tmp_path, left, resumes):
    options, simulate = {"journal": tmp_path / "j", "same_simulator": True}, down(40 - left, 20)
    if resumes:
        jrs.select(simulate, [0, 1], budget=40 - left, **options)
    choice = jrs.select(simulate, [0, 1], budget=40, **options)
    assert (sum(choice.counts), choice.failed) == (40, [])


def test_an_outage_just_after_the_warmup_is_waited_out():
    choice = jrs.select(down(4, 35), [0, 1], budget=40, warmup=2)
    assert (sum(choice.counts), choice.failed) == (40, [])


@pytest.mark.parametrize("share", [0.1, 0.5])
@pytest.mark.parametrize("size", [2, 30])
def test_a_crash_that_repeats_costs_one_more_call_and_no_wait(monkeypatch, share, size):
    """Half of the crashes are on a seed that is hard for all."""

    def simulate(design, seed):
        calls[design, seed] += 1
        draws = random.Random(seed).random(), random.Random(f"{design}{seed}").random()
        return None if min(draws) < share / 2 else noisy(design, seed)

    monkeypatch.setattr(outage, "_LEAST_PAUSE", 100)
    calls = Counter()
    choice = jrs.select(simulate, range(size), budget=600, time_limit=30)
    assert choice.stopped == "budget"
    assert 0 <= calls.total() - 600 - len(choice.failed) <= 2  # a control, after a run of bad luck


@pytest.mark.parametrize(("error", "best"), [(ConnectionError, 1), (OverflowError, 0)])
def test_a_failure_that_a_retry_cures_counts_only_if_it_tells_of_a_hard_case(error, best):
    def simulate(mean, seed):
        if mean and rng.random() < 0.3:
            raise error
        return noisy(mean, seed)

    rng = random.Random(0)
    choice = jrs.select(simulate, [0, 1], budget=200)
    assert (choice.best, choice.failed, sum(choice.counts)) == (best, [], 200)


def test_your_own_loop_gets_no_trial_past_its_budget_in_an_outage():
    study = jrs.Study([0, 1], budget=20)
    trials = [study.ask() for _ in range(20)]
    for place, trial in enumerate(trials):
        study.tell(trial, place if place < 4 else ConnectionError())
    again = [study.ask() for _ in range(99) if not study.finished]
    assert {(each.name, each.seed) for each in again} <= {(each.name, each.seed) for each in trials}


def test_a_crash_on_a_designs_last_instance_does_not_hold_up_a_stop():
    def score(design, at):
        seen.setdefault(design, {})[at] = None
        return (
            None
            if design == 0 and list(seen[0]).index(at) == 59
            else noisy(-9 * (design > 1), at + 99 * design)
        )

    seen = {}
    choice = jrs.select(score, range(8), instances=60, confidence=0.99999)
    assert (choice.failures[0], max(choice.counts[2:]) < 40) == (1, True)


def test_kn_keeps_its_guarantee_through_an_outage():
    choice = jrs.select(down(2, 25), range(4), policy="kn", tolerance=1, common_seeds=True)
    assert (choice.best, choice.guarantee.holds) == (3, True)


def test_an_outage_that_does_not_end_stops_the_study_which_can_resume(monkeypatch):
    monkeypatch.setattr(outage, "_MOST_PATIENCE", 0.2)
    choice = jrs.select(down(25, 10**9), [0, 1, 3], budget=300)
    assert (choice.stopped, sum(choice.counts), choice.failed) == ("failures", 25, [])
    assert ("no licence" in choice.warnings[-2], choice.journal in choice.warnings[-1]) == (True, True)
    mended = jrs.select(down(0, 0), [0, 1, 3], budget=300, journal=choice.journal, same_simulator=True)
    assert (mended.best, sum(mended.counts), mended.stopped) == (3, 300, "budget")
    assert jrs.select(down(25, 10**9), [0, 3], time_limit=0.15).stopped == "time"


@pytest.mark.parametrize("on_failure", [None, "skip"])
def test_a_design_that_dies_is_given_up_and_does_not_win(monkeypatch, on_failure):
    monkeypatch.setattr(outage, "_MOST_PATIENCE", 0.1)
    choice = jrs.select(down(12, 10**9, only=1), [0, 0.5, 1], budget=400, on_failure=on_failure)
    assert (choice.best, choice.stopped, sum(choice.counts) + sum(choice.failures)) == (0.5, "budget", 400)


@pytest.mark.parametrize(("start", "length"), [(1, 25), (3, 12), (60, 25)])
@pytest.mark.parametrize("out", [1, 4])
def test_your_own_loop_is_handed_its_failed_trials_again(start, length, out):
    study, simulate = jrs.Study([0, 0.1, 0.2, 0.3, 2], budget=200), down(start, length)
    while not study.finished:
        for trial in [study.ask() for _ in range(out) if not study.finished]:
            try:
                study.tell(trial, simulate(trial.alternative, trial.seed))
            except ConnectionError as error:
                study.tell(trial, error)
    choice = study.result()
    assert (choice.best, choice.failed, sum(choice.counts)) == (2, [], 200)


@pytest.mark.parametrize("lost", [range(40), range(0, 40, 5)], ids=["all", "some"])
@pytest.mark.parametrize("options", [{}, {"on_failure": -9}, {"batch": 1}], ids=str)
def test_a_resume_tries_failed_samples_again(tmp_path, lost, options):
    def score(model, question):
        question = np.ravel(question).item()
        if model and question in lost and not (tmp_path / "key").exists():
            raise PermissionError("bad key")
        done.append((model, question))
        return np.array([noisy(model, question)])

    done, options = [], options | {"instances": 40, "journal": tmp_path / "j"}
    assert jrs.select(score, [0, 1], **options).failed
    lines = len(journal_lines(tmp_path / "j"))
    assert (bool(jrs.select(score, [0, 1], **options).failed), len(journal_lines(tmp_path / "j"))) == (
        True,
        lines,
    )
    (tmp_path / "key").touch()
    for choice in (jrs.select(score, [0, 1], **options), jrs.advise(tmp_path / "j")):
        assert (choice.counts, choice.failed, choice.prob_best, len(done)) == ([40, 40], [], 1, 80)
        assert choice.to_frame("sample").height == 80
