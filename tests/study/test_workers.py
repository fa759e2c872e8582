import asyncio
import heapq
import os
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import jrs
from jrs.core import executors
from tests.helpers import journal_lines, local_cluster, until


def test_four_workers_take_exactly_the_budget_with_a_lambda():
    choice = jrs.select(lambda design, seed: os.getpid(), range(5), budget=103, workers=4)
    assert (sum(choice.counts), sum(choice.failures)) == (103, 0)
    assert os.getpid() not in choice.means


def test_a_local_worker_that_dies_costs_one_call(tmp_path):
    def simulate(design, seed):
        try:
            (tmp_path / "died").mkdir()
        except FileExistsError:
            return design + seed / 2**31
        os.kill(os.getpid(), 9)

    choice = jrs.select(simulate, range(5), budget=60, workers=2)
    assert (sum(choice.counts), choice.warnings[-1].endswith("the worker process died")) == (60, True)


def test_a_worker_loads_a_large_model_once_and_leaves_the_gpu_to_share(tmp_path):
    def simulate(design, seed):
        if not hasattr(os, "model"):
            os.model = np.ones(5 * 10**7)
        time.sleep(0.3)  # loky looks for leaks once a second
        return {"pid": os.getpid(), "shares": os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"}

    frame = jrs.select(simulate, [0, 1], budget=8, timeout=60, objective="pid").to_frame("sample")
    assert (frame["pid"].n_unique(), frame["shares"].min()) == (1, 1)


def cancel():
    raise asyncio.CancelledError


@pytest.mark.parametrize("trouble", [sys.exit, cancel, threading.Lock])
def test_what_would_upset_dask_is_one_failed_sample(trouble):
    def simulate(design, seed):
        return trouble() if (design, seed) == (0, first) else os.getpid()

    first = jrs.Study([0, 1]).ask().seed
    with local_cluster(1) as client:
        choice = jrs.select(simulate, [0, 1], budget=20, executor=client)
    assert (choice.failures, choice.means[0]) == ([1, 0], choice.means[1])


def test_a_slow_first_sample_does_not_leave_the_budget_to_be_spread_evenly():
    def simulate(mean, seed):
        time.sleep(next(pauses, 0))
        return mean + random.Random(f"{mean}{seed}").gauss(0, 1)

    pauses = iter([1])
    with ThreadPoolExecutor(2) as threads:
        choice = jrs.select(simulate, [-9, -8, -7, 0, 0.01], budget=500, executor=threads)
    assert max(choice.counts[:3]) < 30


def test_threads_may_share_a_study():
    def work(_):
        for _ in range(500):
            trial = study.ask()
            study.tell(trial, trial.alternative + trial.seed / 2**31)

    study, interval = jrs.Study(range(5)), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(work, range(8)))
    finally:
        sys.setswitchinterval(interval)
    assert study.result().to_frame("sample").n_unique(["name", "seed"]) == 4000


@pytest.mark.parametrize("common_seeds", [True, False])
def test_no_stop_rests_on_the_quick_samples_alone(tmp_path, common_seeds):
    """Risky gives 11 quickly, or -9 slowly one time in five. Safe gives 10."""

    def run(seed):
        with jrs.Study(
            ["risky", "safe"],
            confidence=0.95,
            seed=seed,
            common_seeds=common_seeds,
            journal=tmp_path / str(seed),
        ) as study:
            out, now = [], 0
            while not study.finished:
                while len(out) < 16 and not study.finished:
                    rng = np.random.default_rng((trial := study.ask()).seed)
                    is_bad = trial.name == "risky" and rng.random() < 0.2
                    value = rng.normal(10 if trial.name == "safe" else 11 - 20 * is_bad)
                    heapq.heappush(
                        out, (now + (1000 if is_bad else 1) + rng.random(), id(trial), trial, value)
                    )
                now, _, trial, value = heapq.heappop(out)
                study.tell(trial, value)
            choice = study.result()
        assert jrs.advise(tmp_path / str(seed)).estimates == choice.estimates
        assert sum(choice.counts) == len(journal_lines(tmp_path / str(seed)))
        return choice.best

    assert [run(seed) for seed in range(10)] == ["safe"] * 10


def test_a_trial_that_is_dropped_holds_up_nothing():
    study = jrs.Study([0, 5], confidence=0.95, budget=1000)
    study.ask()
    while not study.finished:
        trial = study.ask()
        study.tell(trial, trial.alternative + trial.seed / 2**31)
    assert (study.result().stopped, study.result().warnings) == ("confidence", [])


def test_a_slow_sample_holds_up_no_other_worker():
    calls, rest_done = [], threading.Event()

    def simulate(design, seed):
        calls.append((design, seed))
        if len(calls) == 60:
            rest_done.set()
        if (design, seed) == calls[0]:
            assert rest_done.wait(60)
        return design + seed / 2**31

    with ThreadPoolExecutor(2) as executor:
        assert sum(jrs.select(simulate, range(5), budget=60, executor=executor).counts) == 60
        assert executor.submit(int).result() == 0


def test_what_cannot_be_sent_is_refused_before_anything_runs():
    lock = threading.Lock()
    with pytest.raises(jrs.InputError, match="cannot be sent"):
        jrs.select(lambda *_: lock.locked(), range(5), budget=60, workers=2)


def test_a_dask_worker_is_killed_in_mid_run(tmp_path):
    def simulate(design, seed):
        time.sleep(0.02)
        if design == 4 and seed % 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return design + seed / 2**31

    with local_cluster() as client:
        choice = jrs.select(simulate, range(5), budget=80, executor=client, journal=tmp_path / "j")
    assert not psutil.pid_exists(int((tmp_path / "killed").read_text()))
    assert (
        sum(choice.counts)
        == len({(line["name"], line["seed"]) for line in journal_lines(tmp_path / "j")})
        == 80
    )


@pytest.mark.long
def test_a_dask_cluster_grows_from_no_workers_and_each_gets_the_simulator_once(tmp_path):
    class Heavy:
        def __init__(self):
            self.ballast = bytes(2 * 10**7)

        def __setstate__(self, state):
            with (tmp_path / "loads").open("a") as file:
                print(os.getpid(), file=file)

        def __call__(self, design, seed):
            deadline = time.monotonic() + 2
            while len((tmp_path / "loads").read_text().split()) < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            return design + seed / 2**31

    with local_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=2, interval="100ms", target_duration="100ms", wait_count=600)
        assert sum(jrs.select(Heavy(), range(3), budget=30, executor=client).counts) == 30
        loads = (tmp_path / "loads").read_text().split()
        assert len(loads) == len(set(loads)) == 2

        def hangs(design, seed):
            time.sleep(600 * (design == 2))
            return design + seed / 2**31

        choice = jrs.select(hangs, range(3), budget=6, timeout=0.5, executor=client)
        assert (choice.best, choice.failed[0].reason) == (1, "the simulator timed out after 0.5 s")


def test_a_busy_dask_cluster_is_waited_for(monkeypatch):
    monkeypatch.setattr(executors, "_SECONDS_TO_CONNECT", 2)
    with local_cluster(1) as client:
        busy = client.submit(time.sleep, 4)
        until(lambda: any(client.processing().values()))
        address = client.scheduler.address
        assert sum(jrs.select(lambda design, seed: seed, range(2), budget=6, executor=address).counts) == 6
        assert busy.exception() is None
