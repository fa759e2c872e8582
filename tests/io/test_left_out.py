"""Columns that a reading leaves out are judged by what they do, under headings that mean nothing."""

import json

import numpy as np
import pandas as pd
import pytest

import jrs
from jrs.io.results.hints import Hints
from jrs.io.results.sources import read_results
from tests.io.test_results import by_name

ARMS = np.repeat(["p", "q"], 20)


def read(frame, **hints):
    return read_results(pd.DataFrame(frame), Hints(**{"by": ["arm"], "value": "y"} | hints))


def warnings(frame, **hints):
    """Or the refusal."""
    try:
        return " ".join(read(frame, **hints).warnings)
    except jrs.InputError as refusal:
        return str(refusal)


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize("entries", [("fine", "broke"), (0, 137), ("", "no route"), (True, False)])
def test_failures_that_are_quick(noise, entries):
    failed = (ARMS == "q") & (np.arange(40) % 3 == 0)
    frame = {"arm": ARMS, "y": np.where(failed, 5, 100 + 20 * (ARMS == "q")) + noise}
    frame["zork"] = [entries[each] for each in failed.tolist()]
    assert f"--where zork={entries[0]}" in warnings(frame, minimize=True)
    assert read(frame, where=[("zork", str(entries[0]))]).summaries().size.tolist() == [20, 20 - failed.sum()]
    frame["y"] = frame["y"] + 200 * (ARMS == "q")
    assert "does better" not in warnings(frame, minimize=True)


def test_a_warm_up_that_only_a_counter_shows(noise):
    turn = np.tile(np.arange(20), 2)
    frame = {"arm": ARMS, "zork": turn, "y": np.where(ARMS == "p", 10, 5 + 90 * 0.6**turn) + noise / 9}
    assert "above 3, q does better" in warnings(frame, minimize=True)


def test_unequal_splits_of_counts_and_of_summaries():
    cells = {"arm": list("pqpq"), "zork": list("uuvv")}
    counts = cells | {"trials": [9000, 1000, 5000, 9000], "successes": [450, 60, 100, 225]}
    means = cells | {"n": [90, 10, 10, 90], "mean": [10, 11, 5, 6], "std": [1.5, 2, 2.5, 2]}
    assert "same zork, q does better" in warnings(counts, value=None)
    assert "--pair-by zork" in warnings(means, value=None)
    assert by_name(read(counts, value=None, pair_by=["zork"])) == {"p": [0.05, 0.02], "q": [0.06, 0.025]}
    assert not warnings(cells | {"trials": [5000] * 4, "successes": [250, 300, 100, 125]}, value=None)


def test_hard_instances_that_one_alternative_never_finished(noise):
    instance = np.tile(np.arange(20), 2)
    frame = pd.DataFrame({"arm": ARMS, "instance": instance, "y": 5 * instance + 4 * (ARMS == "q") + noise})
    assert "same instance, p does better" in warnings(frame[:32], minimize=True)


def test_totals_of_batches(noise):
    sizes, each = np.tile(np.arange(1, 21), 2) * np.where(ARMS == "p", 10, 90), np.where(ARMS == "p", 5, 1)
    frame = {"arm": ARMS, "zork": sizes, "y": sizes * (each + noise / 99)}
    with pytest.raises(jrs.InputError, match=r"(?s)--per zork.*--ignore zork"):
        read(frame, minimize=True)
    np.testing.assert_allclose(read(frame, per="zork").data.value, each + noise / 99)
    assert "(zork)" in read(frame, ignore=["zork"], minimize=True).reading[0]
    counted, fixed = sizes + np.random.default_rng(1).integers(9, size=40), np.where(ARMS == "p", 10, 90)
    for own in (counted, fixed):
        assert "--per zork" in warnings(frame | {"zork": own, "y": own * (each + noise / 99)}, minimize=True)
    with pytest.raises(jrs.InputError, match=r"row 1 \(p\) needs a zork above 0"):
        read(frame | {"zork": sizes - 10}, per="zork")


def test_frequencies_give_the_answer_of_the_samples_written_out():
    frame = {"arm": list("pppqqq"), "y": [1, 3, 5, 2, 4, 5], "zork": [3, 6, 17, 20, 11, 3]}
    with pytest.raises(jrs.InputError, match="--count zork"):
        read(frame)
    whole = {"p": np.repeat([1, 3, 5], [3, 6, 17]), "q": np.repeat([2, 4, 5], [20, 11, 3])}
    found = jrs.advise(pd.DataFrame(frame), count="zork")
    assert (found.counts, found.prob_best) == ([26, 34], pytest.approx(jrs.advise(whole).prob_best))


def test_frequencies_of_zeros_and_ones_are_no_counts_of_successes():
    frame = {"arm": list("ppqq"), "converted": [0, 1, 0, 1], "count": [90, 10, 160, 40]}
    with pytest.raises(jrs.InputError, match="--value converted --count count"):
        read(frame, value=None)
    found = read(frame, value="converted", size="count")
    assert (found.binary, found.summaries().mean.tolist()) == (True, [0.1, 0.2])


