"""Simulators that misbehave."""

import asyncio
import concurrent.futures
import random
import traceback
from collections import Counter
from decimal import Decimal

import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from jrs.study.seeds import sample_seed
from tests.helpers import journal_lines, noisy


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (np.nan, "nan"),
        (-np.inf, "inf"),
        (None, "None"),
        ("3", "not a number"),
        ([1, 2], "not a number"),
        (KeyError("k"), "KeyError"),
    ],
)
def test_a_failure_that_repeats_costs_a_sample_and_one_more_call(bad, reason):
    good, failed = [], []

    def simulate(mean, seed):
        if mean != 1 or seed % 3:
            good.append((mean, noisy(mean, seed)))
            return good[-1][1]
        failed.append(seed)
        if isinstance(bad, Exception):
            raise bad
        return bad

    choice = jrs.select(simulate, range(3), budget=60)
    assert set(Counter(failed).values()) == {2}
    failed = list(dict.fromkeys(failed))
    assert (sum(choice.counts), choice.failures) == (60 - len(failed), [0, len(failed), 0])
    assert [failure[:2] for failure in choice.failed] == [("1", seed) for seed in failed]
    assert reason in choice.failed[0].reason
    assert choice.means[1] == pytest.approx(np.mean([value for mean, value in good if mean == 1]))


@pytest.mark.parametrize("broken", range(3))
def test_one_that_always_fails_is_set_aside(broken):
    choice = jrs.select(lambda mean, seed: None if mean == broken else noisy(mean, seed), range(3), budget=80)
    assert (choice.failures[broken], sum(choice.counts), choice.probabilities[broken]) == (5, 75, 0)
    assert choice.best != broken
    assert "set aside" in choice.warnings[0]


def fragile(design, seed, bad=ValueError("overflow")):  # noqa: B008
    """The better design has a mean of 1. The other has 1.5, and fails whenever it would pass 2."""
    value = random.Random(f"{design}{seed}").expovariate(1 if design == "better" else 1 / 1.5)
    if design == "better" or value <= 2:
        return value
    if isinstance(bad, Exception):
        raise bad
    return bad


def erratic(design, seed):
    rng = random.Random(seed)
    if design != "better" and rng.random() < 0.2:
        raise TimeoutError
    return rng.uniform(1, 2) if design == "better" else rng.gauss(1, 0.05)


def weaker(design, question):
    """It crashes on the hardest 30% of the questions. A wrong answer is 1."""
    hardness = question / 200 + random.Random(f"{design}{question}").gauss(0, 0.2)
    return (
        None if design != "better" and question >= 140 else hardness > (0.75 if design == "better" else 0.65)
    )


def several(design, seed):
    return {"cost": erratic(design, seed), "wait": 2.0 if design == "better" else 1.0}


def in_batches(design, seeds):
    return [fragile(design, int(each), np.nan) for each in seeds]


@pytest.mark.parametrize(
    ("simulate", "options"),
    [
        (fragile, {}),
        (lambda *call: fragile(*call, np.inf), {"common_seeds": False}),
        (erratic, {}),
        (erratic, {"confidence": None, "budget": 200}),
        (erratic, {"baseline": "other"}),
        (erratic, {"baseline": "better"}),
        (erratic, {"quantile": 0.9}),
        (erratic, {"policy": "kn", "tolerance": 0.2, "initial": 40}),
        (weaker, {"instances": 200, "confidence": None}),
        (several, {"objectives": {"cost": "min", "wait": "min"}, "minimize": False}),
        (several, {"objective": "cost", "constraints": ["wait <= 3"]}),
        (in_batches, {"batch": 20}),
    ],
)
def test_a_design_that_fails_on_its_worst_cases_does_not_win(simulate, options):
    def picks(seeds, **more):
        given = {"minimize": True, "confidence": 0.95, "budget": 3000} | options | more
        return [jrs.select(simulate, ["other", "better"], seed=seed, **given).best for seed in seeds]

    assert picks(range(8)) == ["better"] * 8
    assert picks(range(3), on_failure="skip").count("other") >= 2


