"""Failures that depend on when a call is made. Each case runs with many timings."""

import math
import random
from collections import Counter

import pytest

from jrs.study.sources.returned import timed_out
from tests.helpers import noisy
from tests.study.clock import Clock

TIMINGS = range(20)
HELD_RETRY = [5609]  # a failure is cured, and held back, when one instance is left


def bucket(clock, rate, burst):
    """Whether a call is let through: so many a second are, and so many at once."""
    tokens, filled = burst, 0

    def admits():
        nonlocal tokens, filled
        tokens, filled = min(tokens + rate * (clock.now - filled), burst), clock.now
        tokens -= (has_token := tokens >= 1)
        return has_token

    return admits


def window(clock, most, seconds):
    """Whether a call is let through: so many are in so many seconds."""
    recent = [-math.inf] * most

    def admits():
        if has_room := clock.now - recent[-most] >= seconds:
            recent.append(clock.now)
        return has_room

    return admits


def limited(clock, admits, seconds, refusal_seconds, only=None, crashes=lambda model, question: False):
    """A simulator whose refusals and crashes have one cause; and the count of calls by whether they ran."""
    calls = Counter()

    def score(model, question):
        calls[ran := only not in (None, model) or admits()] += 1
        clock.sleep(seconds if ran else refusal_seconds)
        if not ran:
            raise RuntimeError(f"request {calls.total()} was refused")
        if crashes(model, question):
            raise RuntimeError(f"no answer to {question}")
        return {"score": noisy(model, question), "dollars": 1}

    return score, calls


@pytest.mark.parametrize("burst", [1, 10])
@pytest.mark.parametrize(("workers", "seconds"), [(16, 0), (16, 0.02), (1, 0.004)])
def test_a_rate_limit_slows_the_calls_and_loses_no_instance(burst, workers, seconds):
    for clock in map(Clock, TIMINGS):
        score, calls = limited(clock, bucket(clock, 100, burst), seconds, seconds * (workers == 1), only=1)
        choice = clock.select(score, [0, 1], instances=100, workers=workers, cost="dollars")
        assert (choice.counts, choice.failed, choice.spent) == ([100, 100], [], calls[True])
        assert (calls[True] <= 202, calls[False] < 400) == (True, True)


