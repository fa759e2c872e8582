import gzip
import json
import os
import tempfile
import time
import tracemalloc

import numpy as np
import pytest

import jrs
from jrs.study.seeds import sample_seed
from tests.helpers import SAMPLES, command, journal_lines, noisy

SAMPLE = (SAMPLES / "journal-1.jsonl").read_text()


def opened(path, designs=("a", "café"), **options):
    return jrs.Study(designs, journal=path, **{"minimize": True, **options})


@pytest.mark.parametrize(
    ("encoding", "newline", "ending"),
    [("utf-8", "\n", None), ("utf-8-sig", "\r\n", None), ("utf-16", "\r\n", None), ("utf-8", "\n", -1)],
)
def test_the_stored_sample_opens_whole_and_goes_on_however_it_was_saved(tmp_path, encoding, newline, ending):
    path = tmp_path / "j"
    path.write_text(SAMPLE[:ending], encoding=encoding, newline=newline)
    with opened(path) as study:
        choice = study.result()
        assert (choice.means, choice.failed) == ([1.5, 5], [("café", 13, "the value is nan")])
        trial = study.ask()
        assert trial.seed == sample_seed(7, 0, 1), "the sample that was under way is asked for again"
        study.tell(trial, 6)
    with opened(path) as study:
        assert study.result().means == [3, 5]


def test_a_journal_whose_keys_were_put_in_another_order_gives_the_same_advice(tmp_path):
    lines = (SAMPLES / "journal-5.jsonl").read_text(encoding="utf-8").splitlines()
    records = (dict(reversed(json.loads(each).items())) for each in lines)
    (tmp_path / "j").write_text("".join(json.dumps(each) + "\n" for each in records))
    assert jrs.advise(tmp_path / "j").counts == jrs.advise(SAMPLES / "journal-5.jsonl").counts


def test_a_larger_budget_extends_it_as_if_it_had_never_stopped(tmp_path):
    calls = []

    def select(budget, **options):
        return jrs.select(
            lambda *call: calls.append(call) or noisy(*call), [0, 0.2], budget=budget, initial=5, **options
        )

    select(20, journal=tmp_path / "j", seed=3)
    extended = select(50, journal=tmp_path / "j")
    assert select(50, journal=tmp_path / "j").to_dict() == extended.to_dict()
    assert len(calls) == len(set(calls)) == 50
    assert extended.to_dict() == select(50, seed=3).to_dict()


def test_a_sample_is_on_disk_before_it_counts(tmp_path, monkeypatch):
    path, synced = tmp_path / "j", []
    with opened(path) as study:
        study.add("a", 1)
        monkeypatch.setattr(os, "fsync", lambda _: synced.append(journal_lines(path)[-1]["value"]))
        study.add("a", 2)
    assert synced == [2]


def test_a_line_cut_short_is_dropped_also_when_the_first_line_stays(tmp_path):
    path = tmp_path / "j"
    for value in (1, 2):
        with opened(path) as study:
            study.add("a", value)
        path.write_text(path.read_text() + '{"alternative": 0, "na')
    with opened(path) as study:
        assert (study.result().counts[0], study.result().means[0]) == (2, 1.5)


def test_a_crash_at_any_byte_loses_no_finished_sample(tmp_path):
    path = tmp_path / "j"
    for length in range(0, len(SAMPLE), 7):
        path.write_text(SAMPLE[:length])
        with opened(path, seed=7) as study:
            study.add("a", 99)
        assert len(journal_lines(path)) == max(SAMPLE[: length + 1].count("\n") - 1, 0) + 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SAMPLE, {"designs": ["x", "y"]}, "are a, café, and not x, y"),
        (SAMPLE, {"objective": "cost"}, "plain numbers"),
        (SAMPLE, {"minimize": False}, "minimize=True"),
        (SAMPLE, {"seed": 1}, "seed=7"),
        (SAMPLE, {"model": "bernoulli"}, "0 or 1"),
        (SAMPLE.replace("4.0", "four"), {}, "line 3"),
        (SAMPLE + SAMPLE.splitlines(keepends=True)[1], {}, "repeats"),
        (SAMPLE.replace('"format": 1', '"format": 99'), {}, "upgrade"),
        ("my notes", {}, "not a jrs journal"),
    ],
    ids=range(9),
)
def test_a_refusal_names_the_difference_and_touches_nothing(tmp_path, text, options, message):
    path = tmp_path / "j"
    path.write_text(text + "{")
    with pytest.raises(jrs.InputError, match=message):
        opened(path, **options)
    assert path.read_text() == text + "{"
    path.write_text(SAMPLE)
    opened(path).close()