@pytest.mark.parametrize("same_seeds", [False, True])
def test_failures_that_all_designs_suffer_cost_at_most_twice_the_samples(same_seeds):
    def simulate(mean, seed):
        return None if random.Random(f"{seed}{same_seeds or mean}").random() < 0.1 else noisy(mean, seed)

    def samples(**options):
        found = [
            jrs.select(simulate, [0, 0.5], confidence=0.95, budget=999, seed=seed, **options)
            for seed in range(20)
        ]
        assert [(each.best, each.stopped) for each in found].count((0.5, "confidence")) >= 19
        return sum(sum(each.counts) for each in found)

    assert samples() < 2 * samples(on_failure="skip")


@pytest.mark.parametrize(
    "failing", [range(20), range(1, 11), range(1, 20)], ids=["all", "half", "all but one"]
)
def test_among_many_designs_luck_costs_little_and_a_sound_one_is_found(failing):
    def simulate(design, seed):
        rng = random.Random(f"{design} {seed}")
        if design in failing and rng.random() < (0.1 if 0 in failing else 0.2):
            return None
        return rng.gauss(-0.5 * (design > 0) - design / 10 + 2 * (design in failing), 1)

    def samples(**options):
        found = [jrs.select(simulate, range(20), confidence=0.95, seed=seed, **options) for seed in range(4)]
        return [each.best for each in found], sum(sum(each.counts) for each in found)

    picks, spent = samples(budget=9999)
    assert picks == [0] * 4
    assert 0 not in failing or spent < 2 * samples(budget=9999, on_failure="skip")[1]


def test_a_broken_design_that_joins_a_journal_is_not_taken_for_a_typo(tmp_path):
    def simulate(mean, seed):
        return None if mean == 9 else noisy(mean, seed)

    jrs.select(simulate, [0, 3], budget=100, initial=50, journal=tmp_path / "j")
    assert jrs.select(simulate, [0, 3, 9], budget=200, initial=50, journal=tmp_path / "j").best == 3


def test_a_failure_among_rates_counts_as_a_wrong_answer_and_no_worse():
    marks = np.random.default_rng(0).random((2, 300)) < [[0.95], [0.6]]
    choice = jrs.select(lambda d, at: None if d == 0 and at < 30 else marks[d, at], [0, 1], instances=300)
    assert (choice.best, choice.estimates[0]) == (0, pytest.approx(marks[0, 30:].sum() / 300))
    assert "each of its failures counts as 0" in choice.warnings[1]


@pytest.mark.parametrize("rivals", [20, 55])
def test_a_penalty_counts_on_seeds_that_no_rival_has_run(tmp_path, rivals):
    def simulate(mean, seed):
        return None if mean and seed not in shared and seed % 2 else random.Random(seed).gauss(mean, 1)

    shared = {sample_seed(0, None, number) for number in range(rivals)}
    options = {"journal": tmp_path / "j", "policy": "equal", "same_simulator": True, "initial": 2}
    jrs.select(simulate, [0, 1], budget=2 * rivals, **options)
    jrs.select(simulate, [1], budget=rivals + 30, **options)
    choice = jrs.select(simulate, [0, 1], budget=2 * rivals + 30, **options)
    assert (choice.best, choice.estimates[0]) == (0, pytest.approx(choice.means[0]))


def test_a_cancellation_within_an_async_simulator_is_one_failure():
    async def simulate(mean, seed):
        task = asyncio.create_task(asyncio.sleep(0))
        if seed % 7 == 0:
            task.cancel()
        await task
        return noisy(mean, seed)

    for timeout in (None, 9):
        choice = jrs.select(simulate, [0, 1], budget=60, workers=2, timeout=timeout)
        assert ["cancelled" in each.reason for each in choice.failed][:2] == [True, True]


