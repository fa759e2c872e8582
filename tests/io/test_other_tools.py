"""Counts under any heading, and the files of other tools."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jrs
from tests.io.test_results import by_name, read  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("k,shots,goals\na,50,10\nb,50,35\n", {"trials": "shots", "successes": "goals"}),
        ("k,shots,goals\na,50,10\nb,50,35\n", {"trials": "shots"}),
        ("k,good,bad\na,10,40\nb,35,15\n", {"trials": ["good", "bad"], "successes": "good"}),
        ("k,goals\na,10\nb,35\n", {"trials": 50}),
        ("k,n,accuracy\na,50,0.2\nb,50,0.7\n", {"successes": "accuracy"}),
        ("k,accuracy,secs\na,20%,5.5\nb,70%,6\n", {"trials": 50, "successes": "accuracy"}),
        ("k,accuracy\na,0.2\nb,0.7\n", {"trials": 50}),
        ("k,day,passed,failed\na,Mon,4,20\nb,Mon,15,5\na,Tue,6,20\nb,Tue,20,10\n", {}),
    ],
)
def test_counts_under_any_heading(tmp_path, text, flags):
    (path := tmp_path / "counts.csv").write_text(text)
    found = jrs.advise(path, **flags)
    wanted = jrs.advise({"a": [1] * 10 + [0] * 40, "b": [1] * 35 + [0] * 15})
    assert (found.counts, found.means) == (wanted.counts, pytest.approx(wanted.means))


def test_trials_are_never_guessed_from_an_unknown_heading(read):
    with pytest.raises(jrs.InputError, match=r"(?s)--trials bad\n.*--trials bad --trials good\n"):
        read("k,good,bad\na,10,40\nb,15,35\n", successes="good")


@pytest.mark.parametrize(
    ("text", "never"),
    [
        ("prompt,good,bad\na,10,40\nb,35,15\n", "--transpose"),
        ("dataset,old,new\niris,10,40\nwine,35,15\nglass,22,31\n", "--trials"),
        ("page,visitors,baskets\na,100,5\nb,90,7\n", "--pair-by"),
        ("k,width,y,z\na,1,1.5,3.5\na,1,2.5,4\nb,2,2,1.25\nb,2,3.5,2\n", "--value width"),
    ],
)
def test_a_reading_that_means_nothing_is_not_offered(read, text, never):
    with pytest.raises(jrs.InputError, match="can be read with") as refusal:
        read(text)
    assert never not in str(refusal.value)


def test_the_likeliest_outcome_is_offered_first(read):
    rows = "".join(f"{k},{7.5 + n},{n * n + 0.5},{9.25 - n}\n" for n, k in enumerate("abab"))
    with pytest.raises(jrs.InputError, match=r"mean:\n  --by k --value accuracy\n"):
        read("k,meta.load,other,accuracy\n" + rows)


SCORES = np.array([[0.71, 0.80, 0.62, 0.75], [0.76, 0.85, 0.66, 0.81], [0.74, 0.82, 0.65, 0.78]])


def searched(*metrics):
    """With the keys and the types of scikit-learn's `cv_results_`."""
    params = [
        {"C": 0.1, "kernel": "linear"},
        {"C": 1, "gamma": 2, "kernel": "rbf"},
        {"C": 10, "kernel": "linear"},
    ]
    found = {"mean_fit_time": np.array([0.9, 0.4, 0.2]), "std_fit_time": np.array([0.1, 0.2, 0.1])}
    for key in ("C", "gamma", "kernel"):
        own = [each.get(key) for each in params]
        found[f"param_{key}"] = np.ma.array(own, object, mask=[each is None for each in own])
    found["params"] = params
    for metric in metrics:
        found |= {f"split{split}_test_{metric}": SCORES[:, split] for split in range(4)}
        found |= {f"mean_test_{metric}": SCORES.mean(1), f"std_test_{metric}": SCORES.std(1)}
        found |= {f"rank_test_{metric}": np.array([3, 1, 2]), f"split0_train_{metric}": np.ones(3)}
    return found


@pytest.mark.parametrize("form", ["dict", "pandas", "polars", "csv", "json"])
def test_a_grid_search(form, tmp_path):
    frame, path = pd.DataFrame(searched("score")), tmp_path / "search"
    path.write_text(frame.to_json() if form == "json" else frame.to_csv())
    sources = {"dict": searched("score"), "pandas": frame}
    found = jrs.advise(pl.read_csv(path) if form == "polars" else sources.get(form, path))
    assert found.best == "C=1, gamma=2, kernel=rbf".replace("C=1", "C=1.0" if form == "polars" else "C=1")
    wanted = jrs.advise(dict(zip("abc", SCORES, strict=True)), paired=True)
    assert found.prob_best == pytest.approx(wanted.prob_best)


