import json
import random

import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import error_of, json_of

P95 = {"quantile": 0.95, "minimize": True}
SHAPES = [(0, 2), (2.5, 0.5), (3, 0.7)]  # the first has the least mean, and the second the least percentile


def latency(design, seed):
    start, scale = SHAPES[design]
    return start + scale * random.Random(seed).expovariate(1)


@pytest.mark.parametrize("options", [{}, {"common_seeds": True}, {"policy": "ocba"}, {"workers": 2}], ids=str)
@pytest.mark.long(after=1)
def test_the_best_percentile_is_not_the_best_mean(options):
    choice = jrs.select(latency, range(3), budget=4000, confidence=0.99, **P95, **options)
    assert (choice.best, int(np.argmin(choice.means)), choice.stopped) == (1, 0, "confidence")
    low, high = choice.intervals[1]
    assert low < 2.5 + 0.5 * np.log(20) < high
    assert "0.95 quantile" in str(choice)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_probabilities_agree_with_the_order_statistics_of_uniform_samples(quantile):
    """The n samples sit at the sorted values of n uniform draws on the true distribution function."""
    rng = np.random.default_rng(0)
    samples = np.sort(rng.normal(size=(3, 200)) + np.array([[0], [0.1], [0.05]]))
    places = np.sort(rng.random((3, 4000, 200)))
    truths = np.array(
        [[np.interp(quantile, each, own) for each in row] for row, own in zip(places, samples, strict=True)]
    )
    choice = jrs.advise(dict(enumerate(samples)), quantile=quantile)
    assert choice.probabilities == pytest.approx(np.bincount(truths.argmax(0), minlength=3) / 4000, abs=0.03)
    assert choice.estimates == pytest.approx(np.quantile(samples, quantile, axis=1, method="hazen"))
    assert np.array(choice.intervals) == pytest.approx(
        np.quantile(truths, [0.025, 0.975], axis=1).T, abs=0.03
    )


def test_intervals_cover_the_quantile_of_a_heavy_tail():
    samples = np.random.default_rng(0).standard_cauchy((400, 150))
    low, high = np.array(jrs.advise(dict(enumerate(samples)), **P95).intervals).T
    assert 0.925 < np.mean((low < stats.cauchy.ppf(0.95)) & (stats.cauchy.ppf(0.95) < high)) < 0.98


@pytest.mark.long
def test_lucky_samples_that_miss_a_slow_mode_do_not_end_a_study():
    def simulate(design, seed):
        rng = random.Random(seed)
        return rng.gauss(0, 0.1) + (30 if design else 10 + 200 * (rng.random() < 0.09))

    runs = [jrs.select(simulate, range(2), budget=3000, confidence=0.95, seed=s, **P95) for s in range(60)]
    assert np.mean([choice.best == 1 for choice in runs]) >= 0.93


@pytest.mark.long
def test_common_seeds_are_used():
    def simulate(design, seed):
        return (
            random.Random(seed).expovariate(1) + design / 5 + random.Random(seed + design + 1).gauss(0, 0.05)
        )

    apart, paired = (
        [
            jrs.select(simulate, range(2), budget=9000, confidence=0.95, seed=s, common_seeds=each, **P95)
            for s in range(6)
        ]
        for each in (False, True)
    )
    assert [choice.best for choice in paired] == [0] * 6
    assert sum(sum(choice.counts) for choice in paired) < sum(sum(choice.counts) for choice in apart) / 2


def test_whole_numbers_whose_quantiles_tie_are_both_right():
    def simulate(design, seed):
        return (0, 0, 2)[design] + (random.Random(seed).random() < 0.5)

    choice = jrs.select(simulate, range(3), budget=3000, confidence=0.95, **P95)
    assert (choice.estimates, choice.stopped, choice.to_dict()["tied"]) == (
        [1, 1, 3],
        "confidence",
        ["0", "1"],
    )


def test_maximising_the_mirror_image_is_the_same_study():
    ours = jrs.select(latency, range(3), budget=300, quantile=0.75, minimize=True)
    mirrored = jrs.select(lambda *call: -latency(*call), range(3), budget=300, quantile=0.25)
    assert (ours.counts, ours.probabilities) == (mirrored.counts, mirrored.probabilities)


def test_with_top_and_with_a_constraint():
    def simulate(design, seed):
        return {"wait": latency(design, seed), "cost": random.Random(~seed).gauss((1, 9, 1)[design], 1)}

    options = {"budget": 9000, "confidence": 0.99, "objective": "wait", **P95}
    assert jrs.select(simulate, range(3), top=2, **options).selected == [1, 2]
    choice = jrs.select(simulate, range(3), constraints=["cost <= 5"], dependent=False, **options)
    assert (choice.best, choice.stopped, choice.counts[1]) == (2, "confidence", 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 0.99, "budget": 200}, "too small for the 0.99 quantile.*at least 300"),
        ({"quantile": 95}, "between 0 and 1"),
        ({"quantile": 0.9, "model": "bernoulli"}, "does not go with quantile"),
        ({"quantile": 0.9, "policy": "kn", "tolerance": 1}, "for the best mean"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.select(pytest.fail, range(3), **{"budget": 500} | options)


def test_too_few_samples_give_an_open_interval_and_say_so(tmp_path):
    (tmp_path / "t.json").write_text(json.dumps({"a": list(range(10)), "b": list(range(100, 110))}))
    found = json_of(
        "advise", tmp_path / "t.json", "--quantile", 0.95, "--minimize", "--plot", tmp_path / "p.png"
    )
    assert (found["best"], found["alternatives"][0]["interval"][1], found["expected_loss"]) == (
        "a",
        None,
        None,
    )
    assert found["prob_best"] == pytest.approx(1 - 0.95**10 + 0.95**20 / 2, abs=0.01)
    assert "takes 72 of each" in found["warnings"][0]
    (tmp_path / "s.csv").write_text("name,n,mean,std\na,500,1,1\nb,500,2,1\n")
    assert "--quantile needs the samples" in error_of("advise", tmp_path / "s.csv", "--quantile", 0.9)
