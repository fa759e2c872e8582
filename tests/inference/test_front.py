"""Several objectives, and the designs that no other beats on all of them."""

import json
import random
import sys

import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import SAMPLES, command, error_of, json_of

AIMS = {"cost": "min", "gain": "max"}
FLAGS = ("--objective", "cost:min", "--objective", "gain:max")
MEANS = {
    "cheap": (1, 1),
    "poor": (2, 0),
    "middle": (3, 4),
    "close": (3.6, 3.4),
    "dear": (6, 5),
    "far": (9, 1),
}
FRONT = ["cheap", "middle", "dear"]


def shop(design, seed):
    rng = random.Random(seed)
    return {name: rng.gauss(mean, 1) for name, mean in zip(AIMS, MEANS[design], strict=True)}


def never(design, seed):
    raise AssertionError("a sample was spent")


def beats(first, second, by=0):
    return all(a - by >= b for a, b in zip(first, second, strict=True)) and any(first - by > second)


def table_of(means, rng, size=8, spread=1.0):
    """Its sample means are `means`, but for rounding."""
    noise = rng.normal(0, spread, (*np.shape(means), size))
    samples = np.array(means)[..., None] + noise - noise.mean(axis=-1, keepdims=True)
    return {f"d{index}": dict(zip("abcd", own, strict=False)) for index, own in enumerate(samples)}


@pytest.fixture
def shop_file(tmp_path):
    rows = [
        (name, seed, *shop(name, 100 * i + seed).values())
        for i, name in enumerate(MEANS)
        for seed in range(30)
    ]
    (tmp_path / "shop.csv").write_text(
        "plan,seed,cost,gain\n" + "".join(f"{a},{b},{c},{d}\n" for a, b, c, d in rows)
    )
    return tmp_path / "shop.csv"


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_selection_is_the_front_of_the_sample_means_ties_included(objectives):
    rng = np.random.default_rng(objectives)
    for _ in range(8):
        means, signs = rng.integers(4, size=(12, objectives)), rng.choice([-1, 1], objectives)
        table = {
            f"d{i}": {n: [m - 1, m + 1] for n, m in zip("abcd", own, strict=False)}
            for i, own in enumerate(means)
        }
        aims = {name: "max" if sign > 0 else "min" for name, sign in zip("abcd", signs, strict=False)}
        front = [
            i for i, own in enumerate(means * signs) if not any(beats(other, own) for other in means * signs)
        ]
        front.sort(key=lambda i: -means[i, 0] * signs[0])
        assert jrs.advise(table, objectives=aims).selected == [f"d{i}" for i in front]


@pytest.mark.parametrize("tolerance", [0, 0.3])
def test_the_probabilities_are_those_of_a_brute_force_count(tolerance):
    rng, size = np.random.default_rng(1), 40
    table = table_of([[0, 1], [0.6, 0.6], [0.4, 0.45], [1, 0], [-0.2, 0.9]], rng, size)
    choice = jrs.advise(
        table, objectives={"a": "max", "b": "max"}, tolerance={"a": tolerance, "b": 2 * tolerance}
    )
    entries = [[each["objectives"][name] for name in "ab"] for each in choice.to_dict()["alternatives"]]
    means = np.array([[entry["estimate"] for entry in own] for own in entries])
    scales = (
        np.array([[np.ptp(entry["interval"]) for entry in own] for own in entries])
        / 2
        / stats.t.ppf(0.975, size - 1)
    )
    np.testing.assert_allclose(
        scales, [[stats.sem(own[name]) for name in "ab"] for own in table.values()], rtol=0.1
    )
    selected, slack = [int(name[1]) for name in choice.selected], np.array([1, 2]) * tolerance
    on_front, right = [], []
    for truth in means + scales * rng.standard_t(size - 1, (3000, 5, 2)):
        on_front.append([not any(beats(other, own) for other in truth) for own in truth])
        is_beaten = any(
            all(other - slack >= truth[i]) and any(other != truth[i]) for i in selected for other in truth
        )
        right.append(
            not is_beaten and all(any(all(truth[i] + slack >= own) for i in selected) for own in truth)
        )
    assert selected == [3, 1, 0]
    np.testing.assert_allclose(choice.probabilities, np.mean(on_front, axis=0), atol=0.03)
    assert choice.prob_best == pytest.approx(np.mean(right), abs=0.03)


