"""Verdicts, against a baseline or against the pick."""

import random

import numpy as np
import pytest

import jrs
from tests.helpers import command, error_of, json_of

SURE = {"confidence": 0.95, "budget": 4000}


def normal(mean, seed):
    return random.Random(f"{mean} {seed}").gauss(mean, 1)


def text_of(choice):
    return " ".join(repr(choice).split())


def holds(found, truth):
    return found[1] <= truth <= found[2]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_better_design_is_shown_to_be_and_by_how_much(sign):
    designs = {"old": 10, "new": 10 + sign, "poor": 10 - sign}
    choice = jrs.select(normal, designs, baseline="old", minimize=sign < 0, **SURE)
    assert (choice.verdict, choice.best, choice.stopped) == ("better", 10 + sign, "confidence")
    assert all(map(holds, choice.differences, (0, sign, -sign)))
    assert all(map(holds, choice.ratios, (1, 1 + sign / 10, 1 - sign / 10)))
    assert choice.differences[1][0] == pytest.approx(choice.estimates[1] - choice.estimates[0])
    assert min(sign * np.array(choice.differences[1])) > 0
    assert text_of(choice).startswith("new is better than the baseline, old")
    assert f"{'above' if sign > 0 else 'below'} that of old" in text_of(choice)


def test_the_baseline_stays_unless_it_is_shown_to_be_beaten():
    kept = jrs.select(normal, [100, 100.01], baseline=100, tolerance="0.5%", **SURE)
    assert (kept.verdict, kept.best, kept.stopped) == ("keep", 100, "confidence")
    assert 0.4 < kept.differences[1][2] <= 0.005 * kept.means[0]
    assert "No rival beats it by more than 0.5%" in text_of(kept)
    unsure = jrs.advise({"old": [1, 2, 4, 3], "new": [3, 5, 4, 2]}, baseline="old")
    assert (unsure.verdict, unsure.best, unsure.ratios[1]) == ("unsure", "old", None)


def test_in_the_engine_equals_are_seldom_called_better_and_a_gap_is_soon_found():
    def found(gap, **options):
        scenario = jrs.Scenario(model="normal-gamma", true_mean=[0, gap], budget=1000)
        result = jrs.compare(scenario, "auto", baseline=0, confidence=0.95, replications=400, **options)
        return result.to_dict()["policies"]["auto"]

    equal, apart = found(0, tolerance=1e-9), found(0.5 * 2**0.5, tolerance=0.2 * 2**0.5)
    assert (equal["better"] < 0.05, equal["samples"] > 900) == (True, True)
    assert (apart["better"] > 0.99, apart["samples"] < 2 * 59) == (True, True)


def test_without_a_baseline_equals_get_no_verdict_and_the_text_says_so():
    found = [jrs.select(normal, {"a": 0, "b": 1e-9}, confidence=0.95, budget=200, seed=s) for s in range(20)]
    assert {each.verdict for each in found} == {"unsure"}
    assert all("may be as good" in text_of(each) for each in found)
    assert all("not rule out a tie" in text_of(each) for each in found if each.prob_best > 0.95)
    clear = jrs.select(normal, [0, 9, 1], budget=30)
    assert (clear.verdict, clear.differences[1]) == ("better", (0, 0, 0))


def test_the_outlook_takes_out_the_luck_of_winning():
    rng = np.random.default_rng(0)
    found = [jrs.advise(dict(enumerate(rng.normal(size=(10, 20))))) for _ in range(60)]
    assert np.mean([max(each.means) for each in found]) > 0.3
    assert abs(np.mean([each.outlook[0] for each in found])) < 0.1
    assert sum(holds(each.outlook, 0) for each in found) >= 56
    assert "luck of winning" in text_of(found[0])
    clear = jrs.advise({0: rng.normal(size=20), 1: rng.normal(9, size=20)})
    assert clear.outlook[0] == pytest.approx(clear.means[1])


def test_with_common_seeds_the_interval_is_of_the_differences():
    def simulate(mean, seed):
        return random.Random(seed).gauss(0, 50) + normal(mean, seed)

    choice = jrs.select(simulate, [0, 1], baseline=0, common_seeds=True, **SURE)
    assert (choice.verdict, holds(choice.differences[1], 1), sum(choice.counts) < 1500) == (
        "better",
        True,
        True,
    )
    assert np.ptp(choice.differences[1]) < np.ptp(choice.intervals[1]) / 3