@pytest.mark.parametrize("shared", [True, False])
def test_repeats_count_once(noise, shared):
    site = np.arange(40) // 4
    frame = pd.DataFrame(
        {"arm": ARMS, "zork": site % 5 if shared else site, "y": 3 * noise[site] + noise / 2}
    )
    frame["zork"] = "s" + frame["zork"].astype(str)
    assert "--pair-by zork" in warnings(frame)
    means = frame.groupby(["arm", "zork"])["y"].mean().to_numpy().reshape(2, 5)
    found = jrs.advise(frame, by="arm", pair_by="zork")
    wanted = jrs.advise(dict(zip("pq", means, strict=True)), paired=shared)
    assert (found.counts, found.prob_best) == ([5, 5], pytest.approx(wanted.prob_best))


def test_repeats_in_a_wide_table_count_once():
    frame = pd.DataFrame({"task": list("uuvvww"), "p": [1, 2, 4, 6, 8, 8.5], "q": [2, 4, 6, 9, 7.5, 9]})
    assert by_name(read(frame, by=[], value=None, pair_by=["task"])) == {
        "p": [1.5, 5, 8.25],
        "q": [3, 7.5, 8.25],
    }


def test_lists_within_a_list_of_samples_are_told_apart(noise, tmp_path):
    forks = (9 + noise[:8, None] + noise.reshape(8, 5) / 20).reshape(2, 4, 5).tolist()
    records = [{"arm": arm, "y": own} for arm, own in zip("pq", forks, strict=True)]
    (path := tmp_path / "forks.json").write_text(json.dumps(records))
    assert "--pair-by replicate" in read_results(path, Hints()).warnings[0]
    assert jrs.advise(path, pair_by="replicate").means == pytest.approx(np.mean(forks, axis=(1, 2)), abs=0.3)


@pytest.mark.parametrize("form", ["long", "wide", "by name", "a row each", "outputs"])
def test_a_pick_with_gaps_has_no_probability_until_they_are_explained(noise, form):
    def advice(lost, **options):
        values = np.where(np.isin(np.arange(40), lost), np.nan, noise + 5 * (np.arange(40) >= 20))
        wide = {"p": values[:20], "q": values[20:]}
        source, more = {
            "long": (pd.DataFrame({"arm": ARMS, "y": values}), {}),
            "wide": (pd.DataFrame(wide), {}),
            "by name": (wide, {}),
            "a row each": (pd.DataFrame(wide).T.add_prefix("run").reset_index(), {"transpose": True}),
            "outputs": ({name: {"y": each} for name, each in wide.items()}, {}),
        }[form]
        return jrs.advise(source, **more, **options)

    gaps = list(range(21, 37, 2))
    for options in ({}, {"baseline": "p"}):
        unsure = advice(gaps, **options)
        assert (unsure.verdict, unsure.to_dict()["prob_best"], np.isnan(unsure.probabilities).all()) == (
            "unsure",
            None,
            True,
        )
        assert "q leads, but it lacks 8 of 20 results, where p lacks none" in " ".join(str(unsure).split())
    assert advice(gaps, on_failure="skip").verdict == "better"
    valued, kept = advice(gaps, on_failure=-100), np.delete(noise + 5, gaps)[20:]
    assert (valued.best, valued.counts, valued.means[1]) == (
        "p",
        [20, 20],
        pytest.approx((kept.sum() - 800) / 20),
    )
    for alike in ([2, 5, 9, 14, 23, 26, 31, 33], [2, 5, 9], *([range(30, 40)] if form != "long" else [])):
        assert advice(list(alike)).verdict == "better"


def test_a_shorter_column_lacks_nothing(noise):
    assert not read_results(
        pd.DataFrame({"p": pd.Series(noise), "q": pd.Series(noise[:9])}), Hints()
    ).warnings


@pytest.mark.parametrize(("marker", "minimize"), [(-1, False), (0, True), (9999, True), (-999, False)])
def test_a_number_that_stands_for_no_result(noise, marker, minimize):
    values = {
        "p": 50 + noise[:20],
        "q": 50 + noise[20:] + (3 if (marker < 50) != minimize else -3) * (1 - 2 * minimize),
    }
    assert not read_results(values, Hints(minimize=minimize)).warnings
    values["q"][[3, 8, 15]] = marker
    assert f"The value {marker} stands apart" in read_results(values, Hints(minimize=minimize)).warnings[0]