def test_a_study_stops_on_the_front_and_spends_where_it_is_in_doubt():
    choice = jrs.select(
        shop, MEANS.keys(), objectives=AIMS, confidence=0.95, tolerance=0.1, common_seeds=False
    )
    counts = dict(zip(choice.names, choice.counts, strict=True))
    assert (choice.selected, choice.best, choice.stopped) == (FRONT, None, "confidence")
    assert min(counts["middle"], counts["close"]) > 3 * counts["far"]
    assert (choice.expected_loss, choice.to_dict()["best"], choice.to_dict()["objectives"]) == (
        None,
        None,
        AIMS,
    )
    assert "Front (smallest mean cost, largest mean gain): cheap, middle, dear." in str(choice)


@pytest.mark.long
def test_a_stop_is_right_as_often_as_stated_with_half_the_samples_of_equal_allocation():
    import jax

    means = np.random.default_rng(5).uniform(0, 5, (2, 20))

    def sample(key, truth, index):
        return {
            name: truth[name][index] + z for name, z in zip(AIMS, jax.random.normal(key, (2,)), strict=True)
        }

    truth = dict(zip(AIMS, means, strict=True))
    problem = jrs.Problem(jrs.priors.normal_gamma(np.zeros(20)), truth=truth, sample=sample, budget=20_000)
    result = jrs.compare(problem, objectives=AIMS, confidence=0.95, tolerance=0.4, replications=32)
    equal, auto = result.to_dict()["policies"].values()
    assert auto["pcs"] >= 0.92
    assert auto["samples"] < equal["samples"] / 2
    assert "A front within 0.4 in cost and 0.4 in gain is right." in " ".join(str(result).split())


def test_a_design_that_is_not_feasible_beats_nothing():
    def limited(design, seed):
        return shop(design, seed) | {"noise": (9 if design == "middle" else 3) + seed % 3}

    options = {"objectives": AIMS, "confidence": 0.95, "budget": 2000}
    choice = jrs.select(limited, MEANS.keys(), constraints=["noise <= 6"], **options)
    assert (choice.selected, choice.stopped) == (["cheap", "close", "dear"], "confidence")
    assert choice.probabilities[2] < 0.01
    none = jrs.select(limited, MEANS.keys(), constraints=["noise <= 1"], **options)
    assert (none.selected, none.stopped) == ([], "confidence")
    assert "No alternative is likely to meet" in str(none)


def test_a_price_is_exact_and_a_tie_in_it_is_settled_by_the_other_objective():
    prices = {"cheap": 0.1 + 0.2, "poor": 0.3, "middle": 1, "close": 1, "dear": 2, "far": 2}
    choice = jrs.select(
        lambda design, seed: shop(design, seed) | {"cost": prices[design]},
        MEANS.keys(),
        objectives=AIMS,
        confidence=0.95,
        budget=3000,
    )
    assert (choice.selected, choice.stopped) == (FRONT, "confidence")


def test_ten_repeats_do_not_make_an_output_exact():
    def rarely_late(design, seed):
        rng = random.Random(seed)
        return {"cost": rng.gauss(4 * design, 1), "gain": -15 if design == 0 and rng.random() < 0.1 else 5}

    options = {"objectives": AIMS, "confidence": 0.95, "budget": 150}
    choices = [jrs.select(rarely_late, [0, 1], seed=seed, **options) for seed in range(12)]
    assert [each.selected for each in choices] == [[0, 1]] * 12


def test_an_objective_that_is_always_0_or_always_1_is_a_rate():
    choice = jrs.select(
        lambda design, seed: {"cost": design, "gain": 3 * design + seed % 3},
        [0, 1],
        objectives=AIMS,
        confidence=0.95,
        budget=999,
    )
    assert (choice.selected, sum(choice.counts)) == ([0, 1], 2 * 59)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("plan,cost,gain,unit\na,10,5,s\na,11,6,s\nb,40,1000,ms\nb,41,900,ms\n", "unit"),
        ("plan,n,cost,std,gain\na,9,10,5,3\nb,9,11,6,4\n", "std"),
    ],
)
def test_two_objectives_do_not_share_a_column_of_units_or_spreads(tmp_path, text, column):
    (tmp_path / "f.csv").write_text(text)
    assert f"column {column!r} cannot be for both" in error_of(
        "advise", tmp_path / "f.csv", "--by", "plan", *FLAGS
    )


