import asyncio
import itertools
import json
import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import jrs
from tests.helpers import journal_lines


def noisy(mean, seed):
    return random.Random(seed).gauss(mean, 1)


def priced(mean, seed):
    return {"score": noisy(mean, seed), "dollars": 100 if mean else 1}


@pytest.mark.parametrize("cost", [[1, 100], {"0": 1, "0.01": 100}, "dollars"])
def test_samples_go_by_the_root_of_their_cost(cost):
    simulate = priced if cost == "dollars" else noisy
    choice = jrs.select(simulate, [0, 0.01], budget=2000, cost=cost, common_seeds=False)
    assert 10 / 1.3 < choice.counts[0] / choice.counts[1] < 10 * 1.3
    assert choice.spent == choice.counts[0] + 100 * choice.counts[1]
    assert f"They cost {choice.spent:,.0f}." in " ".join(str(choice).split())


@pytest.mark.parametrize("options", [{}, {"batch": 8}, {"common_seeds": True}, {"instances": 500}])
@pytest.mark.parametrize("cost", [[1, 100], "dollars"])
def test_the_limit_on_the_cost_is_used_up_and_never_passed(cost, options):
    def in_batches(mean, seeds):
        return {
            "score": [noisy(mean, int(each)) for each in seeds],
            "dollars": [100 if mean else 1] * len(seeds),
        }

    simulate = in_batches if "batch" in options else priced
    choice = jrs.select(simulate, [0, 0.01], objective="score", cost=cost, max_cost=3000, **options)
    assert (choice.stopped, choice.spent) == ("cost", 3000)


def test_a_free_design_does_not_keep_a_study_going():
    def simulate(mean, seed):
        return {"score": noisy(mean, seed), "dollars": float(mean > 0)}

    choice = jrs.select(simulate, [0, 0.01], cost="dollars", max_cost=8)
    assert (choice.stopped, choice.spent, choice.counts[0] < 1000) == ("cost", 8, True)


def test_samples_that_are_under_way_count_toward_the_limit():
    study, trials = jrs.Study([0, 1], cost=0.1, max_cost=3), []
    while not study.finished and len(trials) < 99:
        trials.append(study.ask())
    assert len(trials) == 30


@pytest.mark.parametrize("workers", [None, 2])
def test_durations_are_journalled_and_may_be_the_cost(tmp_path, workers):
    def simulate(mean, seed):
        time.sleep(0.01 * mean)
        return noisy(mean, seed)

    with ThreadPoolExecutor(2) as pool:
        options = {"cost": "time", "budget": 12, "journal": tmp_path / "j", "executor": workers and pool}
        choice = jrs.select(simulate, [1, 2], **options)
        lines = list(map(json.loads, (tmp_path / "j").read_text().splitlines()[1:]))
        assert all(each["seconds"] >= 0.01 * int(each["name"]) for each in lines)
        assert choice.spent == pytest.approx(sum(each["seconds"] for each in lines))
        assert jrs.select(pytest.fail, [1, 2], same_simulator=True, **options).spent == choice.spent


@pytest.mark.parametrize("cost", [10, "dollars"])
@pytest.mark.parametrize("batch", [None, 4])
def test_spent_is_what_the_calls_cost(tmp_path, cost, batch):
    """Every call that runs costs 10 a sample, also if it fails. Some are refused at first, for nothing."""
    refused, paid = set(), []

    def simulate(mean, seeds):
        seeds = np.atleast_1d(seeds)
        if seeds[0] % 7 == 0 and (mean, seeds[0]) not in refused:
            refused.add((mean, seeds[0]))
            raise ConnectionError
        paid.append(10 * len(seeds))
        scores = np.array([noisy(mean, int(each)) if each % 4 else np.nan for each in seeds])
        return {"score": scores if batch else scores[0], "dollars": 10}

    options = {"objective": "score", "budget": 200, "batch": batch, "warmup": 1, "journal": tmp_path / "j"}
    choice = jrs.select(simulate, [0, 1], cost=cost, **options)
    assert (len(refused) > 2, sum(choice.failures) > 20) == (True, True)
    assert choice.spent == jrs.advise(tmp_path / "j").spent
    assert choice.spent == pytest.approx(sum(paid), abs=20 * (batch or 1) * (cost == 10))  # a refused warm-up