@pytest.mark.parametrize("draw", ["normal", "lognormal", "0/1", "ratings"])
def test_columns_that_do_nothing_seldom_earn_a_word(draw):
    rng, alarms = np.random.default_rng(len(draw)), 0
    for _ in range(100):
        rows = 3 * rng.choice([4, 10, 40])
        y = {"0/1": rng.integers(2, size=rows), "ratings": rng.integers(1, 6, rows)}.get(draw)
        frame = {
            "arm": np.repeat(list("pqr"), rows // 3),
            "y": getattr(rng, draw)(size=rows) if y is None else y,
            "run": np.tile(np.arange(rows // 3), 3),
            "host": rng.choice(list("uvwx"), rows),
            "cached": rng.random(rows) < 0.3,
            "pages": rng.integers(1, 900, rows),
        }
        alarms += bool(warnings(frame))
    assert alarms <= 4


def test_failures_that_share_one_entry_among_many(noise):
    failed = (ARMS == "q") & (np.arange(40) % 2 == 0)
    frame = {"arm": ARMS, "y": np.where(failed, 5, 100 + 20 * (ARMS == "q")) + noise}
    said = warnings(frame | {"zork": np.where(failed, 0, 5000 + np.arange(40) ** 2 % 101)}, minimize=True)
    assert "Without the rows where it is 0, p does better" in said
    assert "--where" not in said
    messages = np.where(failed, [f"error {each}" for each in range(40)], "")
    assert "--where zork=\n" in warnings(frame | {"zork": messages}, minimize=True)


@pytest.mark.parametrize("entries", [("true", "false"), ("0", "1"), ("", "no route"), ("ok", "timeout")])
def test_a_winner_whose_runs_all_failed(noise, entries):
    frame = {"arm": ARMS, "zork": np.repeat(entries, 20), "y": np.where(ARMS == "p", 100, 5) + noise}
    assert f"Every row of q has zork={entries[1]}" in warnings(frame, minimize=True)
    assert not warnings(frame)


def test_a_warm_up_that_is_numbered_below_zero(noise):
    turn = np.tile(np.arange(-4, 16), 2)
    frame = {"arm": ARMS, "zork": turn, "y": np.where(ARMS == "p", 10, 5 + 90 * (turn < 0)) + noise / 9}
    assert "above -1, q does better" in warnings(frame, minimize=True)


def test_a_rival_that_leads_a_little_under_every_condition():
    counts = {"trials": [90, 260, 270, 80], "successes": [83, 190, 235, 55]}
    assert "same zork, p does" in warnings({"arm": list("ppqq"), "zork": list("uvuv")} | counts, value=None)


def test_a_part_of_the_samples_is_no_condition_to_pair_by(noise):
    part = np.where(ARMS == "p", 4, 3.8) + noise.round(1) / 4
    frame = {"arm": ARMS, "zork": part, "y": part + 0.05 * (ARMS == "q")}
    assert not warnings(frame, minimize=True)


@pytest.mark.parametrize(("scale", "form"), [(100, "{:,}"), (0.125, "{}")])
def test_totals_over_amounts_in_any_notation(noise, scale, form):
    sizes = scale * np.tile(np.arange(1, 21), 2) * np.where(ARMS == "p", 1, 9)
    frame = {"arm": ARMS, "y": sizes * (np.where(ARMS == "p", 5, 1) + noise / 99)}
    assert "--per zork" in warnings(frame | {"zork": list(map(form.format, sizes.tolist()))}, minimize=True)


def test_frequencies_of_the_same_values_for_all():
    frame = {"arm": list("pppqqq"), "y": [1, 2, 3] * 2, "zork": [3, 6, 17, 20, 11, 3]}
    assert "--value y --count zork" in warnings(frame, by=[], value=None)


def test_frequencies_with_a_column_for_each_alternative():
    frame = {"zork": [1, 2, 3, 4, 5], "p": [2, 3, 10, 30, 50], "q": [90, 30, 10, 3, 1]}
    assert "how often each zork came" in warnings(frame, by=[], value=None)
    assert not warnings(frame | {"p": [22, 23, 20, 30, 25]}, by=[], value=None)


def test_a_third_outcome_beside_passed_and_failed():
    frame = {"arm": ["p", "q"], "passed": [78, 46], "failed": [22, 4]}
    assert "p does better: give --trials passed --trials failed --trials zork --successes passed" in warnings(
        frame | {"zork": [0, 50]}, value=None
    )
    assert not warnings(frame | {"zork": [1, 2]}, value=None)


def test_stand_ins_that_come_once_or_lie_near_the_samples():
    def said(p, q, minimize):
        return " ".join(read_results({"p": p, "q": q}, Hints(minimize=minimize)).warnings)

    assert "The value 99" in said([2, 1, 2, 99, 3, 2], [4, 5, 4, 4, 3, 5], False)
    times = [41.2, 0, 88.1, 0, 63.5, 0, 120.4]
    assert "The value 0" in said(times, [35.2, 61.5, 44.9, 72.3], True)
    assert not said(times, [55.2, 81.5, 0, 74.9, 72.3], True)