def test_a_failure_counts_as_a_value_for_each_objective():
    run = (
        "--alternative",
        "1",
        "x",
        "--budget",
        8,
        "--",
        "sh",
        "-c",
        'test {alternative} = 1 && printf "cost=1\\ngain=2"',
    )
    found = json_of("run", *FLAGS, "--on-failure", "cost=9", "--on-failure", "gain=0", *run)
    assert [each["outputs"] for each in found["alternatives"]] == [
        {"cost": 1, "gain": 2},
        {"cost": 9, "gain": 0},
    ]


def test_twins_that_have_no_noise_are_both_on_the_front():
    choice = jrs.select(
        lambda design, seed: {"cost": design[0], "gain": design[1], "wait": seed % 3},
        [(2, 5, "x"), (2, 5, "y"), (3, 5, "z")],
        objectives=AIMS,
        constraints=["wait < 9"],
        confidence=0.95,
        budget=500,
    )
    assert (sorted(each[2] for each in choice.selected), choice.stopped) == (["x", "y"], "confidence")


def test_a_design_that_lacks_one_objective_is_not_judged():
    table = table_of([[0, 5], [5, 0], [9, 9]], np.random.default_rng(0))
    table["d2"]["b"] = [9]
    choice = jrs.advise(table, objectives={"a": "max", "b": "max"}, next=4)
    assert (choice.selected, choice.next["d2"]) == (["d1", "d0"], 4)
    assert any("Too little to judge" in each and "d2" in each for each in choice.warnings)


def test_trials_that_are_out_spread_over_the_doubts():
    study = jrs.Study(MEANS.keys(), objectives=AIMS, budget=1000)
    assert "nothing to select yet" in str(study.result())
    for name in MEANS:
        study.add(name, [shop(name, seed + 100 * len(name)) for seed in range(10)])
    assert len({study.ask().name for _ in range(60)}) >= 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"objectives": ["cost", "gain"]}, "a dict of outputs and directions"),
        ({"objectives": {"cost": "min"}}, "2 to 10 objectives, not 1"),
        ({"objectives": {}}, "2 to 10 objectives, not 0"),
        ({"objectives": {"cost": "low", "gain": "max"}}, "direction for cost 'low'"),
        ({"objective": "cost"}, "leave out objective"),
        ({"minimize": True}, "leave out minimize"),
        ({"top": 2}, "leave out top"),
        ({"quantile": 0.9}, "leave out quantile"),
        ({"model": "bernoulli"}, "does not go with objectives"),
        ({"policy": "kg"}, "auto and equal"),
        ({"policy": "kn", "tolerance": 1}, "auto"),
        ({"tolerance": {"cots": 1}}, "did you mean 'cost'"),
        ({"tolerance": {"cost": -1}}, "the tolerance of cost"),
        ({"objectives": None, "tolerance": {"cost": 1}}, "name the objective"),
        ({"on_failure": 3}, "a value for each objective"),
        ({"designs": range(2001), "budget": 10**5}, "at most 2,000"),
    ],
)
def test_bad_objectives_are_refused_before_any_sample(changes, cause):
    with pytest.raises(jrs.InputError, match=cause):
        jrs.select(never, **{"designs": range(3), "objectives": AIMS, "budget": 500} | changes)


def test_an_unknown_output_costs_one_sample():
    calls = []
    with pytest.raises(jrs.InputError, match="did you mean 'gain'"):
        jrs.select(
            lambda *call: calls.append(call) or shop(*call),
            MEANS.keys(),
            objectives={"cost": "min", "gian": "max"},
            budget=99,
        )
    assert len(calls) == 1


def test_one_objective_takes_its_tolerance_by_name():
    first, second = (
        jrs.select(shop, MEANS.keys(), objective="gain", tolerance=each, confidence=0.9)
        for each in (2, {"gain": 2})
    )
    assert first.to_dict() == second.to_dict()


def test_a_journal_keeps_the_objectives_and_their_directions(tmp_path):
    path = tmp_path / "j"
    choice = jrs.select(shop, MEANS.keys(), objectives=AIMS, budget=300, journal=path)
    header = json.loads(path.read_text().splitlines()[0])
    assert (header["format"], header["objectives"]) == (5, AIMS)
    assert jrs.advise(path).selected == choice.selected == FRONT
    assert (jrs.advise(path, value="cost").best, jrs.advise(path, value="gain").best) == ("cheap", "dear")
    with pytest.raises(jrs.InputError, match="minimize=False for gain"):
        jrs.select(never, MEANS.keys(), objectives=AIMS | {"gain": "min"}, budget=400, journal=path)
    assert jrs.select(shop, MEANS.keys(), objective="gain", budget=310, journal=path).best == "dear"
    assert jrs.advise(path, objectives=AIMS).selected == FRONT


