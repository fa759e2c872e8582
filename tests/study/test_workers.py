import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import jrs
from jrs.core import executors
from tests.helpers import journal_lines, local_cluster, until


def test_four_workers_take_exactly_the_budget_with_a_lambda():
    choice = jrs.select(lambda design, seed: os.getpid(), range(5), budget=103, workers=4)
    assert (sum(choice.counts), sum(choice.failures)) == (103, 0)
    assert os.getpid() not in choice.means


def test_a_local_worker_that_dies_costs_one_sample(tmp_path):
    def simulate(design, seed):
        try:
            (tmp_path / "died").mkdir()
        except FileExistsError:
            return design + seed / 2**31
        os.kill(os.getpid(), 9)

    choice = jrs.select(simulate, range(5), budget=60, workers=2)
    assert (sum(choice.counts), [failure.reason for failure in choice.failed]) == (
        59,
        ["the worker process died"],
    )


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