def test_one_writer_at_a_time(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "j")
    with opened(tmp_path / "j") as study, pytest.raises(jrs.InputError, match="in use"):
        opened(tmp_path / "link")
    with pytest.raises(jrs.InputError, match="closed"):
        study.add("a", 1)


def test_a_journal_of_format_1_is_migrated_at_its_first_new_sample(tmp_path):
    path = tmp_path / "j"
    path.write_text(SAMPLE)
    path.chmod(0o640)
    with opened(path) as study:
        assert path.read_text() == SAMPLE
        study.add("a", 9)
    header, *lines = path.read_text().splitlines()
    assert json.loads(header).items() >= (json.loads(SAMPLE.splitlines()[0]) | {"format": 5}).items()
    assert (lines[:-1], path.stat().st_mode & 0o777) == (SAMPLE.splitlines()[1:], 0o640)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_stored_sample_of_format_2_opens_whole(tmp_path, encoding):
    (tmp_path / "j").write_text((SAMPLES / "journal-2.jsonl").read_text(), encoding=encoding)
    advice = jrs.advise(tmp_path / "j")
    with opened(tmp_path / "j", objective="cost", constraints=["wait <= 5"], on_failure=10) as study:
        for choice in (advice, study.result()):
            assert (choice.best, choice.means, choice.outputs["wait"]) == ("café", [1.5, 6], [8.5, 1.5])


def test_designs_that_are_added_dropped_or_reordered_keep_their_own_samples(tmp_path):
    calls = []

    def select(designs, budget):
        return jrs.select(
            lambda *call: calls.append(call) or noisy(*call), designs, budget=budget, journal=tmp_path / "j"
        )

    first = select([0, 10, 20], 60)
    second = select([30, 20, 0], 100)
    assert second.means == pytest.approx([30, 20, 0], abs=1)
    assert f"keeps {first.counts[1]} samples of 10" in second.warnings[0]
    third = select([10, 0, 30, 20], 100)
    assert third.counts == [first.counts[1], second.counts[2], *second.counts[:2]]
    assert len(set(calls)) == len(calls) == sum(third.counts)


def test_designs_with_no_stable_text_need_names_but_old_journals_of_them_open(tmp_path):
    designs = [lambda: 1, lambda: 2]
    with pytest.raises(jrs.InputError, match="names="):
        opened(tmp_path / "new", designs)
    opened(tmp_path / "new", designs, names=["one", "two"]).close()
    opened(tmp_path / "new", [1, 1]).close()
    old = SAMPLE.replace('"a"', '"<lambda> #1"').replace("caf\\u00e9", "<lambda> #2")
    (tmp_path / "old").write_text(old)
    with opened(tmp_path / "old", designs) as study:
        assert study.result().means == [1.5, 5]
        assert "by position" in study.result().warnings[-1]
    with pytest.raises(jrs.InputError, match="names="):
        opened(tmp_path / "old", [*designs, lambda: 3])


