"""Values as people write them, the role of each column, and refusals whose advice works."""

import datetime
import io
import json
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import jrs
from jrs.cli import main
from jrs.cli.advise import advise as command
from jrs.io.results.hints import Hints
from jrs.io.results.sources import read_results
from tests.io.test_results import by_name, read, workbook  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["250 µs", "1.5ms", "2 min", "1 h"], [250e-6, 0.0015, 120, 3600]),
        (["0m1.250s", "1h 30min", "2:05.5", "1 days 00:00:01"], [1.25, 5400, 125.5, 86401]),
        (["12 ns/op", "0", "1.5 µs/op"], [12e-9, 0, 1.5e-6]),
        (["7%", "−0.5 %", "100%"], [0.07, -0.005, 1]),
        (["$1,200.50", "-$3", "($4.25)", "$(5)", "17"], [1200.5, -3, -4.25, -5, 17]),
        (["1.200,50 €", "3 €", "1 000,25 €"], [1200.5, 3, 1000.25]),
        (["Yes", "NO", "true", "n", "pass", "FAIL"], [1, 0, 1, 0, 1, 0]),
        (["12 kg", "13.5kg", "n/a"], [12, 13.5]),
        (["9007199254740993", "1e-320", " +.5 "], [2**53, 1e-320, 0.5]),
    ],
)
def test_values_as_people_write_them(read, cells, values):
    text = "name\tresult\n" + "".join(f"{name}\t{cell}\n" for cell in cells for name in "ab")
    assert by_name(read(text))["a"] == pytest.approx(values, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "cells", [("5 ms", "5"), ("5%", "0.05"), ("$5", "€5"), ("5 MB", "5 GB"), ("5k", "900"), ("no", "7.5")]
)
def test_units_that_cannot_be_compared(read, cells):
    with pytest.raises(jrs.InputError, match="different units"):
        read("a;b\n" + "{};{}\n".format(*cells) * 2)


def test_units_outside_the_cells(read):
    assert by_name(read("old (s),new (ms)\n1.5,900\n1.25,800.5\n")) == {
        "old (s)": [1.5, 1.25],
        "new (ms)": [0.9, 0.8005],
    }
    rows = "job,cpu_time,time_unit,rate\na,2,ms,7\na,3,ms,8\nb,900,us,9\nb,800,us,6\n"
    assert by_name(read(rows, by=["job"], value="cpu_time"))["b"] == pytest.approx([0.0009, 0.0008])
    assert read(rows.replace("time_unit", "in"), by=["job"], value="cpu_time").unit == "seconds"
    assert by_name(read(rows, by=["job"], value="rate"))["b"] == [9, 6]
    with pytest.raises(jrs.InputError, match="different units: ms, ops/s"):
        read(rows.replace("us", "ops/s"), by=["job"], value="cpu_time")


def test_what_looks_like_a_value_may_be_a_name(read):
    assert read("10%,20%\n5.5,6.5\n4.5,7.5\n").names == ["10%", "20%"]
    assert read("1h,2h\n41%,47%\n40%,48%\n").names == ["1h", "2h"]
    assert read("dose,y\n5mg,1.5\n10mg,2.5\n5mg,1.25\n10mg,3\n").names == ["5mg", "10mg"]
    assert read("coupon,visitors,conversions\n$5,100,7\n$10,100,9\n").names == ["$5", "$10"]
    assert by_name(read("prompt,passed\na,yes\nb,no\na,no\nb,no\n")) == {"a": [1, 0], "b": [0, 0]}


def test_types_are_not_guessed_from_the_first_rows(read):
    found = by_name(read("name,y\n" + "007,1\nnull,2\n" * 400 + "007,2.5\n2024-01-05,1e3\n", by=["name"]))
    assert (list(found), found["007"][-1]) == (["007", "null", "2024-01-05"], 2.5)
    seeds = [2**63 + 1, 2**63 + 2, 2**63 + 3]
    rows = [{"name": name, "seed": seed, "y": seed % 7 + 0.5} for seed in seeds for name in "ab"]
    assert read(json.dumps(rows), pair_by=["seed"]).rows.labels == list(map(str, seeds))


