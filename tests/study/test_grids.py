"""Studies and advice under the smooth model, on surfaces whose truth is known."""

import json
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jrs
from tests.helpers import command

GRID, SMALL = jrs.grid(a=range(15), b=range(12), rule=["x", "y"]), jrs.grid(a=range(1, 11), b=range(1, 9))
SURE = {"confidence": 0.95, "tolerance": 0.3}
PAIRED = SURE | {"common_seeds": True}


def hill(design):
    return -((design["a"] - 7) ** 2) / 4 - (design["b"] - 4) ** 2 / 5 - (design.get("rule") == "y")


def noisy(design, seed, mean=hill):
    own = random.Random(hash((seed, design["a"], design["b"])))
    return mean(design) + random.Random(seed).gauss(0, 0.7) + own.gauss(0, 0.2)


def desk_means(design):
    return {
        "cost": 10 * design["a"] + 3 * design["b"],
        "wait": 30 / (1 + design["a"]) + 9 / (1 + design["b"]),
    }


def desk(design, seed):
    return desk_means(design) | {"wait": noisy(design, seed, lambda each: desk_means(each)["wait"])}


@pytest.fixture(scope="module")
def choice():
    return jrs.select(noisy, GRID, **PAIRED)


def test_a_grid_is_settled_with_most_designs_never_run(choice):
    assert (choice.stopped, hill(choice.best) >= -0.3, choice.prob_best >= 0.95) == ("confidence", True, True)
    assert np.count_nonzero(choice.counts) < len(GRID) / 3
    assert sum(choice.counts) < 2 * len(GRID)
    assert choice.counts[GRID.index(choice.best)] >= 10
    low, high = np.transpose(choice.intervals)
    assert np.mean((low <= list(map(hill, GRID))) & (list(map(hill, GRID)) <= high)) > 0.9
    assert sum(choice.probabilities) == pytest.approx(1, abs=1e-6)
    assert "smoothed mean" in str(choice)
    assert [each for each in choice.warnings if "cannot know of a lone spike" not in each] == []


def test_effects_add_up_the_designs_that_have_each_level(choice):
    for name, chances in choice.effects.items():
        for level, chance in chances.items():
            own = [p for p, design in zip(choice.probabilities, GRID, strict=True) if design[name] == level]
            assert chance == pytest.approx(sum(own))
    assert (list(choice.effects["a"]), choice.effects["rule"]["x"] > 0.9) == (list(range(15)), True)
    assert choice.to_dict()["effects"]["a"]["7"] == choice.effects["a"][7]
    assert jrs.advise({"red": [1, 2], "green": [2, 4]}).effects == {}


def test_the_picture_shows_the_best_mean_of_each_cell_and_where_samples_went(choice):
    means, counts = (np.reshape(each, (15, 12, 2)) for each in (choice.estimates, choice.counts))
    panel = choice.plot().axes[0]
    np.testing.assert_allclose(panel.images[0].get_array(), means.max(axis=2).T)
    np.testing.assert_array_equal(panel.collections[0].get_offsets(), np.argwhere(counts.sum(axis=2)))
    line = choice.plot(over="b").axes[0]
    assert (line.get_xlabel(), line.lines[0].get_ydata().tolist()) == ("b", means.max(axis=(0, 2)).tolist())
    with pytest.raises(jrs.InputError, match="no parameter 'c'"):
        choice.plot(over=["a", "c"])


@pytest.mark.parametrize(
    ("designs", "options", "model"),
    [
        ([each for each in SMALL if each["a"] != each["b"]], {}, "smooth"),
        (list(map(dict, SMALL)), {}, "normal-gamma"),
        (SMALL, {"policy": "ocba"}, "normal-gamma"),
        (SMALL, {"model": "normal"}, "normal-gamma"),
        (pd.DataFrame(SMALL), {"model": "smooth"}, "smooth"),
        (pl.DataFrame(SMALL), {"model": "smooth"}, "smooth"),
    ],
)
def test_the_smooth_model_is_the_default_for_a_grid_alone(designs, options, model):
    found = jrs.select(noisy, designs, budget=170, **options)
    assert (found.to_dict()["model"], len(found.names)) == (model, len(designs))
    assert any('model="smooth"' in each for each in found.warnings) == (not options and model != "smooth")


@pytest.mark.parametrize("options", [{"policy": "kg"}, {"quantile": 0.5}, {"dependent": True}])
def test_what_the_smooth_model_cannot_do_is_refused(options):
    with pytest.raises(jrs.InputError, match=r"the smooth model .* model='normal'"):
        jrs.select(pytest.fail, SMALL, model="smooth", budget=900, **options)