@pytest.mark.parametrize("error", [asyncio.CancelledError, concurrent.futures.CancelledError])
def test_a_cancellation_that_a_function_raises_is_one_failure(error):
    def simulate(mean, seed):
        if seed % 7 == 0:
            raise error
        return noisy(mean, seed)

    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        for executor in (None, threads):
            assert (
                jrs.select(simulate, [0, 1], budget=60, executor=executor).causes[0].cause == "CancelledError"
            )


def test_timeouts_count_against_a_design_even_if_a_retry_is_quicker():
    async def simulate(design, seed):
        await asyncio.sleep(9 * (design == "erratic" and rng.random() < 0.2))
        return rng.uniform(1, 2) if design == "steady" else 1.0

    rng = random.Random(0)
    options = {"minimize": True, "confidence": 0.95, "budget": 2000, "timeout": 0.05, "workers": 4}
    assert jrs.select(simulate, ["erratic", "steady"], **options).best == "steady"


def test_failures_are_grouped_by_cause_and_those_of_the_pick_come_first():
    def simulate(mean, seed):
        if mean == 9 and seed % 30 == 0:
            raise KeyError(seed)
        if mean < 9 and seed % 4 == 0:
            raise ValueError(f"overflow at {seed}")
        return noisy(mean, seed)

    choice = jrs.select(simulate, [0, 1, 9], budget=300, policy="equal", on_failure="skip")
    assert [(each.cause, sorted(each.times)) for each in choice.causes] == [
        ("KeyError", ["9"]),
        ("ValueError", ["0", "1"]),
    ]
    assert sum(sum(each.times.values()) for each in choice.causes) == len(choice.failed)
    assert choice.warnings[0].startswith(f"9 failed {choice.failures[2]} of ")


def test_a_failure_may_be_given_a_value_or_be_skipped_and_a_journal_is_judged_anew(tmp_path):
    options = {"budget": 100, "minimize": True, "journal": tmp_path / "j"}
    skipped = jrs.select(erratic, ["other", "better"], on_failure="skip", **options)
    assert (skipped.best, "flatters other" in skipped.warnings[1]) == ("other", True)
    assert jrs.advise(tmp_path / "j").best == "other"
    values = [line.get("value", 300) for line in journal_lines(tmp_path / "j") if line["name"] == "other"]
    advice = jrs.advise(tmp_path / "j", on_failure=300)
    for valued in (advice, jrs.select(erratic, ["other", "better"], on_failure=300, **options)):
        assert (valued.best, sum(valued.counts), len(valued.failed)) == ("better", 100, values.count(300))
        assert valued.means[0] == pytest.approx(np.mean(values))


def test_with_on_failure_a_typo_still_stops_and_a_bad_value_is_refused():
    with pytest.raises(AttributeError):
        jrs.select(lambda design, _: design.typo, range(3), budget=10**6, on_failure=0)
    for options in ({"model": "bernoulli", "on_failure": 5}, {"on_failure": "skp"}):
        with pytest.raises(jrs.InputError, match="on_failure"):
            jrs.Study(range(3), **options)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_typo_stops_at_once_with_its_traceback_and_spoils_no_journal(tmp_path, workers):
    def misspelt(design, seed):
        return design.servres

    with pytest.raises(AttributeError) as caught:
        jrs.select(misspelt, range(3), budget=10**6, workers=workers, journal=tmp_path / "j")
    assert "in misspelt" in "".join(traceback.format_exception(caught.value))
    assert not (tmp_path / "j").exists()
    assert jrs.select(noisy, range(3), budget=30, journal=tmp_path / "j").failures == [0, 0, 0]


@pytest.mark.parametrize(
    "one", [np.float32(1), np.int8(1), np.True_, jnp.ones(()), np.ones((1, 1)), True, Decimal(1)]
)
def test_scalars_of_any_kind_are_accepted(one):
    assert jrs.select(lambda *_: one, range(3), budget=6).means == [1, 1, 1]


def test_a_simulator_that_fails_half_the_time_is_not_taken_for_a_typo():
    for seed in range(40):
        assert jrs.select(
            lambda mean, s: noisy(mean, s) if s % 2 else None, range(3), budget=30, seed=seed
        ).selected
