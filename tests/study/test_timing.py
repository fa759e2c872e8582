"""Timing studies. The clock is the test's own, so that no result depends on the machine's speed."""

import json
import random
import time
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import pytest

import jrs
from jrs.study.sources import timed
from tests.helpers import command, error_of, journal_lines, json_of


class Clock:
    """A machine whose first calls are slow, and which slows by 1% in ten calls."""

    def __init__(self):
        self.now, self.calls = 0.0, []

    def perf_counter(self):
        return self.now

    def work(self, seconds, seed):
        self.calls.append((seconds, seed))
        cold = 1 + 9 * (len(self.calls) <= 4)
        self.now += seconds * cold * (1 + len(self.calls) / 1000) * random.Random(seed).gauss(1, 0.03)

    async def awaited(self, seconds, seed):
        self.work(seconds, seed)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(timed, "time", clock := Clock())
    return clock


@pytest.mark.parametrize("kind", ["work", "awaited"])
def test_a_function_is_timed_in_turns_after_its_warm_up(clock, kind):
    designs = {"old": 0.0131, "new": 0.01}
    choice = jrs.select(getattr(clock, kind), designs, time=True, warmup=2, confidence=0.95, budget=500)
    assert (choice.best, choice.verdict, choice.means) == (
        0.01,
        "better",
        pytest.approx([0.0131, 0.01], 0.07),
    )
    assert sum(choice.counts) + 4 == len(set(clock.calls)) == 2 * 59 + 4
    assert all(clock.calls[at][0] != clock.calls[at + 1][0] for at in range(0, len(clock.calls) - 1, 2))
    text = " ".join(repr(choice).split())
    assert ("new is 1.3" in text, " times as fast (1." in text, " ms" in text) == (True, True, True)


def test_equal_times_run_to_the_budget_or_to_the_tolerance(clock):
    def stops(**options):
        options |= {"time": True, "warmup": 2, "confidence": 0.95, "budget": 150}
        found = [jrs.select(clock.work, {"a": 1, "b": 1}, seed=seed, **options) for seed in range(12)]
        return {(each.stopped, each.verdict) for each in found}

    assert stops() == {("budget", "unsure")}
    assert stops(tolerance="5%") == {("confidence", "unsure")}


def test_the_journal_says_that_its_samples_are_times_and_holds_no_warm_up(clock, tmp_path):
    path = tmp_path / "j"
    choice = jrs.select(clock.work, [0.002, 0.001], time=True, warmup=2, budget=20, journal=path)
    assert (json.loads(path.read_text().partition("\n")[0])["time"], len(journal_lines(path))) == (True, 20)
    advice = jrs.advise(path)
    assert (advice.ratios[0], " ms" in repr(advice)) == (pytest.approx(choice.ratios[0]), True)
    jrs.select(clock.work, [0.002, 0.001], time=True, warmup=2, budget=20, journal=path)
    assert len(clock.calls) == 24, "a finished study needs no warm-up"


def test_your_own_loop_is_handed_the_warm_up():
    study, told = jrs.Study(["a", "b"], budget=20, warmup=3), 0
    while not study.finished:
        study.tell(study.ask(), 1000 if (told := told + 1) <= 6 else told % 3)
    assert (told, max(study.result().means) < 3) == (26, True)


def test_a_preparation_runs_before_each_sample_and_off_the_clock(tmp_path, monkeypatch):
    log = tmp_path / "log"
    log.touch()
    monkeypatch.setattr(time, "perf_counter", lambda: log.stat().st_size)  # a second for each byte
    found = json_of(
        *("run", "--time", "--alternative", "a", "bbb", "--budget", 6, "--warmup", 1),
        *("--prepare", f"sh -c 'printf ready-{{alternative}}: >> {log}'"),
        *("--", "sh", "-c", f"sleep 0.05; printf {{alternative}} >> {log}"),
    )
    assert [each["mean"] for each in found["alternatives"]] == [1, 3]
    assert sorted(log.read_text().split("ready-")[1:]) == ["a:a"] * 4 + ["bbb:bbb"] * 4


def test_a_preparation_that_cannot_work_is_named():
    def flags(preparation):
        sizes = ("--time", "--alternative", 1, 2, "--budget", 30)
        return "run", *sizes, "--prepare", preparation, "--", "echo", "{alternative}"

    assert "no shell" in error_of(*flags("sync; echo 3"))
    assert "cannot run 'no-such-program'" in error_of(*flags("no-such-program now"))
    assert "the command that prepares exited with 1" in " ".join(command(*flags("false")).stderr.split())


@pytest.mark.parametrize("held", [lambda y: y, lambda y: (1, {"y": y}), lambda y: lambda: y])
def test_jax_arrays_are_ready_when_the_clock_stops(monkeypatch, held):
    """This clock counts the arrays that are ready."""
    found, work = [], jax.jit(lambda x: jax.lax.fori_loop(0, 30, lambda _, x: jnp.tanh(x @ x), x))

    def simulate(size, seed):
        found.append(work(jnp.ones((size, size))))
        return held(found[-1])

    monkeypatch.setattr(timed, "time", SimpleNamespace(perf_counter=lambda: sum(y.is_ready() for y in found)))
    assert jrs.select(simulate, [300, 301], time=True, budget=6).means == [1, 1]


@pytest.mark.parametrize(
    "lazy", [lambda *_: (each for each in [1]), lambda *_: (0, map(int, [1])), lambda *_: [map(int, [1])]]
)
def test_an_iterator_is_refused(lazy):
    with pytest.raises(jrs.InputError, match="whose work has not run"):
        jrs.select(lazy, [1, 2], time=True, budget=8)


def test_each_call_gets_its_design_and_instance_as_they_were_given():
    def simulate(design, instance):
        seen.extend([tuple(design), tuple(instance)])
        design.sort(), instance.sort()

    seen = []
    jrs.select(simulate, [[2, 1], [4, 3]], instances=[[6, 5], [8, 7]], time=True)
    assert set(seen) == {(2, 1), (4, 3), (6, 5), (8, 7)}


def test_a_time_is_not_exact_once_every_instance_has_run(clock):
    def verdict(seed):
        def work(design, instance):
            clock.now += (1 + instance) * rng.gauss(1, 0.05)

        rng = random.Random(seed)
        return jrs.select(work, ["a", "b"], instances=12, time=True, confidence=0.95, seed=seed).verdict

    assert [verdict(seed) for seed in range(40)].count("better") <= 2
