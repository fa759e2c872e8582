import numpy as np
import pytest
from scipy import stats

import jrs
from jrs.inference import probabilities
from jrs.io.results.hints import Hints
from jrs.io.results.sources import read_results
from tests.helpers import ROOT, command, error_of, json_of, near

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="other people's result files are not at hand")
SAMPLES = dict(zip("abc", np.random.default_rng(0).normal([[0.4], [0], [0.2]], 1, (3, 12)), strict=True))
BUTTERFLY = ["netlogo_butterfly_table.csv", "--by", "q", "--value"]


@needs_data
@pytest.mark.parametrize(
    ("arguments", "best", "mean", "chances"),
    [
        (["adastop_walker1.csv"], "SAC", 4456.74, [0.076, 0, 0.924, 0]),
        ([f"adastop_walker{n}.csv" for n in (1, 2, 3)], "SAC", 4543.40, [0.002, 0, 0.998, 0]),
        (["upworthy_sesame.csv"], "H1", 49 / 3060, [0.982, 0, 0.018, 0]),
        (["hyperfine_3em.json"], "../../target/release/bench_fh", 0.0403, 1),
        ([*BUTTERFLY, "corridor-width", "--minimize"], "1", 341.385, 1),
        ([*BUTTERFLY, "mean [elevation] of turtles"], "0.25", 617.008, 1),
    ],
)
def test_real_files(monkeypatch, arguments, best, mean, chances):
    monkeypatch.chdir(DATA)
    found = json_of("advise", *arguments)
    rows = {each["name"]: each for each in found["alternatives"]}
    assert (found["best"], rows[best]["mean"]) == (best, pytest.approx(mean, rel=1e-6, abs=5e-5))
    shown = found["prob_best"] if chances == 1 else [each["prob_best"] for each in rows.values()]
    assert shown == pytest.approx(chances, abs=0.001)


@needs_data
@pytest.mark.parametrize("pairing", [[], ["--paired"]])
def test_a_real_file_of_ties(pairing):
    found = json_of("advise", DATA / "bootcomp_wait_times.csv", "--minimize", *pairing)
    tied = [each for each in found["alternatives"] if each["name"] in found["tied"]]
    assert (found["best"], len(tied), tied[0]["mean"]) == ("956", 21, pytest.approx(0.0118026, abs=1e-7))
    assert np.ptp([each["prob_best"] for each in tied]) < 1e-9
    assert found["prob_best"] <= 1 / 21 + 1e-9


def test_advice_and_next_are_a_live_studys():
    study = jrs.Study(
        list(SAMPLES), budget=sum(map(len, SAMPLES.values())) + 25, initial=2, common_seeds=False
    )
    for name, values in SAMPLES.items():
        study.add(name, values)
    advice = jrs.advise(SAMPLES, next=25)
    np.testing.assert_allclose(advice.probabilities, study.result().probabilities)
    asked = [study.ask().name for _ in range(25)]
    assert advice.next == {name: asked.count(name) for name in SAMPLES}