def test_a_grid_search_with_several_metrics_or_rounds():
    with pytest.raises(jrs.InputError, match=r"--columns 'split\*_test_acc'"):
        jrs.advise(searched("acc", "f1"))
    assert jrs.advise(searched("acc", "f1"), columns="split*_test_f1").counts == [4, 4, 4]
    with pytest.raises(jrs.InputError, match="--where iter=1"):
        jrs.advise(searched("score") | {"iter": np.array([0, 1, 1]), "n_resources": np.array([20, 60, 60])})


def test_arff(read):
    head = "% made by hand\n@RELATION runs\n@ATTRIBUTE 'the name' STRING\n@attribute y numeric\n\n@DATA\n"
    found = read(head + "'a, b', 1.5\n% a remark\n\"it\\\"s\",2\n'a, b',?\n'it\"s' ,3\n")
    assert by_name(found) == {"a, b": [1.5], 'it"s': [2, 3]}
    with pytest.raises(jrs.InputError, match="row 8, column 'y': 'oops'"):
        read(head + "a,1.5\nb,oops\na,2\nb,3\n")
    with pytest.raises(jrs.InputError, match="sparse"):
        read(head + "{0 a, 1 1.5}\n")


def test_hyperfines_parameters_tell_commands_apart_only_if_they_must(read):
    runs = [("./run", 3), ("./run", 0), ("./old -O3", 3)]
    runs = [{"command": name, "times": [1, 2], "parameters": {"opt": opt}} for name, opt in runs]
    assert read(json.dumps({"results": runs})).names == ["./run (opt=3)", "./run (opt=0)", "./old -O3"]


def test_a_spread_in_a_column_of_its_own(read):
    # The 99.95% point of Student's t with 9 degrees of freedom is 4.780913.
    text = "Benchmark  Mode  Cnt   Score      Error  Units\na          avgt   10  50.000 ± 4.780913  ns/op\n"
    text += "b          avgt   10  60.000 ± 9.561826  ns/op\n"
    np.testing.assert_allclose(read(text).summaries().squares, [90, 360], rtol=1e-6)
    with pytest.raises(jrs.InputError, match=r"(?s)--spread std.*--spread se.*--spread 95%"):
        read(text.replace("Cnt", "  n"))
    found = read(text.replace("Cnt", "  n"), spread="99.9%")
    np.testing.assert_allclose(found.summaries().squares, [90, 360], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "is_smaller"),
    [
        ("k,y,u\na,1.5,ms\nb,2.5,ms\n", True),
        ("k,y,Unit\na,1.5,us/op\nb,2.5,us/op\n", True),
        ("k,y,Unit\na,1.5,ops/s\nb,2.5,ops/s\n", False),
        ("a,b\n,ms\n1.5,2.5\n", True),
        ("k,lap (s)\na,1.5\nb,2.5\n", True),
        ("a [us],b [us]\n1.5,2.5\n", True),
        ("k,lap(s)\na,1.5\nb,2.5\n", False),
        ('{"benchmarks": [{"k": "a", "y": 1.5}, {"k": "b", "y": 2.5}]}', True),
        ('{"benchmarks": [{"k": "a", "items_per_second": 1.5}, {"k": "b", "items_per_second": 2.5}]}', False),
        ('{"runs": [{"k": "a", "y": 1.5}, {"k": "b", "y": 2.5}]}', False),
    ],
)
def test_signs_that_smaller_is_better(read, text, is_smaller):
    assert bool(read(text).says_smaller) == is_smaller


def test_a_heading_that_starts_like_a_compressed_stream(read):
    assert read("x^2,x^3\n1.5,2.5\n").names == ["x^2", "x^3"]


def test_a_file_for_each_alternative_is_checked_as_one_table_would_be(tmp_path):
    """As in Criterion's raw.csv, whose times are totals; and JMeter's log, with quick failures."""
    rng = np.random.default_rng(0)
    for name, time, step in (("slow", 900, 10), ("quick", 10, 1000)):
        rows = [f"f,{time * step * n * rng.normal(1, 0.02):.0f},ns,{step * n}" for n in range(1, 31)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["group,measured,unit,iteration_count", *rows]))
        ok = rng.random(60) > 0.4 * (name == "slow")
        elapsed = np.where(ok, rng.normal(120 if name == "slow" else 100, 5, 60), 3).round(1)
        rows = [f"{each},{str(own).lower()}" for each, own in zip(elapsed, ok, strict=True)]
        (tmp_path / f"{name}.jtl").write_text("\n".join(["elapsed,success", *rows]))
    options = {"by": "file", "minimize": True}
    with pytest.raises(jrs.InputError, match="--per iteration_count"):
        jrs.advise(sorted(tmp_path.glob("*.csv")), value="measured", **options)
    found = jrs.advise(sorted(tmp_path.glob("*.jtl")), value="elapsed", **options)
    assert any("quick does better. --where success=true" in each for each in found.warnings)