MODELS = {
    "code": "def simulate(design, seed): return SIGN * design + seed % 3",
    "a global": "sign = SIGN\ndef simulate(design, seed): return sign * design + seed % 3",
    "a table": "means = {1: 0, 2: SIGN}\ndef simulate(design, seed): return means[design] + seed % 3",
    "an array": "import numpy\nmeans = numpy.array([0, 0, SIGN])\nsimulate = lambda d, s: means[d] + s % 3",
    "a helper": "def mean(d): return SIGN * d\ndef simulate(design, seed): return mean(design) + seed % 3",
    "a closure": "simulate = (lambda sign: lambda design, seed: sign * design + seed % 3)(SIGN)",
    "a partial": "import functools\nsimulate = functools.partial(lambda k, d, s: k * d + s % 3, SIGN)",
    "an attribute": "class M:\n def run(self, d, s): return self.k * d + s % 3\n"
    "m = M(); m.k = SIGN; simulate = m.run",
    "a class": "class M:\n def mean(self, d): return SIGN * d\nsimulate = lambda d, s: M().mean(d) + s % 3",
    "a base class": "class B:\n def mean(self, d): return SIGN * d\nclass M(B): pass\n"
    "m = M(); simulate = lambda d, s: m.mean(d) + s % 3",
    "a property": "class M:\n @property\n def k(self): return SIGN\n"
    "simulate = lambda d, s: M().k * d + s % 3",
    "a class method": "class M:\n @classmethod\n def run(m, d, s): return SIGN * d + s % 3\nsimulate = M.run",
    "slots": "class M: __slots__ = ['k']\nm = M(); m.k = SIGN; simulate = lambda d, s: m.k * d + s % 3",
    "arguments": "import argparse\na = argparse.Namespace(k=SIGN); simulate = lambda d, s: a.k * d + s % 3",
    "an option's name": "c = {'budget': SIGN}; simulate = lambda d, s: c['budget'] * d + s % 3",
    "a word": "c = {'way': 'SIGN'}; simulate = lambda d, s: int(c['way']) * d + s % 3",
    "a flag": "c = [SIGN > 0]; simulate = lambda d, s: c[0] * d + s % 3",
    "a frame": "import polars\nf = polars.DataFrame({'k': [SIGN], 'of': ['x']})\n"
    "simulate = lambda d, s: f['k'][0] * d + s % 3",
    "a named tuple": "import collections\nc = collections.namedtuple('C', 'k')(SIGN)\n"
    "simulate = lambda d, s: c.k * d + s % 3",
    "objects in a list": "class M: pass\nms = [M(), M()]; ms[1].k = SIGN; ms[1].all = ms\n"
    "simulate = lambda d, s: ms[1].k * d + s % 3",
    "functions in a dict": "fs = {1: abs, 2: lambda d: SIGN}; simulate = lambda d, s: fs[d](d) + s % 3",
    "a distribution": "from scipy import stats\nx = stats.norm(SIGN)\n"
    "simulate = lambda d, s: d * x.rvs(1, s)",
    "a cached helper": "import functools\nf = functools.cache(lambda d: SIGN * d)\n"
    "simulate = lambda d, s: f(d) + s % 3",
    "a module": "import types\nm = types.ModuleType('m'); m.k = SIGN\n"
    "simulate = lambda d, s: m.k * d + s % 3",
    "a design's code": "def f(): return 0\ndef g(): return SIGN\n"
    "designs = [f, g]; simulate = lambda d, s: d() + s % 3",
    "an instance": "instances = {f'q{i}': SIGN * i for i in range(9)}; simulate = lambda d, q: d * q",
    "a pipeline": "from sklearn import linear_model as m, pipeline\n"
    "p = pipeline.make_pipeline(m.Ridge(SIGN + 5)); simulate = lambda d, s: p[0].alpha * d + s % 3",
    "a model that is fitted": "from sklearn.linear_model import Ridge\nm = Ridge(SIGN + 6)\n"
    "simulate = lambda d, s: m.fit([[0], [1]], [0, d + s % 3]).coef_[0]",
    "a dict that is written to": "c = {'k': SIGN, 'seed': 0}\n"
    "def simulate(d, s): c['seed'] = s; return c['k'] * d + s % 3",
    "a new key": "c = {'j': 1, 'kSIGN': 1}; simulate = lambda d, s: c.get('k5', -1) * d + s % 3",
    "a duration": "import datetime\nt = datetime.timedelta(SIGN); simulate = lambda d, s: t.days * d + s % 3",
    "a heading": "import pandas\nf = pandas.DataFrame({SIGN: [1]})\nsimulate = lambda d, s: f.columns[0] * d",
    "a design's script": "[open(f'{d}.sh', 'w').write(f'echo $(( SIGN * {d} ))') for d in designs]\n"
    "simulate = ['sh', '{alternative}.sh']",
    "an option's file": "open('k', 'w').write('SIGN')\n"
    "simulate = ['sh', '-c', 'echo $(( $(cat ${0#*=}) * $1 ))', '--config=k', '{alternative}']",
    "a design": "designs = {'a': 0, 'b': SIGN}\nsimulate = lambda design, seed: design + seed % 3",
    "a command": "simulate = ['sh', '-c', 'echo $(( SIGN * $0 + $1 % 3 ))', '{alternative}', '{seed}']",
    "a script": "open('s.sh', 'w').write('echo $(( SIGN * $1 ))')\n"
    "simulate = ['sh', 's.sh', '{alternative}']",
}