def test_a_workbooks_own_values(read):
    mixed = workbook([["a", "b"], [1.234, "2,5"], ["1,75", 3.125], [2.0, "1.000,5"]])
    assert by_name(read(mixed)) == {"a": [1.234, 1.75, 2], "b": [2.5, 3.125, 1000.5]}
    laps = workbook([["a", "b"], *([datetime.timedelta(hours=h), datetime.time(0, h, 30)] for h in (1, 25))])
    assert by_name(read(laps)) == {"a": [3600, 90000], "b": [90, 1530]}
    rows = [[2, 3], [5.5, 6.5], [4.5, 7.5], [5.25, 6.75]]
    for moved in (
        [[]] * 4 + [[None, None, *row] for row in rows],
        [["Title"], *([None, None, *row] for row in rows)],
    ):
        with pytest.raises(jrs.InputError, match="could be names or samples"):
            read(workbook(moved))
        assert by_name(read(workbook(moved), header=True)) == {"2": [5.5, 4.5, 5.25], "3": [6.5, 7.5, 6.75]}


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_filled_in(read):
    book, output = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(output)
    with pytest.raises(jrs.InputError, match="cells, which is the limit"):
        read(output.getvalue())


WIDE = {"a": [1.5, 2.5, 2.0], "b": [3.5, 4.25, 3.0]}
LONG = pd.DataFrame(WIDE).melt()
JSON = {
    **{
        form: pd.DataFrame(WIDE).to_json(orient=form)
        for form in ("columns", "records", "split", "table", "index")
    },
    "long lists": json.dumps(LONG.to_dict("list")),
    "with seeds": json.dumps({"seed": [11, 5, 8], **WIDE}),
    "rows": json.dumps([["a", "b"], *zip(*WIDE.values(), strict=True)]),
    "inside": json.dumps({"meta": {"v": 2}, "out": {"rows": LONG.to_dict("records")}}),
    "nested": json.dumps([{"id": {"name": n}, "runs": [{"t": x} for x in own]} for n, own in WIDE.items()]),
    "wrapped": json.dumps({"version": 2, "results": WIDE}),
    "fenced": f"```json\n{json.dumps(WIDE)}\n```\n",
}


@pytest.mark.parametrize("form", JSON)
def test_shapes_of_json(read, form):
    assert by_name(read(JSON[form])) == WIDE


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(WIDE).to_string(),
        LONG.to_string(index=False),
        "+-----+------+\n|   a |    b |\n+=====+======+\n"
        "| 1.5 |  3.5 |\n| 2.5 | 4.25 |\n| 2   |    3 |\n+-----+------+",
        "  a  |  b\n-----+------\n 1.5 |  3.5\n 2.5 | 4.25\n   2 |    3\n(3 rows)\n",
        "# Scores\n\nSome words.\n\n| `a` | b |\n|:-|-:|\n"
        "| 1.5 | **3.5** |\n| 2.5 | 4.25 |\n| 2 | 3 |\n\nMore words.",
        "a,b\n1.5,3.5\n2.5,4.25\n2,3\n6,10.75\n2,3.58\n",
        "Line,north\nShift,480\nCrew,6\nYear,2024\n\na,b\n1.5,3.5\n2.5,4.25\n2,3\n",
        "a,b,\n1.5,3.5,\n2.5,4.25,\n# rerun\n2,3,\n",
        "Seeds,a,b,Average,Diff\n42,1.5,3.5,2.5,2\n43,2.5,4.25,3.38,1.75\n44,2,3,2.5,1\n",
        "a,b\n1.5,3.5\n2.5,4.25\n2,3\n2,3.583333\n",
        "k,y\na,1.5\na,2.5\na,2\na Total,6\nb,3.5\nb,4.25\nb,3\nb Total,10.75\n",
        "a,b,seen by Jo\n1.5,3.5,\n2.5,4.25,too cold\n2,3,\n",
    ],
)
def test_tables_that_are_laid_out_for_the_eye(read, text):
    assert by_name(read(text)) == WIDE


def test_single_spaces(read):
    for short in (" 3.5 4", "3.5  4"):
        with pytest.raises(jrs.InputError, match="row 4 is short"):
            read(f"a b c\n1.5 2.5 3\n10.25 2 3\n{short}\n")
    assert by_name(read("Two words\na y\n53 113\n83 118\n")) == {"a": [53, 83], "y": [113, 118]}
    assert read("#1  #2\n1.5  2.5\n3.5  4.5\n").names == ["#1", "#2"]


