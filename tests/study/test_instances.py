"""Studies of a finite list, in which the truth is the mean of a table."""

import asyncio
import json
import shutil
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import jrs
from tests.helpers import SAMPLES, command, journal_lines

NAMES, QUESTIONS = list("abcde"), [f"q{number}" for number in range(60)]


def table(seed=0, gaps=(0, 0.1, 0.2, 0.9, 1.5)):
    rng = np.random.default_rng(seed)
    return rng.normal(size=60) - np.array(gaps)[:, None] + rng.normal(0, 0.6, (5, 60))


class Scorer:
    def __init__(self, values):
        self.values, self.calls = values, Counter()

    def __call__(self, name, question):
        self.calls[name, question] += 1
        return self.values[NAMES.index(name), int(question[1:])]


def text(choice):
    return " ".join(str(choice).split())


def test_with_every_score_known_the_answer_is_certain():
    score = Scorer(table())
    choice = jrs.select(score, NAMES, instances=QUESTIONS)
    means = score.values.mean(axis=1)
    assert (choice.stopped, set(score.calls.values()), len(score.calls)) == ("instances", {1}, 300)
    assert (choice.best, choice.prob_best, choice.expected_loss) == (NAMES[means.argmax()], 1, 0)
    np.testing.assert_allclose(choice.intervals, np.c_[means, means])
    assert (choice.verdict, choice.could_miss) == ("better", None)
    endless = jrs.advise(dict(zip(NAMES, score.values, strict=True)), paired=True).prob_best
    assert choice.prob_best_new == pytest.approx(endless, abs=0.01)
    said = f"these 60 instances. For new instances of the same kind, P(best) = {choice.prob_best_new:.3f}"
    assert said in text(choice)


@pytest.mark.parametrize("baseline", [None, "b"])
def test_differences_between_designs_that_have_run_everything_are_exact(baseline):
    choice = jrs.advise({"a": [3, 5, 7], "b": [1, 2, 3], "c": [0, 3, 0]}, instances=3, baseline=baseline)
    hub = 2 if baseline else 5
    assert choice.differences[2] == (1 - hub,) * 3
    assert choice.outlook == (5, 5, 5)
    assert "The mean of a is 3 above that of b. The ratio is 2.5. Expect a mean of 5 from a." in text(choice)


def test_a_high_accuracy_gets_no_warning_of_skew():
    marks = np.random.default_rng(0).random((2, 200)) < [[0.9], [0.85]]
    assert jrs.advise({"a": 1.0 * marks[0], "b": 1.0 * marks[1]}, instances=500).warnings == []
    assert "skewed" in jrs.advise({"a": 7.0 * marks[0], "b": 7.0 * marks[1]}, instances=500).warnings[0]


def test_a_kept_baseline_does_not_make_every_rival_ahead_of_it_the_best():
    values = table(gaps=(0, 0.2, 0.4, 0.6, 0.8))
    choice = jrs.advise(dict(zip(NAMES, values, strict=True)), instances=60, baseline="e", tolerance=5)
    assert choice.probabilities == (values.mean(axis=1) == values.mean(axis=1).max()).tolist()


def test_designs_that_tie_on_the_list_are_both_best():
    values = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]])
    choice = jrs.select(lambda design, at: values[design, at], range(3), instances=4, confidence=0.99)
    assert (choice.prob_best, choice.probabilities, choice.to_dict()["tied"]) == (
        1,
        [0.5, 0.5, 0],
        ["0", "1"],
    )


def test_an_interval_is_that_of_a_draw_without_replacement():
    values = table()[0, :45]
    low, high = jrs.advise({"a": values}, instances=60).intervals[0]
    assert (high - low) / 2 == pytest.approx(
        stats.t.ppf(0.975, 44) * stats.sem(values) * (1 - 45 / 60) ** 0.5
    )


def test_stops_are_right_and_spare_many_cells():
    def run(seed):
        score = Scorer(table(seed))
        choice = jrs.select(score, NAMES, instances=QUESTIONS, confidence=0.95, seed=seed)
        return NAMES.index(choice.best) == score.values.mean(axis=1).argmax(), sum(choice.counts)

    right, cells = np.mean([run(seed) for seed in range(40)], axis=0)
    assert (right >= 0.9, cells < 190) == (True, True)


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 7},
        {"budget": 290},
        {"budget": 9000, "policy": "equal"},
        {"confidence": 0.999, "top": 2},
        {"confidence": 0.99, "baseline": "b"},
        {"batch": 16},
    ],
    ids=str,
)
def test_all_designs_run_one_order_and_no_pair_runs_twice(options):
    score = Scorer(table(1))
    simulate = (lambda name, some: [score(name, each) for each in some]) if "batch" in options else score
    choice = jrs.select(simulate, NAMES, instances=QUESTIONS, **options)
    orders = sorted(([question for name, question in score.calls if name == each] for each in NAMES), key=len)
    assert set(score.calls.values()) == {1}
    assert all(each == orders[-1][: len(each)] for each in orders)
    assert orders[-1] != QUESTIONS[: len(orders[-1])]
    assert sum(choice.counts) == min(options.get("budget", len(score.calls)), 300)