def test_the_stored_sample_of_format_3_opens_whole(tmp_path):
    (tmp_path / "j").write_text((SAMPLES / "journal-3.jsonl").read_text())
    options = {"objectives": AIMS, "on_failure": {"cost": 9, "gain": 0}, "initial": 2}
    with jrs.Study(["a", "b", "café"], journal=tmp_path / "j", **options) as study:
        for choice in (jrs.advise(tmp_path / "j"), study.result()):
            assert (choice.selected, choice.outputs) == (
                ["a", "café"],
                {"cost": [1.5, 6, 4.5], "gain": [2.5, 0.5, 7.5]},
            )


def test_the_commands_take_objectives(shop_file, tmp_path):
    reading = (shop_file, "--by", "plan", *FLAGS)
    found = json_of("advise", *reading, "--tolerance", "cost=0.5", "--tolerance", "gain:1", "--next", 10)
    assert (found["selected"], found["tolerance"], sum(found["next"].values())) == (
        FRONT,
        {"cost": 0.5, "gain": 1},
        10,
    )
    assert (found["warnings"], "gain" in found["reading"][1]) == ([], True)
    found = json_of(
        "compare", *reading, "--policy", "auto", "--budget", 400, "--replications", 16, "--tolerance", 0.5
    )
    assert (found["objectives"], found["policies"]["auto"]["pcs"]) == (AIMS, 1)
    run = (
        "--parameter",
        "x=1,2,3",
        "--budget",
        12,
        "--",
        "echo",
        '{"cost": {x}.{seed}, "gain": {x}{x}.{seed}}',
    )
    assert json_of("run", *FLAGS, *run)["selected"] == ["x=1", "x=2", "x=3"]
    assert command("advise", *reading, "--plot", tmp_path / "front.svg").exit_code == 0
    assert "mean gain (largest is best)" in (tmp_path / "front.svg").read_text()


def test_time_may_be_an_objective():
    script = "import sys, time; time.sleep(float(sys.argv[1])); print('gain:', sys.argv[1])"
    call = [sys.executable, "-Sc", script, "{alternative}"]
    choice = jrs.select(call, [0.3, 0.01], time=True, objectives={"time": "min", "gain": "max"}, budget=4)
    assert choice.selected == [0.01, 0.3]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--objective", "cost:min", "--objective", "gain"), "gain:min or gain:max"),
        (("--objective", "cost:min", "--objective", "cost:max"), "twice"),
        (("--objective", "cost:min", "--objective", "gian:max"), "--objective names 'gian'"),
        (("--objective", "cost:min"), "two --objective"),
        ((*FLAGS, "--value", "cost"), "leave out value"),
        ((*FLAGS, "--tolerance", "1", "--tolerance", "cost=2"), "one number for all"),
        ((*FLAGS, "--tolerance", "cost=much"), "much"),
    ],
)
def test_the_command_line_refuses_bad_objectives(shop_file, flags, cause):
    assert cause in error_of("advise", shop_file, "--by", "plan", *flags)


def test_one_objective_flag_is_a_name_even_with_a_colon():
    run = ("--alternative", "1", "2", "--budget", 4, "--", "echo", '{"a": 1, "b:min": {alternative}}')
    assert json_of("run", "--objective", "b:min", *run)["best"] == "2"
    assert "two --objective flags" in error_of("run", "--objective", "a:min", *run)


def test_the_picture_shows_each_pair_of_objectives_with_the_front_apart():
    means = [[0, 5, 1], [5, 0, 1], [-3, -3, -3]]
    choice = jrs.advise(table_of(means, np.random.default_rng(0)), objectives=dict.fromkeys("abc", "max"))
    first, *rest = choice.plot().axes
    assert len(rest) == 2
    np.testing.assert_allclose(first.lines[0].get_xydata().astype(float), [[5, 0], [0, 5]], atol=1e-9)
    np.testing.assert_allclose(first.collections[0].get_offsets(), [[-3, -3]])