def test_mistakes_that_a_grid_would_mend_point_to_it():
    with pytest.raises(jrs.InputError, match=r'below the first samples.*model="smooth"'):
        jrs.select(noisy, list(map(dict, SMALL)), budget=50)
    with pytest.raises(TypeError) as error:
        jrs.select(noisy, {"a": [1, 2], "b": [3, 4]}, budget=50)
    assert "jrs.grid(**designs)" in error.value.__notes__[-1]


@pytest.mark.parametrize("budget", [1, 3, 40])
def test_a_budget_may_be_far_under_the_designs(budget):
    found = jrs.select(noisy, GRID, budget=budget, common_seeds=True)
    assert (sum(found.counts), found.counts[GRID.index(found.best)] > 0) == (budget, True)
    assert not found.prob_best > 0.5
    assert json.dumps(found.to_dict(), allow_nan=False)


def test_a_hidden_spike_is_found_or_said_to_be_unknowable():
    def simulate(design, seed):
        return noisy(design, seed) + 12 * (design == {"a": 2, "b": 3})

    blind = jrs.select(simulate, SMALL, **PAIRED)
    assert blind.counts[SMALL.index({"a": 2, "b": 3})] == 0
    assert "cannot know of a lone spike" in blind.warnings[-1]
    thorough = jrs.select(simulate, SMALL, initial=2, **PAIRED)
    assert (thorough.best, min(thorough.counts)) == ({"a": 2, "b": 3}, 2)
    assert ["may not be smooth" in each for each in thorough.warnings] == [True]


@pytest.mark.parametrize("common_seeds", [False, True])
def test_a_rough_surface_is_noticed_and_its_best_is_found(common_seeds):
    def mean(design):
        return random.Random(100 * design["a"] + design["b"]).gauss(0, 3)

    found = jrs.select(lambda *each: noisy(*each, mean), SMALL, common_seeds=common_seeds, **SURE)
    assert mean(found.best) >= max(map(mean, SMALL)) - 0.3
    assert any("may not be smooth" in each for each in found.warnings)


def test_means_that_span_orders_of_magnitude_are_rescaled_and_the_goal_stays_the_mean():
    def simulate(design, seed):  # the best median is at a = 7, and the best mean at a = 6
        spread = 0.1 + 0.9 * (design["a"] >= 7)
        return np.exp(-hill(design) + random.Random(seed).gauss(0, spread))

    found = jrs.select(simulate, SMALL, minimize=True, confidence=0.95, tolerance=0.1, budget=6000)
    assert found.best == {"a": 6, "b": 4}
    assert "on a log scale" in " ".join(str(found).split())


def test_a_baseline_is_replaced_or_kept():
    assert jrs.select(noisy, SMALL, baseline={"a": 1, "b": 1}, **PAIRED).verdict == "better"
    kept = jrs.select(noisy, SMALL, baseline={"a": 7, "b": 4}, **PAIRED)
    assert (kept.verdict, kept.best, 0 in kept.counts) == ("keep", {"a": 7, "b": 4}, True)


def test_the_best_few_are_found():
    found = jrs.select(noisy, SMALL, top=5, confidence=0.95, common_seeds=True, budget=5000)
    assert sorted(map(hill, found.selected)) == sorted(map(hill, SMALL))[-5:]
    assert found.stopped == "confidence"


def test_the_cheapest_feasible_design_is_found_with_its_exact_price():
    goal = {"objective": "cost", "minimize": True, "constraints": ["wait <= 6.7"]}
    found = jrs.select(desk, SMALL, confidence=0.95, common_seeds=True, budget=9000, **goal)
    cheapest = min(each["cost"] for each in map(desk_means, SMALL) if each["wait"] <= 6.7)
    assert (found.stopped, desk_means(found.best)["cost"]) == ("confidence", cheapest)
    assert (found.intervals[SMALL.index(found.best)], 0 in found.counts) == ((cheapest, cheapest), True)


def test_a_front_is_right_within_its_tolerance_though_prices_tie():
    aims = {"objectives": {"cost": "min", "wait": "min"}, "tolerance": {"wait": 0.4}}
    found = jrs.select(desk, SMALL, confidence=0.95, common_seeds=True, budget=9000, **aims)
    front, every = ([tuple(desk_means(each).values()) for each in own] for own in (found.selected, SMALL))
    assert found.stopped == "confidence"
    assert all(any(cost <= theirs and wait <= most + 0.4 for cost, wait in front) for theirs, most in every)
    assert not any(theirs <= cost and most < wait - 0.4 for cost, wait in front for theirs, most in every)
    assert min(found.counts[SMALL.index(each)] for each in found.selected) >= 10


def test_a_simulator_that_ignores_its_seed_gains_nothing_by_repeats():
    found = jrs.select(lambda design, _: noisy(design, 0, lambda _: 0), SMALL, budget=500, confidence=0.95)
    assert (found.stopped, found.prob_best < 0.8) == ("budget", True)