@pytest.mark.parametrize("options", [{"workers": 64}, {"batch": 1000}])
@pytest.mark.parametrize("prices", [(1, 1), (0.01, 1), (1, 0.01)])
def test_a_limit_on_a_learned_cost_holds_with_workers_and_batches(options, prices):
    paid = []

    async def simulate(design, seeds):
        paid.append(prices[design] * np.size(seeds))
        await asyncio.sleep(0.02 * prices[design])
        return {"score": np.sin(seeds), "dollars": prices[design]}

    choice = jrs.select(simulate, [0, 1], cost="dollars", max_cost=10, **options)
    assert 9 <= sum(paid) <= 10.001
    assert choice.spent == pytest.approx(sum(paid))


def test_your_own_loop_starts_slowly_too():
    study, spent = jrs.Study([0, 1], cost="dollars", max_cost=10), 0
    while not study.finished:
        trials = [study.ask() for _ in range(64) if not study.finished]
        for trial in trials:
            study.tell(trial, {"score": trial.seed, "dollars": 1})
        spent += len(trials)
    assert spent == 10


@pytest.mark.parametrize("dollars", [0, -1, None])
def test_a_cost_that_is_never_positive_is_one_error(dollars):
    with pytest.raises(jrs.InputError, match="'dollars' has never been a positive number") as caught:
        jrs.select(
            lambda *each: {"score": noisy(*each), "dollars": dollars}, [0, 1], cost="dollars", max_cost=5
        )
    assert len(journal_lines(Path(caught.value.journal))) == 10


def test_a_smooth_grid_leans_to_its_cheap_side():
    grid = jrs.grid(a=range(9), b=range(2))

    def run(cost):
        choice = jrs.select(
            lambda each, seed: noisy(-abs(each["a"] - 4) / 9, seed),
            grid,
            budget=900,
            cost=cost,
            common_seeds=False,
        )
        return np.reshape(choice.counts, (9, 2)).sum(axis=0)

    assert run([1, 50] * 9)[0] > 1.3 * run(None)[0]


def test_a_policy_that_ignores_costs_says_so():
    assert (
        "takes no account of the costs"
        in jrs.select(noisy, [0, 1], cost=[1, 5], budget=30, policy="halving").warnings[-1]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost": [1, 0]}, "the cost of 1 must be positive"),
        ({"cost": -2}, "must be positive"),
        ({"cost": [1, np.nan]}, "the cost of 1"),
        ({"cost": [1]}, "2 designs but 1 costs"),
        ({"cost": {"0": 1}}, "no number for '1'"),
        ({"cost": {"0": 1, "2": 1}}, "cost names '2'"),
        ({"max_cost": 5}, "max_cost needs a cost"),
        ({"cost": 1, "max_cost": 0}, "max_cost must be positive"),
        ({"cost": [1, 9], "max_cost": 19}, "raise it to 20"),
    ],
)
def test_a_mistake_is_refused_before_any_sample(options, cause):
    with pytest.raises(jrs.InputError, match=cause):
        jrs.select(pytest.fail, [0, 1], budget=50, **options)


def test_an_unknown_output_is_refused_at_the_first_sample():
    calls = []
    with pytest.raises(jrs.InputError, match=r"'dolars'.*dollars"):
        jrs.select(lambda *each: calls.append(1) or priced(*each), [0, 1], cost="dolars", budget=50)
    assert calls == [1]


def test_a_cost_that_falls_to_nothing_ends_the_study():
    def simulate(mean, seed):
        return {"score": noisy(mean, seed), "dollars": next(prices, 0)}

    prices = iter([1] * 30)
    choice = jrs.select(simulate, [0, 1], cost="dollars", max_cost=100)
    assert (choice.stopped, choice.spent, "cost nothing" in choice.warnings[-1]) == ("cost", 30, True)


def test_a_warmup_that_is_interrupted_was_still_spent(tmp_path):
    def simulate(mean, seed):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return noisy(mean, seed)

    calls, options = itertools.count(), {"budget": 20, "warmup": 2, "cost": 1, "journal": tmp_path / "j"}
    with pytest.raises(KeyboardInterrupt):
        jrs.select(simulate, [0, 1], **options)
    assert jrs.select(simulate, [0, 1], **options).spent == 3 + 4 + 20


def test_a_trial_that_is_dropped_does_not_finish_a_study_that_learns_its_cost():
    study = jrs.Study([0, 1], cost="dollars", max_cost=50)
    study.ask()
    assert not study.finished


def test_a_command_that_prints_its_cost_and_fails_is_charged(tmp_path):
    script = 'echo >> "$2"; echo "score: $0"; echo "dollars: 10"; exit $(( $1 % 3 == 0 ))'
    simulate = ["sh", "-c", script, "{alternative}", "{seed}", tmp_path / "log"]
    choice = jrs.select(simulate, [0, 1], budget=20, cost="dollars", objective="score")
    assert choice.failed
    assert choice.spent == 10 * (tmp_path / "log").stat().st_size