def test_an_empty_cell_keeps_its_place_among_spaces(read):
    assert by_name(read("  a     b\n1.5   3.5\n      4.5\n2.5   5.5\n")) == {
        "a": [1.5, 2.5],
        "b": [3.5, 4.5, 5.5],
    }


def test_a_last_sample_that_equals_the_mean_or_a_small_sum_stays(read):
    assert by_name(read("a,b\n1.5,4\n2.5,6\n2,5\n2,5\n"))["a"] == [1.5, 2.5, 2, 2]
    assert by_name(read("a,b\n1,0\n2,1\n0,2\n3,3\n", wide=True))["a"] == [1, 2, 0, 3]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,2.5\n1.25,2\n\nc,d\n10,20\n11,21\n",
        "a,b\n1.5,2.5\n1.25,2\n\na,b\n100,200\n110,210\n",
        "name,y\na,1.5\nb,2.5\na,1\nb,2\nCosts\nname,y\na,10\nb,20\n",
        "a,b\n1.5,2.5\n1.25,2\n1,3\n\nc,d,e\n"
        + "".join(f"{x}.5,{x + 9},{x * x}\n" for x in (4, 1, 7, 3, 9, 2)),
    ],
)
def test_two_tables_are_refused(read, text):
    with pytest.raises(jrs.InputError, match="two tables"):
        read(text)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("案一,案二", "shift_jis"),
        ("方案甲,方案乙", "gbk"),
        ("старый,новый", "cp1251"),
        ("А,Б", "cp1251"),
        ("기존,신규", "cp949"),
    ],
)
def test_other_encodings_are_never_garbled(read, names, encoding):
    with pytest.raises(jrs.InputError, match="encoding"):
        read(f"{names}\n1.5,2.5\n3.5,4.5\n".encode(encoding))


def test_western_names_pass_as_windows_1252(read):
    names = [
        "Ação",
        "größer",
        "5 µs",
        "20 °C",
        "m²",
        "à l’été",
        "Øst – Vest",
        "«œuf»",
        "½ dose",
        "ÉTÉ",
        "¿Qué?",
    ]
    assert read(f"{';'.join(names)}\n{'1,5;' * len(names)}\n".encode("cp1252")).names == names


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