def test_batches_have_few_sizes():
    sizes = []

    def simulate(design, seeds):
        sizes.append(len(seeds))
        return [noisy(design, seed) for seed in seeds.tolist()]

    found = jrs.select(simulate, SMALL, batch=8, **SURE)
    assert (hill(found.best) >= -0.3, set(sizes), sum(sizes)) == (True, {1, 2, 4, 8}, sum(found.counts))


def test_workers_and_failures_leave_the_answer_right():
    def simulate(design, seed):
        return None if design["a"] == 1 or (seed + design["b"]) % 9 == 0 else noisy(design, seed)

    with ThreadPoolExecutor(2) as pool:
        found = jrs.select(simulate, SMALL, executor=pool, workers=30, budget=5000, **PAIRED)
    assert (found.stopped, hill(found.best) >= -0.3, sum(found.failures) > 10) == ("confidence", True, True)


@pytest.mark.parametrize("share", [0.4, 1])
def test_the_top_of_a_grid_does_not_win_if_it_fails(share):
    def simulate(design, seed):
        is_near = hill(design) > -0.2
        return None if is_near and np.random.default_rng([seed, 1]).random() < share else noisy(design, seed)

    for seed in range(3):
        found = jrs.select(simulate, SMALL, budget=150 if share == 1 else 1500, seed=seed)
        assert -2 < hill(found.best) <= -0.2


def test_trials_that_are_still_out_spread_over_the_grid():
    study = jrs.Study(GRID, common_seeds=True)
    trials = [study.ask() for _ in range(200)]
    assert len({each.name for each in trials}) > 100
    assert len({(each.name, each.seed) for each in trials}) == 200


def test_a_journal_resumes_and_advises_under_the_smooth_model(tmp_path):
    path = tmp_path / "grid.jsonl"
    jrs.select(noisy, SMALL, journal=path, budget=70, common_seeds=True)
    done = jrs.select(noisy, SMALL, journal=path, **PAIRED)
    again, advice = (
        jrs.select(pytest.fail, SMALL, journal=path, same_simulator=True, **PAIRED),
        jrs.advise(path, tolerance=0.3),
    )
    for other in (again, advice):
        assert other.counts == done.counts
        np.testing.assert_allclose(other.estimates, done.estimates, atol=0.01)  # rounding steers the fit


@pytest.mark.parametrize("seeds", [1, 3])
def test_advice_names_designs_that_have_not_been_run(tmp_path, seeds):
    run = [each for each in SMALL if (each["a"] + each["b"]) % 2 == 0]  # all but the best's colour
    rows = [each | {"y": noisy(each, 97 * at + seed)} for at, each in enumerate(run) for seed in range(seeds)]
    pl.DataFrame(rows).write_csv(tmp_path / "r.csv")
    flags = ["--by", "a", "--by", "b", "--value", "y", "--model", "smooth", "--next", "30", "--json"]
    found = json.loads(command("advise", tmp_path / "r.csv", *flags).stdout)
    counts = {each["name"]: each["count"] for each in found["alternatives"]}
    assert (len(counts), counts[found["best"]], sum(found["next"].values())) == (80, seeds, 30)
    assert any(count and not counts[name] for name, count in found["next"].items())
    assert sum(found["effects"]["a"][level] for level in "678") > 0.9
    assert found["prob_best"] < 0.8


def test_a_command_takes_the_smooth_model():
    flags = ["--parameter", "a=1,2,3,4,5,6,7,8,9", "--parameter", "b=10,20,30,40", "--model", "smooth"]
    found = json.loads(command("run", *flags, "--budget", 30, "--json", "--", "echo", "{a}{b}.{seed}").stdout)
    assert (found["best"], list(found["effects"])) == ("a=9 b=40", ["a", "b"])


def test_few_first_samples_cost_no_more_than_ten():
    def spent(initial):
        options = {"model": "normal", "initial": initial, "budget": 9000} | SURE
        return [jrs.select(noisy, SMALL, seed=seed, **options) for seed in range(3)]

    few, ten = spent(3), spent(10)
    assert sum(sum(each.counts) for each in few) < sum(sum(each.counts) for each in ten)
    assert min(hill(each.best) for each in few) >= -0.3


@pytest.mark.long
@pytest.mark.parametrize("common_seeds", [False, True])
def test_stops_are_right_as_often_as_asked(common_seeds):
    options = {"confidence": 0.9, "tolerance": 0.15, "common_seeds": common_seeds}
    assert (
        np.mean([hill(jrs.select(noisy, SMALL, seed=seed, **options).best) == 0 for seed in range(40)])
        >= 0.87
    )