@pytest.mark.parametrize(("workers", "size"), [(16, 8), (16, 40), (1, 8)])
@pytest.mark.parametrize("time_limit", [None, 0.2])
def test_one_rate_limit_for_all_designs_loses_no_sample(workers, size, time_limit):
    for clock in map(Clock, TIMINGS):
        score, _ = limited(clock, window(clock, 5, 0.05), 0.02 * (workers > 1), 0)
        options = {"instances": 80 // size, "workers": workers, "time_limit": time_limit}
        choice = clock.select(score, range(size), cost="dollars", **options)
        assert choice.failed == []
        assert time_limit or sum(choice.counts) == 80


@pytest.mark.parametrize("rate", [1, 10, 100])
@pytest.mark.parametrize("excess", [1.05, 1.2, 1.5])
@pytest.mark.parametrize("workers", [1, 4])
def test_a_limit_that_is_barely_reached_does_not_pass_for_crashes(rate, excess, workers):
    """A sample is refused twice, and then another works: in step with the limit, or just once."""
    for clock in map(Clock, TIMINGS):
        seconds, burst = workers / rate / excess, clock.random.choice([1, 20 - 20 / excess + 0.5])
        refusal_seconds = min(seconds * clock.random.choice([0, 0.1, 0.5]), 0.3)
        score, _ = limited(clock, bucket(clock, rate, burst), seconds, refusal_seconds)
        choice = clock.select(score, [0, 1], instances=10, initial=10, workers=workers, cost="dollars")
        assert (choice.counts, choice.failed) == ([10, 10], [])


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("rate", [1, 10])
def test_a_crash_that_uses_up_a_rate_limit_is_not_tried_without_end(rate, workers):
    def crashes(model, question):
        return len(seen := order.setdefault(model, {})) and seen.setdefault(question, len(seen)) == 5

    for clock in map(Clock, TIMINGS):
        order = {1: {None: 0}}
        admits = bucket(clock, rate, 1)
        score, calls = limited(clock, admits, 0.8 * workers / rate, 0.1 / rate, crashes=crashes)
        choice = clock.select(score, [0, 1], instances=10, initial=10, workers=workers, cost="dollars")
        assert (choice.counts, choice.failures, calls[True] < 60) == ([10, 9], [0, 1], True)


def test_an_outage_is_no_hard_case_whatever_it_raises():
    """As when an error page is read as JSON. Each outage ends by the sample's retry, or by another call."""

    def score(model, question):
        if model and question % 4 == 0 and clock.now < began.setdefault(question, clock.now) + length:
            down.append(began[question] + length)
        if model and clock.now < down[-1] and done:
            raise ValueError("no JSON")
        clock.sleep(1)
        done.extend([question] * model)
        return model + random.Random(f"{model}{question}").random()

    for timing in TIMINGS:
        clock, began, down, done = Clock(timing), {}, [0], []
        length = clock.random.uniform(3, 9)
        choice = clock.select(score, [0, 1], instances=60, initial=60, workers=1)
        assert (choice.best, choice.failed) == (1, [])


def test_crashes_that_share_a_cause_with_a_rate_limit_are_told_from_it():
    def crashes(model, question):
        crashed.extend([question] * (is_hard := not model and question % 3 == 0))
        return is_hard

    for clock in map(Clock, TIMINGS):
        crashed = []
        score, _ = limited(clock, window(clock, 5, 0.05), 0, 0, only=1, crashes=crashes)
        choice = clock.select(score, [0, 1], instances=60, initial=60, workers=1, cost="dollars")
        assert (choice.failures, len(crashed) < 2 * 20 + 20) == ([20, 0], True)


def test_crashes_wait_two_seconds_at_most_however_many_they_are():
    for clock in map(Clock, TIMINGS):
        score, calls = limited(clock, lambda: True, 0.1, 0, crashes=lambda _, question: question % 5 == 3)
        choice = clock.select(score, [0, 1], instances=100, initial=100, workers=1, cost="dollars")
        assert (choice.failures, 240 <= calls.total() <= 242) == ([20, 20], True)
        assert clock.now < 0.102 * calls.total() + 2


@pytest.mark.parametrize("workers", [4, 8])
@pytest.mark.parametrize("length", [0.2, 0.45, 0.7, 2])
def test_a_short_outage_that_shows_as_timeouts_does_not_count_against_a_design(workers, length):
    """It may be over before its first timeout is known."""

    def score(model, question):
        if model and len(done) >= 24 and clock.now < began.setdefault("at", clock.now) + length:
            clock.sleep(0.3 + 0.1 * clock.random.random())
            raise timed_out(0.3)
        clock.sleep(0.01)
        done.append(question)
        return model + random.Random(f"{model}{question}").random()

    for timing in TIMINGS:
        done, began, clock = [], {}, Clock(timing)
        choice = clock.select(score, [0, 1], instances=40, initial=40, workers=workers)
        assert (choice.best, choice.failed) == (1, [])


@pytest.mark.parametrize("workers", [1, 8])
def test_a_run_of_instances_that_always_time_out_counts_and_ends(workers):
    def score(model, question):
        if model and seen.setdefault(question, len(seen)) >= 34:
            late.append(question)
            clock.sleep(0.3)
            raise timed_out(0.3)
        clock.sleep(0.01)
        return model + random.Random(f"{model}{question}").random()

    for timing in TIMINGS:
        seen, late, clock = {}, [], Clock(timing)
        choice = clock.select(score, [0, 1], instances=40, initial=40, workers=workers)
        assert (choice.best, choice.failures, len(late) <= 3 * 6) == (0, [0, 6], True)


@pytest.mark.long(after=6)
@pytest.mark.parametrize(
    "timings", [HELD_RETRY, *(range(start, start + 20) for start in range(0, 1200, 20))], ids=str
)
def test_any_mix_of_limits_crashes_and_timeouts_ends_with_every_instance_accounted_for(timings):
    """The first sample works, since a study that has only failures is taken for a mistake."""

    def luck(model, question):
        return draws.setdefault((model, question), random.Random(f"{timing} {model} {question}").random())

    def simulate(model, question):
        draws.update({} if draws else {(model, question): 0.5})
        outcome = score(model, question)
        if luck(model, question) < hard:
            clock.sleep(3 * seconds)
            raise timed_out(3 * seconds)
        return outcome

    def crashes(model, question):
        return luck(model, question) > 1 - crashing

    for timing in timings:
        clock, draws = Clock(timing), {}
        pick = clock.random.choice
        size, workers, rate = pick([2, 3]), pick([1, 2, 16]), pick([1, 100])
        seconds, hard, crashing = workers / rate / pick([1.1, 3]), pick([0, 0.2]), pick([0, 0.3])
        admits = pick([bucket(clock, rate, pick([3, 20])), window(clock, 3, 3 / rate)])
        score, calls = limited(clock, admits, seconds, pick([0, 0.1]) / rate, pick([None, 1]), crashes)
        choice = clock.select(
            simulate, range(size), instances=20, initial=20, workers=workers, cost="dollars"
        )
        tried = [sum(each) for each in zip(choice.counts, choice.failures, strict=True)]
        assert all(each == 20 or not count for each, count in zip(tried, choice.counts, strict=True))
        assert calls[True] < 10 * 20 * size