@pytest.mark.parametrize("change", MODELS)
def test_a_changed_simulator_is_refused_until_it_is_said_to_be_the_same(tmp_path, monkeypatch, change):
    def select(sign, budget, comment="", **options):
        exec(
            comment + MODELS[change].replace("SIGN", sign), found := {"__name__": "model", "designs": [1, 2]}
        )
        options["instances"] = found.get("instances")
        return jrs.select(found["simulate"], found["designs"], budget=budget, journal="j", **options)

    monkeypatch.chdir(tmp_path)
    select("5", 6)
    select("5", 7, "# A remark changes nothing.\n")
    text = (tmp_path / "j").read_text()
    with pytest.raises(jrs.InputError, match="same_simulator=True"):
        select("-5", 8)
    assert (tmp_path / "j").read_text() == text
    select("-5", 8, same_simulator=True)
    assert sum(select("-5", 9).counts) == 9


def test_what_a_simulator_changes_itself_is_no_change(tmp_path):
    calls, late, settings = 0, [], {"step": 1}

    def simulate(design, seed):
        nonlocal calls
        calls += settings["step"]
        late.extend([seed] * (calls > 5))
        return noisy(design, seed)

    for budget in (10, 10, 20, 30):
        settings.update(budget=budget, began=time.time(), folder=tempfile.mktemp())
        assert (
            sum(jrs.select(simulate, [0, 1], budget=budget, journal=tmp_path / "j").counts) == calls == budget
        )


def test_a_key_may_be_mended_but_no_number_with_it(tmp_path):
    def simulate(design, seed):
        return noisy(settings["scale"] * design, seed) if not design or settings["key"] == "good" else None

    settings, options = {"key": "bad", "scale": 1}, {"budget": 40, "journal": tmp_path / "j"}
    assert jrs.select(simulate, [0, 3], **options).best == 0
    settings.update(key="good", scale=2)
    with pytest.raises(jrs.InputError, match=r"settings\.scale differs"):
        jrs.select(simulate, [0, 3], **options)
    settings["scale"] = 1
    assert jrs.select(simulate, [0, 3], **options).best == 3


def test_a_simulator_may_change_the_folder(tmp_path, monkeypatch):
    def simulate(design, seed):
        os.chdir(tmp_path / "work")
        return noisy(design, seed)

    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path)
    choice = jrs.select(simulate, [0, 1], budget=20, journal="j")
    assert (sum(jrs.advise(choice.journal).counts), list((tmp_path / "work").iterdir())) == (20, [])


def test_journals_with_the_same_samples_count_them_once(tmp_path):
    paths = [tmp_path / f"{each}.jsonl" for each in range(8)]
    for common_seeds in (True, False):
        for budget, path in enumerate(paths, 53):
            path.unlink(missing_ok=True)
            choice = jrs.select(
                lambda d, s: noisy(0, s + d),
                [0, 1],
                budget=budget,
                policy="equal",
                journal=path,
                common_seeds=common_seeds,
            )
        pooled = jrs.advise(paths)
        assert (pooled.counts, pooled.prob_best) == (choice.counts, pytest.approx(choice.prob_best))
    jrs.select(noisy, [0, 1], budget=20, seed=1, journal=tmp_path / "other", common_seeds=False)
    assert sum(jrs.advise([*paths, tmp_path / "other"]).counts) == 80


def test_the_stored_sample_of_format_5_opens_whole():
    choice = jrs.advise(SAMPLES / "journal-5.jsonl")
    assert (choice.means, choice.counts, choice.failed) == ([2, 5], [3, 2], [("café", 14, "KeyError: 'k'")])
    assert (choice.spent, choice.stopped, choice.to_dict()["baseline"]) == (11.5, "time", "a")
    assert list(choice.effects) == ["servers"]


def test_an_output_may_first_appear_late_and_a_sample_that_lacks_the_objective_fails(tmp_path):
    def simulate(design, seed):
        calls.append(seed)
        extra = {"retries": 3} if len(calls) >= 95 else {}
        return {"error": 1} if seed == calls[0] and len(calls) > 1 else {"gain": noisy(design, seed), **extra}

    calls = []
    choice = jrs.select(simulate, [0, 0.1], budget=200, journal=tmp_path / "j")
    assert (sum(choice.counts), choice.outputs["retries"], len(choice.failed)) == (199, [3, 3], 1)
    assert jrs.advise(tmp_path / "j").outputs == choice.outputs


