"""Compiling once, other devices, clusters, and Ctrl-C."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jrs
from jrs import executors
from jrs.api.policy_builder import build
from jrs.api.policy_names import LINE_UP, Setting, request
from jrs.experiment import blocks, engine, replication
from jrs.experiment.problems import in_precision
from jrs.learn import descent, states, training
from jrs.policies.base import Frame
from jrs.policies.network import untrained
from tests.helpers import ROOT, error_of, json_of, local_cluster

SMALL = jrs.Scenario(alternatives=3, budget=45, initial=3)


def python(code, **variables):
    arguments = [sys.executable, "-c", code]
    return subprocess.run(
        arguments, capture_output=True, text=True, cwd=ROOT, env={**os.environ, **variables}, check=True
    )


def test_new_numbers_compile_nothing():
    events = []

    def listen(event, *_, **__):
        events.extend([event] * event.endswith("jaxpr_to_mlir_module_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        seven = SMALL.replace(alternatives=7)
        jrs.compare(seven, "two-factor:1,1", replications=10)
        assert events
        events.clear()
        other = seven.replace(prior_mean=np.arange(7), prior_std=3, noise_std=2, budget=99, initial=4)
        jrs.compare(other, "two-factor:0.2,3", replications=2000, seed=2**40)
        assert not events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_engine_fitting_and_training_lower_for_cuda_with_no_callback():
    def lower(function, *arguments):
        text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
        assert "stablehlo.while" in text
        assert not re.search(r"custom_call @\w*callback|stablehlo.(send|outfeed)", text)

    setting, value = Setting(SMALL, 45, "pcs", 0), jrs.ValueFunction()
    network = in_precision(untrained((), 4, jax.random.key(0)).bound(Frame(3, 3, 45)), np.float32)
    policies = [
        build(request(name, setting), setting).policy for name in (*LINE_UP[:4], "two-factor:1,1", "top-two")
    ]
    job, numbers = blocks.job_of(SMALL, [*policies, network], 0, "pcs"), np.arange(8, dtype=np.uint32)
    problem, span = job.problem, np.array([9, 45], np.int32)

    def run(policy, numbers):
        return engine.run(
            problem, policy, engine.start(problem, job.seed, numbers), job.stops, span, rule="pcs"
        )[1].loss

    for policy in job.copies[0][1]:
        lower(lambda numbers, policy=policy: run(policy, numbers), numbers)
    lower(
        lambda numbers: states._block(problem, policies[0], value, job.seed, numbers, span, smooth=True),
        numbers,
    )
    adam, box = optax.adam(0.1), descent.Box(np.zeros(2), np.ones(2))
    lower(
        lambda rows: descent._descend(value, np.ones(2), box, rows, rows[..., 0], adam, 9),
        np.ones((2, 4, 2), "f4"),
    )
    state = adam.init(network.layers)
    lower(
        lambda numbers: (
            training._update(network, state, problem, job.seed, numbers, 1.0, adam, "pcs", 3)[0].layers
        ),
        numbers,
    )


def test_work_spreads_over_all_devices_and_gives_the_same_tallies():
    code = f"""
import jrs
from jrs.experiment import blocks
used, run = set(), blocks.Job._run
blocks.Job._run = lambda *given: used.update(given[-1].posterior.count.devices()) or run(*given)
print(jrs.compare(jrs.{SMALL!r}, "kg", replications=3000).to_dict(), len(used))
"""
    found = python(code, JAX_NUM_CPU_DEVICES="3").stdout
    assert found == f"{jrs.compare(SMALL, 'kg', replications=3000).to_dict()} 3\n"


def test_a_cluster_gives_the_local_tallies_also_when_a_worker_is_killed(monkeypatch):
    def widest(posterior, key):
        return jnp.argmax(posterior.variance)

    policies = {"widest": widest, "kg": "kg"}
    monkeypatch.setattr(replication, "_WORK_A_TASK", 1)
    local = jrs.compare(SMALL, policies, replications=60_000).to_dict()
    with local_cluster() as client:
        arguments = ("--policy", "equal", "--replications", 2000)
        assert json_of("compare", "--scheduler", client.scheduler.address, *arguments) == json_of(
            "compare", *arguments
        )
        victim, killed = next(iter(client.run(os.getpid).values())), []

        def kill_in_mid_run(total, tally, original=replication.Tally.plus):
            if total.replications > 20_000 and not killed:
                killed.append(os.kill(victim, signal.SIGKILL))
            return original(total, tally)

        monkeypatch.setattr(replication.Tally, "plus", kill_in_mid_run)
        assert jrs.compare(SMALL, policies, replications=60_000, executor=client).to_dict() == local
        assert killed


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(executors, "_SECONDS_TO_CONNECT", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        assert "cannot reach" in error_of(
            "compare", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        )


def test_ctrl_c_ends_a_comparison_that_would_take_days():
    jrs.compare(SMALL, "kg", replications=1)
    threads = threading.active_count()
    threading.Timer(0.5, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        jrs.compare(SMALL, "kg", budget=10**5, replications=10**9)
    time.sleep(0.1)
    assert threading.active_count() <= threads


def test_the_command_line_keeps_compiled_code(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    code = "from jrs.cli import main; main(['compare', '--policy', 'equal', '--replications', '9'])"
    places = {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    first = python(code, **places)
    second = python(code, **places, JAX_LOG_COMPILES="1")
    assert (first.stderr, first.stdout) == ("", second.stdout)
    assert "cache hit for 'jit_run'" in second.stderr