def test_an_async_scorer_that_fails_now_and_then_is_asked_once_more():
    score = Scorer(table(2))

    async def flaky(name, question):
        value = score(name, question)
        await asyncio.sleep(0)
        return None if (name, question) == ("b", "q7") or name == "e" else value

    choice = jrs.select(flaky, NAMES, instances=QUESTIONS, workers=8)
    assert (set(score.calls.values()), choice.counts, choice.stopped) == (
        {1, 2},
        [60, 59, 60, 60, 0],
        "instances",
    )
    assert ("b", 7) in [each[:2] for each in choice.failed]
    assert "First at instance q" in choice.warnings[0]


@pytest.mark.parametrize(
    "aim", [{"objective": "a", "constraints": ["b <= -0.05"]}, {"objectives": {"a": "max", "b": "max"}}]
)
def test_constraints_and_fronts_are_about_the_list(aim):
    a, b = table(3), table(4, (0, 0.5, -0.2, 0.1, -1))
    choice = jrs.select(lambda at, row: {"a": a[at, row], "b": b[at, row]}, range(5), instances=60, **aim)
    a, b = a.mean(axis=1), b.mean(axis=1)
    front = [at for at in np.argsort(-a) if not ((a > a[at]) & (b > b[at])).any()]
    assert choice.selected == (front if "objectives" in aim else [np.where(b <= -0.05, a, -9).argmax()])
    assert (choice.prob_best, choice.prob_best_new < 0.99) == (pytest.approx(1), True)


def test_a_loop_of_ones_own_is_given_the_instances():
    score, study = Scorer(table()), jrs.Study(NAMES, instances=pl.DataFrame({"id": QUESTIONS[:4]}))
    while not study.finished:
        trial = study.ask()
        study.tell(trial, score(trial.name, trial.instance["id"]))
    np.testing.assert_allclose(study.result().estimates, score.values[:, :4].mean(axis=1))
    with pytest.raises(jrs.InputError, match="has run every instance"):
        study.ask()


def test_a_journal_survives_a_new_order_and_pays_for_nothing_twice(tmp_path):
    score, path = Scorer(table()), tmp_path / "j.jsonl"
    first = jrs.select(score, NAMES, instances=QUESTIONS, budget=90, journal=path)
    advice = jrs.advise(path, next=6)
    np.testing.assert_allclose(advice.intervals, first.intervals, rtol=1e-6)
    assert not any((name, each) in score.calls for name, rows in advice.next_rows.items() for each in rows)
    assert {each for rows in advice.next_rows.values() for each in rows} <= set(QUESTIONS)
    done = jrs.select(score, NAMES[::-1], instances=QUESTIONS[::-1], journal=path)
    assert (set(score.calls.values()), len(score.calls), done.warnings) == ({1}, 300, [])
    np.testing.assert_allclose(done.estimates[::-1], score.values.mean(axis=1))


def test_a_changed_list_is_said_so_and_its_new_instances_count(tmp_path):
    values, path = table(gaps=(0, 2, 2, 2, 2)), tmp_path / "j.jsonl"
    values[1, 40:] += 20
    score, options = Scorer(values), {"confidence": 0.95, "journal": path}
    assert jrs.select(score, NAMES, instances=QUESTIONS[:40], **options).best == "a"
    changed = jrs.select(score, NAMES, instances=QUESTIONS[5:], **options)
    assert (changed.best, set(score.calls.values())) == ("b", {1})
    assert any("20 added, and 5 removed" in each for each in changed.warnings)
    assert (jrs.advise(path).counts, jrs.advise(path).to_dict()["instances"]) == (changed.counts, 55)
    with pytest.raises(jrs.InputError, match="it has instances"):
        jrs.select(pytest.fail, NAMES, budget=99, common_seeds=True, journal=path)


def test_a_journal_of_format_4_opens_as_it_stands(tmp_path):
    path = shutil.copy(SAMPLES / "journal-4.jsonl", tmp_path)
    choice = jrs.select(
        pytest.fail, ["small", "large"], instances=["q3", "q1", "q2"], cost="time", journal=path
    )
    assert (choice.estimates, choice.prob_best, choice.spent) == ([2, 4], 1, 9)


class Case:
    def __init__(self, values):
        self.values = {"of": values, "tags": {"x", "y"}}


def padded(values):
    """It prints its first and last rows alone."""
    return pd.DataFrame({"x": np.r_[np.zeros(200), values, np.zeros(200)]})