NOISE = np.random.default_rng(0).normal(size=100).round(3).tolist()
RUNS = [(name, run) for name in "ab" for run in range(3)]
TIDY = table(
    "algo,kind,y",
    [
        (n, k, s * (9 + NOISE[r + i]))
        for i, (n, r) in enumerate(RUNS)
        for k, s in (("reward", 1), ("runtime", 50))
    ],
)
STEPS = table(
    "algo,seed,epoch,y",
    [(n, r, e, e + NOISE[i * 9 + e] / 9) for i, (n, r) in enumerate(RUNS) for e in (8, 9, 10)],
)
SETS = table(
    "algo,task,y", [(n, f"t{t}", t * t + NOISE[t + 9 * (n == "a")] / 9) for n in "ab" for t in range(8)]
)
FOLDS = table(
    "algo,secs,fold1,fold2,fold3,avg", [(n, 60, *NOISE[3 * i : 3 * i + 3], 0.1) for i, n in enumerate("abc")]
)
UNEVEN = table(
    "algo,task,y",
    [
        (n, t, 9 * (t == "big") + NOISE[i] / 9)
        for i, (n, t) in enumerate([("a", "big")] * 5 + [("a", "small"), ("b", "big")] + [("b", "small")] * 5)
    ],
)
REFUSED = {
    "metrics": (TIDY, ["--by", "algo"], "--where kind=reward"),
    "steps": (STEPS, [], "--where epoch=10"),
    "data sets": (SETS, [], "--by algo"),
    "uneven data sets": (UNEVEN, ["--by", "algo"], "--where task=big|not run on the same"),
    "folds": (FOLDS, [], r"--transpose --by algo --columns 'fold\*'"),
    "threads": ("old,threads,new\n5.5,1,5.1\n3.2,2,2.9\n2.1,4,1.7\n", [], "--pair-by threads"),
    "doubling": ("x,old,new\n0.5,5.5,5.1\n1,3.2,2.9\n2,2.1,1.7\n4,1.5,1.4\n", [], "--pair-by x"),
    "seeds": ("a,key,b\n5.5,81726354,5.1\n3.2,1234567,2.9\n2.1,99887766,1.7\n", [], "--pair-by key"),
    "one run's log": ("loss,accuracy\n2.5,0.61\n1.9,0.72\n2.2,0.7\n", [], "different measures"),
    "twins": ("algo,acc_mean,acc_std\na,0.5,0.1\nb,0.6,0.2\n", [], "--count N"),
    "plus and minus": ("algo,n,acc\na,5,50 +/- 1\nb,6,60 (2)\n", [], "--spread std"),
    "repeats": (STEPS, ["--pair-by", "epoch"], "--pair-by seed"),
    "an arm named like an index": (
        "Control,Trial,Other\n51,59,55\n48,63,52\n53,57,50\n",
        [],
        "Control --columns Trial",
    ),
    "iterations": (STEPS.replace("epoch", "iter"), [], "--where iter=10"),
    "numbers for names": ("lr,seed1,seed2\n0.01,0.81,0.83\n0.1,0.88,0.87\n", [], "--transpose --by lr"),
    "numbers for headings": (pd.DataFrame(WIDE).T.to_csv(), [], "--transpose"),
    "a knob": ("Load,p,q\n0.5,1.5,1.7\n0.8,4.1,3.9\n0.95,19.5,17\n", [], "--pair-by Load"),
    "unknown counts": (
        "page,visitors,baskets\na,100,5\nb,90,7\n",
        [],
        r"mean:\n  --trials visitors --successes baskets\n.*\n$",
    ),
    "no level": ("name,Replications,Average,Half Width\na,9,5.1,0.4\nb,8,6.2,0.5\n", [], "--spread 95%"),
    "a column of metrics": (TIDY.replace("kind", "metric"), [], r"mean:\n(  --where metric=\w+\n.*\n){2}$"),
    "a clock": (
        table("r,l,t", [(x - 70, 50, i + NOISE[i] / 9) for i, x in enumerate(NOISE[:9])]),
        [],
        "'t' could",
    ),
    "agents": (
        table("algo,run,y", [(n, r, NOISE[i]) for i, (n, r) in enumerate(RUNS) for _ in range(4)]),
        [],
        "repeat one value",
    ),
    "aggregates alone": (
        "name,t\na_mean,2.5\na_stddev,0.1\nb_mean,3.5\nb_stddev,0.2\n",
        [],
        "samples behind",
    ),
    "no headings": (
        "".join(f"{n}\t{900 + i}\t{i}.5 ns/op\n" for i, n in enumerate("aabb")),
        [],
        r"\n  --by 1 --value 3\n[^-]*e-09[^-]*e-09 seconds\n$",
    ),
    "one column": ("time\n1.5\n2.5\n", [], "only one alternative"),
    "lists": ('[{"n": "a", "x": 1, "t": [1, 2]}, {"n": "b", "x": 2, "t": [3, 5]}]', [], "--value t"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_suggests_only_flags_that_work(case, tmp_path, monkeypatch):
    text, flags, wanted = REFUSED[case]
    (path := tmp_path / "results").write_text(text)
    run = CliRunner().invoke(main, ["advise", str(path), *flags])
    assert run.exit_code == 2
    assert re.search(wanted, run.stderr), run.stderr
    monkeypatch.setattr("jrs.report.choice.advice.advise", lambda campaign, results, more: results)
    for line in re.findall(r"^  (--.*)", run.stderr, re.MULTILINE):
        given = command.make_context(
            "advise", [str(path), *flags, *shlex.split(line.replace(" N", " 5"))]
        ).params
        found = jrs.advise(
            given.pop("files"),
            **{k: v for k, v in given.items() if k not in ("plot", "report", "as_json", "objective")},
        )
        assert len(found.names) > 1


def test_a_mean_and_its_spread(read):
    text = "algo;acc\na;50,5% ± 1,5\nb;60 ± 2%\n"
    for spread, factor in (("std", 1), ("se", 4)):
        _, size, mean, squares = read(text, size=4, spread=spread).summaries()
        np.testing.assert_allclose(
            [size, mean, squares / 3 / factor], [[4, 4], [0.505, 0.6], [0.015**2, 0.02**2]]
        )
    described = pd.DataFrame({"seed": [1, 2, 3], **WIDE}).describe()
    np.testing.assert_allclose(
        read_results(described, Hints()).summaries(), read_results(WIDE, Hints()).summaries()
    )


def test_summaries_and_counts_under_other_headings(read):
    # The 97.5% point of Student's t with 9 degrees of freedom is 2.262157.
    found = read("Job,Samples,Rate,Rate Error (95%)\na,10,50,2.262157\nb,10,60,4.524314\n").summaries()
    np.testing.assert_allclose(found.squares, [90, 360], rtol=1e-6)
    rows = [
        {"name": n, "most_rounds": 5, "t": {"mean": 1.5, "stddev": 0.5, "rounds": r}}
        for n, r in (("a", 7), ("b", 9))
    ]
    assert read(json.dumps(rows)).summaries().size.tolist() == [7, 9]
    found = read("page,total_users,total_conversions,roi\na,200,20,inf\nb,100,30,2.5\n")
    assert (found.binary, found.summaries().mean.tolist()) == (True, [0.1, 0.3])


GROUPS = LONG.groupby("variable")


@pytest.mark.parametrize(
    "text",
    [
        GROUPS.agg({"value": ["mean", "std", "count"]}).to_csv(),
        GROUPS.describe().to_csv(),
        GROUPS["value"].agg(["mean", "std", "count"]).to_string(),
        GROUPS["value"]
        .agg(["count", "mean", "std"])
        .to_csv(header=["Replications", "Mean (ms)", "StDev (ms)"]),
    ],
)
def test_summaries_as_pandas_saves_them(read, text):
    np.testing.assert_allclose(read(text).summaries(), read_results(WIDE, Hints()).summaries(), rtol=1e-5)


@pytest.mark.parametrize(
    "text", ["model,correct,total\na,20,25\nb,30,100\n", ",a,b\nVisitors,25,100\nOrders,20,30\n"]
)
def test_counts_under_other_headings(read, text):
    assert read(text).summaries().mean.tolist() == [0.8, 0.3]


def test_one_column_with_decimal_commas(tmp_path):
    paths = [tmp_path / "a.txt", tmp_path / "b.txt"]
    for path, text in zip(paths, ("1,5\n2,5\n2,0\n", "3,5\n4,25\n3,0\n"), strict=True):
        path.write_text(text)
    assert "--decimal comma" in read_results(paths, Hints()).warnings[0]
    assert by_name(read_results(paths, Hints(decimal="comma"))) == WIDE


def test_ranks_under_a_table_of_data_sets(read):
    text = "set,a,b\niris,1.5(0.1),3.5(0.2)\nwine,2.5(0.1),4.25(0.3)\nglass,2.0(0),3.0(0.1)\n"
    text += "Avg. rank,2,1\nWins,0,3\n"
    assert by_name(read(text, pair_by=["set"])) == WIDE


def test_columns_on_different_scales_earn_a_warning(read):
    assert "very different scales" in read("p,q\n0.5,910\n0.7,1200.5\n0.4,870\n").warnings[0]
    assert not read("p,q\n0.5,9.1\n0.7,12.5\n0.4,8.7\n").warnings


def test_another_output_may_go_with_the_samples(read):
    waiting = np.random.default_rng(3).poisson(3, 60)
    text = table("algo,waiting,y", [("ab"[i % 2], q, q + NOISE[i] / 9) for i, q in enumerate(waiting)])
    assert not read(text, by=["algo"], value="y").warnings


def test_columns_that_explain_the_samples_earn_a_warning(read):
    assert "--pair-by task" in read(SETS, by=["algo"]).warnings[0]
    assert not read(SETS, by=["algo"], pair_by=["task"]).warnings
    states = table(
        "algo,status,y", [(n, "PRUNED" if r else "done", NOISE[i]) for i, (n, r) in enumerate(RUNS)]
    )
    assert "--where status=done" in read(states, by=["algo"]).warnings[0]


def test_a_column_that_explains_nothing_seldom_earns_one():
    rng, frame = np.random.default_rng(1), {"algo": ["a", "b"] * 4, "host": list("wwxxyyzz")}
    found = [read_results(frame | {"y": rng.normal(size=8)}, Hints(by=["algo"])).warnings for _ in range(200)]
    assert sum(map(bool, found)) <= 2


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_the_flags_in_python(frame):
    rng = np.random.default_rng(2)
    scores = rng.normal(size=(12, 1)) * 9 + rng.normal([0, 1], size=(12, 2))
    rows = [
        {"lr": lr, "task": f"t{task}", "tuned": tuned, "y": scores[task, column] + 99 * tuned}
        for task in range(12)
        for column, lr in enumerate([1e-5, 0.1])
        for tuned in (False, True)
    ]
    shuffled = frame([rows[place] for place in rng.permutation(len(rows))])
    long = jrs.advise(shuffled, by="lr", value="y", where={"tuned": False}, pair_by="task")
    turned = frame({"lr": ["1e-05", "0.1"], "secs": [1.5, 2.5]} | {f"task {t}": scores[t] for t in range(12)})
    transposed = jrs.advise(turned, transpose=True, by="lr", columns=["task *"], paired=True)
    wide = jrs.advise({"1e-05": scores[:, 0], "0.1": scores[:, 1]}, paired=True)
    for found in (long, transposed):
        assert (found.best, found.prob_best) == (wide.best, pytest.approx(wide.prob_best, abs=0.005))
    assert wide.prob_best > jrs.advise({"1e-05": scores[:, 0], "0.1": scores[:, 1]}).prob_best + 0.2


def test_a_file_for_each_alternative(tmp_path):
    paths = [tmp_path / name / "log.csv" for name in WIDE]
    for path, own in zip(paths, WIDE.values(), strict=True):
        path.parent.mkdir()
        path.write_text(table("seed,reward,length", [(9 - i, x, 7) for i, x in enumerate(own)]))
    found = read_results(paths, Hints(by=["file"], value="reward", pair_by=["seed"]))
    assert by_name(found) == {"a/log": WIDE["a"], "b/log": WIDE["b"]}
    assert found.data.row[:3].tolist() == found.data.row[3:].tolist()
    with pytest.raises(jrs.InputError, match="--by file --value reward"):
        read_results(paths, Hints())


def test_a_heading_that_says_smaller_is_better():
    frame = pd.DataFrame({"name": list("abab"), "meanLatency": [1.5, 2.5, 1.25, 3]})
    assert "--minimize" in jrs.advise(frame).warnings[0]
    assert not [each for each in jrs.advise(frame, minimize=False).warnings if "--minimize" in each]


def test_limits_are_met_before_parsing(read, monkeypatch, tmp_path):
    with pytest.raises(jrs.InputError, match="line longer than"):
        read("a,b\n" + "1," * 13_000_000)
    monkeypatch.setattr("jrs.io.results.pooled.MOST_CELLS", 100_000)
    monkeypatch.setattr("jrs.io.results.formats.delimited.of_rows", None)
    with pytest.raises(jrs.InputError, match="100,000 cells"):
        read("a  b  c\n" + "1.5  2  3\n" * 50_000)
    (path := tmp_path / "deep.toml").write_text("a" + ".a" * 5000 + " = 1")
    with pytest.raises(jrs.InputError, match="100 dots"):
        jrs.compare(path)
    with pytest.raises(jrs.InputError, match="no quotes"):
        jrs.Scenario(format="1", budget=9)


def test_a_result_prints_where_output_is_windows_1252(monkeypatch):
    choice = jrs.advise({"方案": [3.1, 2.9, 3.4], "Café": [2.2, 2.6, 2.0]})
    monkeypatch.setattr("sys.stdout", output := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    print(choice)
    assert b"Caf\xe9" in output.buffer.getvalue()


def test_a_plot_finds_a_font_for_names_that_the_usual_one_lacks(tmp_path, recwarn):
    # This letter is in the STIX fonts that come with matplotlib, and not in its default.
    jrs.advise({"の": [3.1, 2.9, 3.4], "b": [2.2, 2.6, 2.0]}).plot(tmp_path / "plot.png")
    assert not [each for each in recwarn if "Glyph" in str(each.message)]