def test_rates_and_quantiles_get_verdicts():
    def coin(rate, seed):
        return random.Random(seed).random() < rate

    for model in (None, "bernoulli"):
        rates = jrs.select(coin, [0.2, 0.4], baseline=0.2, model=model, **SURE)
        assert (rates.verdict, holds(rates.differences[1], 0.2)) == ("better", True)

    def response(design, seed):
        return design[0] + design[1] * random.Random(seed).expovariate(1)

    tail = jrs.select(response, [(0, 2), (2, 0.4)], baseline=(0, 2), quantile=0.9, minimize=True, **SURE)
    assert (tail.verdict, tail.means[1] > tail.means[0] - 0.1) == ("better", True)
    assert holds(tail.differences[1], 2 - 1.6 * np.log(10))


@pytest.mark.parametrize(
    ("waits", "verdict", "best"), [((0, 9), "keep", 0), ((0, 0), "better", 1), ((9, 0), "better", 1)]
)
def test_only_a_feasible_rival_replaces_the_baseline_and_any_replaces_one_that_is_not(waits, verdict, best):
    gains = (0, 2) if waits[0] < 5 else (2, 0)

    def simulate(index, seed):
        return {"gain": normal(gains[index], seed), "wait": normal(waits[index], seed + 1)}

    choice = jrs.select(simulate, [0, 1], baseline=0, objective="gain", constraints=["wait <= 5"], **SURE)
    assert (choice.verdict, choice.best, choice.stopped) == (verdict, best, "confidence")


def test_a_percent_without_a_baseline_is_of_the_pick():
    columns = {"a": [99, 101, 103, 97], "b": [96, 99, 103, 98]}
    percent, same, less = (jrs.advise(columns, tolerance=each).prob_best for each in ("2%", 2, 1))
    assert less < same == pytest.approx(percent)
    assert "has no tolerance" in text_of(jrs.advise(columns, tolerance="2%"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "od"}, "no alternative for the baseline 'od'.*old"),
        ({"baseline": "old", "top": 2}, "leave out top"),
        ({"tolerance": "2 percent"}, "a percent such as"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.select(normal, {"old": 0, "new": 0.01, "poor": -1}, **SURE | options)


@pytest.mark.parametrize(("budget", "stopped"), [(None, "tolerance"), (600, "budget")])
@pytest.mark.parametrize("baseline", [None, "old"])
def test_a_percent_of_about_zero_gives_a_result_that_says_so(baseline, budget, stopped):
    options = {"baseline": baseline, "budget": budget, "tolerance": "5%", "confidence": 0.95}
    choice = jrs.select(normal, {"old": 0, "new": 0.001}, common_seeds=False, **options)
    assert choice.stopped == stopped
    assert "which is about zero" in choice.warnings[0]


def test_the_command_line_gives_the_verdict(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text("old,new\n99,1\n" + "10,18\n12,19\n11,20\n12,18\n" * 3)
    found = json_of("advise", path, "--baseline", "old", "--tolerance", "2%", "--warmup", 1)
    assert (found["verdict"], found["baseline"], found["tolerance"]) == ("better", "old", "2%")
    assert (found["differences"][1][0], found["ratios"][1][0]) == pytest.approx((7.5, 18.75 / 11.25))
    assert "leaves no samples" in error_of("advise", path, "--warmup", 13)


@pytest.mark.parametrize("flags", [(), ("--baseline", "1"), ("--baseline", "2")])
def test_a_walkover_is_no_confidence(flags):
    script = "[ $0 = 1 ] || { echo no licence >&2; exit 3; }; echo $1"
    sizes = ("--alternative", 1, 2, "--budget", 200, "--confidence", 0.95)
    result = command("run", *sizes, *flags, "--", "sh", "-c", script, "{alternative}", "{seed}")
    first = " ".join(result.stdout.partition("\n\n")[0].split())
    assert (result.exit_code, "no licence" in first, "confidence" in first) == (1, True, False)
    assert first.startswith("No verdict" if "2" in flags else "A walkover")


@pytest.mark.parametrize("minimize", [False, True])
def test_the_intervals_bear_out_a_verdict_of_better(minimize):
    noise, sign, words = np.random.default_rng(0).normal(size=(12, 40)), -1 if minimize else 1, set()
    for lead in np.linspace(0.5, 2, 40):
        samples = 20 + sign * (noise + lead * np.eye(12)[0, :, None])
        advice = jrs.advise(dict(enumerate(samples)), minimize=minimize)
        words.add(advice.verdict)
        is_clear = (sign * np.array(advice.differences) <= 0).all()
        assert is_clear == (sign * np.log(advice.ratios) <= 0).all() == (advice.verdict == "better")
    assert words == {"better", "unsure"}