@pytest.mark.parametrize(
    ("made", "read"),
    [
        (Case, lambda case: case.values["of"]),
        (padded, lambda frame: frame["x"].to_numpy()[200:]),
        (lambda values: pl.from_dict({"x": padded(values)["x"].tolist()}), lambda frame: frame["x"][200:]),
    ],
    ids=["objects", "pandas", "polars"],
)
def test_instances_that_print_alike_are_told_apart_by_what_they_hold(tmp_path, made, read):
    values = table()[:2, :40].T

    def select(order, **options):
        cases = [made(values[each]) for each in order]
        return jrs.select(
            lambda at, case: read(case)[at], [0, 1], instances=cases, journal=tmp_path / "j", **options
        )

    select(range(40), budget=40)
    done = select(np.random.default_rng(0).permutation(40))
    assert (done.means, done.warnings) == (pytest.approx(values.mean(axis=0)), [])


def test_instances_that_hold_nothing_are_refused_by_a_journal(tmp_path):
    with pytest.raises(jrs.InputError, match="give them as a dict"):
        jrs.select(pytest.fail, [1, 2], instances=[object(), object()], journal=tmp_path / "j")


def test_two_spellings_of_a_folder_are_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases").mkdir()
    for name in "abc":
        (tmp_path / "cases" / name).write_text("1\n2\n")
    for folder in ("./cases", "cases", tmp_path / "cases"):
        flags = ["--alternative", "1p", "2p", "--instances", folder, "--journal", "j"]
        assert command("run", *flags, "--", "sed", "-n", "{alternative}", "{instance}").exit_code == 0
    assert len(journal_lines(tmp_path / "j")) == 6


def test_long_instances_and_arrays_are_told_apart():
    arrays = [np.zeros(5000), np.arange(5000) == 2500]
    for instances in (["x" * 99 + "1", "x" * 99 + "2"], arrays, [object(), object()]):
        assert jrs.select(lambda design, _: design, [1, 2], instances=instances).counts == [2, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"instances": []}, "number of instances"),
        ({"instances": ["x", "y", "x"]}, "instances 1 and 3 are both 'x'"),
        ({"instances": "questions.txt"}, "must be a list"),
        ({"instances": 9, "quantile": 0.5}, "leave out quantile"),
        ({"instances": 9, "warmup": 1}, "leave out warmup"),
        ({"instances": 9, "policy": "kn", "tolerance": 1}, "not for instances"),
        ({"instances": 9, "model": {"prior_std": 1}}, "leave out model"),
    ],
)
def test_a_mistake_is_refused_before_any_sample(options, cause):
    with pytest.raises(jrs.InputError, match=cause):
        jrs.select(pytest.fail, NAMES, **options)


def test_advice_takes_the_rows_as_some_of_so_many():
    results = dict(zip(NAMES, table(5)[:, :50], strict=True))
    chances = [jrs.advise(results, instances=count).prob_best for count in (50, 60, 10**6)]
    assert (
        1
        == chances[0]
        > chances[1]
        > chances[2]
        == pytest.approx(jrs.advise(results, paired=True).prob_best, abs=0.01)
    )
    assert list(jrs.advise(results, instances=52, next=99).next.values()) == [2] * 5
    with pytest.raises(jrs.InputError, match="50 rows, which is more than --instances 49"):
        jrs.advise(results, instances=49)


def test_a_comparison_that_may_run_every_cell_is_always_right():
    results = dict(zip(NAMES, table(0, (0, 0, 0, 0, 0))[:, :12], strict=True))
    found = jrs.compare(
        results, "gcei", budget=999, instances=True, replications=50, points=[40, 60]
    ).to_dict()
    assert found["policies"]["gcei"]["pcs"] == 1


@pytest.mark.parametrize("given", ["list.txt", "cases", "cases/*.txt"])
def test_a_command_runs_a_list_or_a_folder(tmp_path, monkeypatch, given):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases").mkdir()
    for name in ("a b", "c", "d"):
        (tmp_path / "cases" / f"{name}.txt").write_text(f"1\n{len(name)}\n9\n")
    (tmp_path / "list.txt").write_text("\ufeffcases/a b.txt\r\n\r\ncases/c.txt\r\ncases/d.txt")
    flags = ["--alternative", "1p", "2p", "--instances", given, "--cost", "1p=2", "--cost", "2p=1", "--json"]
    found = json.loads(command("run", *flags, "--", "sed", "-n", "{alternative}", "{instance}").stdout)
    assert [each["mean"] for each in found["alternatives"]] == pytest.approx([1, 5 / 3])
    assert (found["instances"], found["spent"], found["prob_best"]) == (3, 9, 1)


@pytest.mark.parametrize("is_array", [False, True])
def test_the_shuffled_order_is_the_same_however_the_list_is_given(is_array):
    def order(places):
        seen = []

        def simulate(design, instance):
            seen.append(int(instance.argmax()) if is_array else instance)
            return design

        items = [np.arange(2000) == 1000 + each for each in places] if is_array else places
        jrs.select(simulate, [1, 2], instances=items)
        return list(dict.fromkeys(seen))

    assert order(range(8)) == order(range(8)[::-1])
