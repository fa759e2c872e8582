"""Simulators that take batches, are awaited, or run against the clock."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import timedelta
from multiprocessing import get_context

import jax
import numpy as np
import pytest
from scipy import stats

import jrs
from jrs.core.errors import duration
from tests.helpers import ROOT, has_ended, journal_lines, noisy, until


def hashed(design, seeds):
    """The same sample for a seed, alone or in a batch."""
    noise = stats.norm.ppf((np.asarray(seeds) * 2654435761 % 2**31 + 0.5) / 2**31)
    return design / 10 + noise * (1 + design / 5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"common_seeds": True},
        {"common_seeds": True, "workers": 2},
        {"quantile": 0.8},
        {"top": 2},
        {"policy": "kn", "tolerance": 0.1},
        {"objective": "gain", "constraints": ["risk <= 0.3"]},
    ],
    ids=str,
)
@pytest.mark.long(after=3)
def test_a_batched_study_says_what_its_samples_would_say_one_by_one(tmp_path, options):
    def simulate(design, seeds):
        assert len(seeds) <= 50
        values = np.where(seeds % 50 == 0, np.nan, hashed(design, seeds))
        return (
            {"gain": values, "risk": hashed(design, seeds + 1), "size": design}
            if "objective" in options
            else values
        )

    options = options | {"budget": 3003, "journal": tmp_path / "j"}
    batched = jrs.select(simulate, range(4), batch=50, **options)
    lines = journal_lines(tmp_path / "j")
    assert (
        len({(line["name"], line["seed"]) for line in lines})
        == sum(batched.counts) + sum(batched.failures)
        == 3003
    )
    assert all(failure.seed % 50 == 0 for failure in batched.failed)
    options.pop("workers", None)
    with jrs.Study(range(4), **options) as study:
        replayed = study.result()
    assert (replayed.selected, replayed.counts) == (batched.selected, batched.counts)
    assert replayed.estimates == pytest.approx(batched.estimates, abs=1e-3)
    assert replayed.probabilities == pytest.approx(batched.probabilities, abs=0.01)


def test_a_batch_gets_the_seeds_that_single_calls_would():
    options = {"budget": 400, "policy": "equal", "initial": 100}
    assert jrs.select(hashed, range(4), batch=7, **options).means == pytest.approx(
        jrs.select(hashed, range(4), common_seeds=False, **options).means
    )


def test_a_jax_simulator_compiles_for_one_size_and_the_rest():
    sizes = []

    @jax.jit
    def simulate(design, seeds):
        sizes.append(len(seeds))
        return design + jax.vmap(lambda seed: jax.random.normal(jax.random.key(seed)))(seeds)

    choice = jrs.select(simulate, [0.0, 0.05, 0.1], budget=100_017, batch=1000)
    assert (choice.best, sum(choice.counts), sizes) == (0.1, 100_017, [1000, 17])


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda d, s: s[1:], "5 seeds need 5 samples"),
        (lambda d, s: 1.0, "returned 1"),
        (lambda d, s: ["1"] * 5, "all 10 calls"),
    ],
)
def test_a_batch_of_the_wrong_kind_is_one_error(simulate, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.select(simulate, range(3), budget=9000, batch=5)


def test_an_async_simulator_runs_so_many_at_a_time_also_inside_a_running_loop():
    running, most = [], []

    async def simulate(design, seed):
        running.append(seed)
        most.append(len(running))
        try:
            await asyncio.sleep(600 if len(most) == 30 else 0.02)
        finally:
            running.remove(seed)
        return noisy(design, seed)

    async def notebook():
        return jrs.select(simulate, [0, 3], budget=60, workers=7, timeout=1)

    choice = asyncio.run(notebook())
    assert (choice.best, sum(choice.counts), max(most), running) == (3, 60, 7, [])
    assert choice.warnings[-1].endswith("the simulator timed out after 1 s")
    with ThreadPoolExecutor(2) as pool:
        assert jrs.select(simulate, [0, 3], budget=20, executor=pool).best == 3
    with pytest.raises(jrs.InputError, match="async def"):
        jrs.select(lambda *call: simulate(*call), [0, 3], budget=20)


@pytest.mark.parametrize("where", ["here", "processes"])
def test_a_function_that_hangs_is_ended_at_its_timeout(tmp_path, where):
    def simulate(design, seed):
        if design and seed == first:
            (tmp_path / "hung").write_text(str(os.getpid()))
            time.sleep(600)
        return design + seed / 2**31

    first = jrs.Study([0, 1]).ask().seed
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        executor = pool if where == "processes" else None
        choice = jrs.select(simulate, [0, 1], budget=12, timeout=0.5, on_failure=-50, executor=executor)
    assert [each.reason for each in choice.failed] == ["the simulator timed out after 0.5 s"]
    assert choice.best == 0
    until(lambda: has_ended(int((tmp_path / "hung").read_text())))


def test_no_sample_starts_after_the_time_limit(monkeypatch):
    clock = [0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def simulate(design, seed):
        clock[0] += 7
        return noisy(design, seed)

    choice = jrs.select(simulate, range(3), time_limit="10m")
    assert (choice.stopped, sum(choice.counts)) == ("time", 86)
    assert jrs.select(simulate, range(3), time_limit=600, budget=40).stopped == "budget"
    assert "too few samples" in " ".join(str(jrs.select(simulate, range(3), time_limit=10)).split())


def test_durations():
    given = [90, "90", " 1.5m", "1m 30s", "90000ms", timedelta(seconds=90), "0.025h", "9e1"]
    assert [duration("x", each) for each in given] == pytest.approx([90] * 8)
    for bad in ("", "ten", "1h30", "-5", "5 weeks", 0, True):
        with pytest.raises(jrs.InputError):
            duration("x", bad)


@pytest.mark.parametrize("simulator", ["['sh', '-c', 'echo $$ > pid; sleep 600', '{alternative}']", "hang"])
def test_sigterm_ends_a_program_after_its_commands_and_workers(tmp_path, simulator):
    code = (
        "import jrs, subprocess\n"
        "hang = lambda *_: subprocess.run(['sh', '-c', 'echo $$ > pid; exec sleep 600'])\n"
        f"jrs.select({simulator}, [1, 2], budget=9, workers=1)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}
    ) as process:
        try:
            until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
            process.terminate()
            assert process.wait(60) == -signal.SIGTERM
        finally:
            process.kill()
    until(lambda: has_ended(int((tmp_path / "pid").read_text())))


def test_ctrl_c_as_a_command_starts_ends_it_too(monkeypatch):
    started, start = [], subprocess.Popen

    def interrupted(*arguments, **options):
        if arguments[0][0] != "sh":
            return start(*arguments, **options)
        started.append(start(*arguments, **options))
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.2)
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            jrs.select(["sh", "-c", "exec sleep 60", "{alternative}"], [1, 2], budget=9, workers=1)
        assert started[0].wait(10) == -signal.SIGKILL
    finally:
        signal.signal(signal.SIGINT, before)
        started[0].kill()