def test_the_first_suggestion_for_a_stream_of_metrics_is_a_measure(read):
    """In the shape of k6's output, where some metrics are of no scenario."""
    lines = ["metric_name,metric_value,scenario,status"]
    for n in range(12):
        rest = f"v{n % 2},{200 + 303 * (n == 5)}"
        lines += [f"http_reqs,1,{rest}", f"http_req_duration,{90.5 + n * n % 7},{rest}", "vus,4,,"]
    with pytest.raises(jrs.InputError, match=r"mean:\n.*metric_value --where metric_name=http_req_dur"):
        read("\n".join(lines))


def test_statistics_and_percentiles_are_never_offered_as_samples(read):
    """In the shape of Locust's summary."""
    head = "Name,Request Count,Failure Count,Average Time,Min Time,Max Time,50%,90%,99%\n"
    with pytest.raises(
        jrs.InputError, match="--trials 'Request Count' --successes 'Failure Count'"
    ) as refusal:
        read(head + "/a,4012,31,131.4,40.1,912.3,120,200,450\n/b,3950,77,125.1,38.2,1201.9,110,190,520\n")
    assert "--transpose" not in str(refusal.value)


def test_a_header_over_rows_of_text_with_empty_ends_is_kept(read):
    """In the shape of OMNeT++'s export."""
    rows = [
        f"{k},runattr,config,{k},\n{k},itervar,load,0.8,\n{k},scalar,,,{n}.5\n{k},attr,n,1,"
        for n, k in enumerate("abab")
    ]
    found = read("\n".join(["k,type,attr,setting,y", *rows]), by=["k"], value="y", where=[("type", "scalar")])
    assert by_name(found) == {"a": [0.5, 2.5], "b": [1.5, 3.5]}


def test_both_ways_to_read_two_counts_are_offered(read):
    with pytest.raises(jrs.InputError, match=r"(?s)--trials u --successes v.*--trials u --trials v"):
        read("k,u,v\na,78,22\nb,46,4\n")


def test_a_closing_line_is_no_sample_and_files_may_be_the_alternatives(tmp_path):
    """In the shape of Go's benchmarks, before and after a change."""
    for name, time in (("old", 90), ("new", 70)):
        rows = [f"Benchmark{k}-8\t{5000 + n * n}\t{time + n * n % 7}.5 ns/op" for n, k in enumerate("AAABBB")]
        (tmp_path / name).write_text("\n".join(["goos: linux", *rows, "PASS", "ok  \tmade/up\t9.5s\n"]))
    paths = [tmp_path / "old", tmp_path / "new"]
    with pytest.raises(jrs.InputError, match="--by file --value 3"):
        jrs.advise(paths)
    assert jrs.advise(paths, by="file", value="3").counts == [6, 6]


def test_a_counter_is_never_offered_as_a_table_of_frequencies(read):
    """In the shape of Vegeta's results."""
    rows = [f"{k},{n},{900 + n * n % 97 + 9 * step * n}" for step, k in enumerate("ab") for n in range(30)]
    with pytest.raises(jrs.InputError, match="--value latency") as refusal:
        read("\n".join(["attack,seq,latency", *rows]))
    assert "--count" not in str(refusal.value)


def test_scores_and_their_errors_are_never_offered_as_samples(read):
    """In the shape of lm-evaluation-harness's results."""
    with pytest.raises(jrs.InputError, match="more than one column") as refusal:
        read("k,u x,u_stderr x,v x,v_stderr x\na,0.6,0.011,0.62,0.012\nb,0.4,0.013,0.45,0.014\n")
    assert "--transpose" not in str(refusal.value)


def test_a_terminals_colours_are_no_part_of_a_cell(read):
    found = read("k,y\n\x1b[1;32ma\x1b[0m,1.5\na,2\nb,\x1b[31m2.5\x1b[m\n")
    assert by_name(found) == {"a": [1.5, 2], "b": [2.5]}