@pytest.mark.parametrize(
    "name", ["x" * 300, "x" * 253, "caf\udce9.jsonl"], ids=["too long", "long", "not UTF-8"]
)
def test_an_odd_name_of_a_file_works_or_gets_a_message(tmp_path, name):
    result = command(
        "run",
        "--alternative",
        1,
        "caf\udce9",
        "--budget",
        4,
        "--journal",
        tmp_path / name,
        "--",
        "sh",
        "-c",
        "echo $1",
        "{alternative}",
        "{seed}",
    )
    if len(name) > 99:
        assert (result.exit_code, "too long" in result.stderr) == (2, True)
    else:
        assert (
            command("advise", tmp_path / name).exit_code,
            command("report", tmp_path / name).exit_code,
        ) == (0, 0)


def plain(design, seed):
    return noisy(design, seed)


def named(*names):
    return lambda design, seed: dict.fromkeys(names, noisy(design, seed))


RIGHT_RUNS = [(plain, {}), (named("cost"), {}), (named("cost", "wait"), {"objective": "cost"})]
WRONG_RUNS = [
    (named("a", "b"), {}),
    (named("cost", "wait"), {"objective": "cots"}),
    (named("cost", "wait"), {"objective": "cost", "constraints": ["wiat <= 1"]}),
    (plain, {"objective": "cost"}),
    (lambda design, seed: 1 / 0, {}),
    (lambda design, seed: {"cost": "text"}, {}),
]


@pytest.mark.parametrize("seed", range(60))
def test_no_sequence_of_runs_spoils_a_journal(tmp_path, seed):
    rng, path, budget = np.random.default_rng(seed), tmp_path / "j", 0
    right, options = RIGHT_RUNS[seed % 3]
    shared, calls = {"journal": path, "common_seeds": seed % 2 == 0, "initial": 3, "same_simulator": True}, []
    # Once it has begun, a run that could have begun it is wrong too.
    rivals = [(named("price"), {}), (named("cost"), {})] if right is plain else [(plain, {})]
    for is_right in [*(rng.random(6) < 0.3), True]:
        if is_right:
            counted = len(calls)
            budget += 12
            choice = jrs.select(
                lambda *call: calls.append(call) or right(*call), [0, 1], budget=budget, **options, **shared
            )
            assert (sum(choice.counts), choice.failed) == (budget, [])
            assert len(calls) - counted <= 12
            assert budget <= sum(jrs.advise(path).counts) <= len(journal_lines(path))
        else:
            wrongs = WRONG_RUNS + rivals * bool(budget)
            wrong, own = wrongs[rng.integers(len(wrongs))]
            with pytest.raises((jrs.InputError, ZeroDivisionError)):
                jrs.select(wrong, [0, 1], budget=budget + 50, **own, **shared)


def test_a_sample_of_another_shape_is_not_written_and_one_that_was_is_left_out(tmp_path):
    path = tmp_path / "j"
    first = jrs.select(plain, [0, 1], budget=30, journal=path)
    text = path.read_text()
    with pytest.raises(jrs.InputError, match="samples are plain numbers, but this one has the outputs cost"):
        jrs.select(named("cost"), [0, 1], budget=40, journal=path, same_simulator=True)
    assert path.read_text() == text
    stray = {"alternative": 0, "name": "0", "number": first.counts[0], "seed": 5, "outputs": {"cost": 99.0}}
    path.write_text(text.replace('"objective": null', '"objective": "cost"') + json.dumps(stray) + "\n")
    assert jrs.advise(path).means == pytest.approx(first.means)
    choice = jrs.select(plain, [0, 1], budget=40, journal=path)
    assert (sum(choice.counts), len(journal_lines(path)), choice.failed) == (40, 41, [])
    assert any("1 sample of another shape" in each for each in choice.warnings)


def test_a_failed_rewrite_leaves_no_draft(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "j").write_text(SAMPLE)
    monkeypatch.setattr(os, "replace", refuse)
    with opened(path) as study, pytest.raises(jrs.InputError, match="No space left"):
        study.tell(study.ask(), 6)
    assert (path.read_text(), list(tmp_path.iterdir())) == (SAMPLE, [path])


def test_reading_does_not_allocate_its_limit(tmp_path):
    (path := tmp_path / "j").write_text(SAMPLE)
    (packed := tmp_path / "j.gz").write_bytes(gzip.compress(SAMPLE.encode()))
    tracemalloc.start()
    try:
        opened(path).close()
        jrs.advise([packed])
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
