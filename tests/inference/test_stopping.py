"""When a study stops, and what holds it up until then."""

import re

import numpy as np
import pytest
from scipy import optimize

import jrs
from tests.helpers import noisy
from tests.inference.test_risk import mixture_risk, symmetric


@pytest.mark.parametrize("hopeless", [0, 8])
def test_it_stops_once_the_risk_is_small_with_the_whole_tolerance(hopeless):
    def is_finished(tolerance):
        study = jrs.Study(range(2 + hopeless), confidence=0.95, tolerance=tolerance, common_seeds=False)
        for index in range(2 + hopeless):
            study.add(index, symmetric(-9 * (index > 1), 1, 400))
        return study.finished

    enough = optimize.brentq(lambda score: mixture_risk(score, 400) - 0.05, 1, 6) * np.sqrt(2 / 400)
    assert [is_finished(share * enough) for share in (0.995, 1.01)] == [False, True]


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({}, [10, 59]),
        ({"confidence": 0.99}, [10, 90]),
        ({"initial": 5}, [5, 5]),
        ({"model": {"prior_std": 50, "noise_std": 1}}, [10, 10]),
    ],
)
def test_the_pick_has_a_fair_chance_to_fail_unless_the_user_says_that_fewer_will_do(options, counts):
    choice = jrs.select(noisy, [0, 50], **{"confidence": 0.95, "budget": 999} | options)
    assert (choice.counts, choice.stopped, choice.holdup) == (counts, "confidence", None)


def test_a_study_says_what_holds_it_up():
    def holdup(simulate, budget, **options):
        choice = jrs.select(simulate, [0, 5, 5.001], confidence=0.95, budget=budget, **options)
        assert choice.holdup in " ".join(str(choice).split())
        return choice.holdup

    def outputs(mean, seed):
        return {"gain": noisy(9 * (mean == 5), seed), "wait": noisy(mean, seed + 1)}

    assert re.search(r"how 5\S* compares with 5", holdup(noisy, 300, common_seeds=False))
    assert "whether 5 meets wait <= 5" in holdup(outputs, 300, objective="gain", constraints=["wait <= 5"])
    assert holdup(noisy, 40, minimize=True).startswith("0 needs ")
    short = jrs.select(noisy, [0, 5], confidence=0.95, budget=40, minimize=True)
    assert short.holdup.startswith(f"0 needs {59 - short.counts[0]} more samples")


def test_a_near_tie_for_the_last_place_does_not_starve_the_rest():
    designs, options = [0.6, 0.61, 0.62, 1, 1.001, 2], {"confidence": 0.95, "tolerance": 0.1, "top": 2}
    choices = [jrs.select(noisy, designs, budget=6000, seed=seed, **options) for seed in range(12)]
    assert {choice.stopped for choice in choices} == {"confidence"}


def test_a_tolerance_ends_a_tie():
    choice = jrs.select(lambda _, seed: noisy(0, seed), ["a", "b", "c"], confidence=0.95, tolerance=0.3)
    assert (choice.stopped, choice.prob_best >= 0.95) == ("confidence", True)
    assert "P(within 0.3 of the best)" in str(choice)


def test_equal_constants_end_without_a_budget():
    assert jrs.select(lambda *_: 7, range(3), confidence=0.95, tolerance=1e-6).stopped == "tie"