@pytest.mark.parametrize("count", [1, 7, 10**6 + 1])
def test_next_sums_exactly_and_the_unsampled_come_first(count):
    advice = jrs.advise({**SAMPLES, "one": [9], "none": []}, next=count)
    assert sum(advice.next.values()) == count
    assert advice.next["none"] >= min(count // 2, 5) or count == advice.next["none"]
    assert str(advice).count("too little to judge") == 2


def test_the_report_says_how_it_read_then_how_unsure(tmp_path):
    text = "=1+1,[bold],$x^$\n1,0,1\n0,1,1\n1,1,0\n"
    result = command("advise", "-", "--next", 5, "--plot", tmp_path / "a.png", stdin=text)
    shown = " ".join(result.stdout.split())
    assert shown.startswith("Read standard input: wide layout")
    for phrase in ("Beta posteriors", "These 3 tie: =1+1, [bold], $x^$", "P(best) = 0.333", "Run next"):
        assert phrase in shown
    assert "do not yet separate" in " ".join(str(jrs.advise(SAMPLES)).split())


def test_two_samples_each_have_no_expected_loss():
    assert json_of("advise", "-", stdin="a,b,c\n1.5,2,3\n2.5,4,1\n")["expected_loss"] is None


@pytest.mark.parametrize("rows", [300, 3000])
def test_pairing_matches_the_paired_t_test(rows):
    rng = np.random.default_rng(1)
    shared, lead = rng.normal(0, 10, rows), stats.zscore(rng.normal(size=rows)) + 1.2 / np.sqrt(rows)
    samples = {"a": shared + lead, "b": shared, "far": shared - 9}
    plain, sharp = jrs.advise(samples), jrs.advise(samples, paired=True)
    assert sharp.prob_best == pytest.approx(stats.norm.cdf(1.2), abs=0.007)
    assert (plain.prob_best < 0.6, "--paired" in plain.warnings[0], sharp.warnings) == (True, True, [])
    assert jrs.advise(SAMPLES).warnings == []


def test_pairing_with_more_alternatives_than_rows_and_identical_columns():
    matrix = np.random.default_rng(2).normal(size=(4, 30))
    matrix[:, 7] = matrix[:, 3] = matrix.max(axis=1) + 0.1
    advice = jrs.advise(dict(enumerate(matrix.T)), paired=True)
    assert (advice.best, advice.probabilities[7]) == ("3", advice.prob_best)
    assert 0.3 < advice.prob_best < 0.5  # four rows leave the other 28 a chance


def test_a_long_file_is_paired_by_its_replications(tmp_path):
    (tmp_path / "a.csv").write_text("name,seed,rep,y\na,5,1,10\nb,6,2,21\na,7,2,20\nb,8,1,11\nb,9,3,99\n")
    results = read_results(tmp_path / "a.csv", Hints(paired=True))
    _, row, value = results.raw("--paired")
    assert sorted(sorted(value[row == each]) for each in set(row)) == [[10, 11], [20, 21], [99]]


def test_leaving_out_the_hopeless_changes_no_probability(monkeypatch):
    samples = dict(enumerate(np.random.default_rng(3).normal(np.arange(40)[:, None] / 6, 1, (40, 60))))
    whole = jrs.advise(samples)
    monkeypatch.setattr(probabilities, "_FAR", 35.0)
    np.testing.assert_allclose(jrs.advise(samples).probabilities, whole.probabilities, atol=1e-5)
    assert "more are not shown" in str(whole)


def test_a_table_is_a_scenario(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("a,b\n0,2\n10,3.5\n0,2.25\n10,2.75\n")
    # Of three samples each, a wins with two tens; and with one, unless b draws 3.5 thrice.
    found = json_of("compare", path, "--wide", "--budget", 6, "--policy", "equal", "--replications", 20_000)[
        "policies"
    ]["equal"]
    assert near(found["pcs"], found["pcs_se"], 1 / 2 + 3 / 8 * (1 - 1 / 64))
    mirrored = jrs.compare(path, "equal", wide=True, budget=6, minimize=True, replications=20_000).to_dict()
    assert mirrored["policies"]["equal"]["pcs"] == pytest.approx(found["pcs"], abs=1e-3)
    assert "--budget" in error_of("compare", path)
    assert "table of samples" in error_of("compare", "mid", "--minimize")


def test_a_choice_that_rests_on_nothing_says_so():
    assert np.isnan(jrs.advise({"a": [1, 2, 3], "b": [100], "c": [200]}).prob_best)
    constants = jrs.advise({"a": [7e-6] * 10, "b": [7e-6] * 10, "c": [7e-6] * 40})
    np.testing.assert_allclose(constants.probabilities, 1 / 3, atol=0.01)
    assert 0 < constants.intervals[0][0] < constants.intervals[0][1] < 1e-5
