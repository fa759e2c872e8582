"""Compiling once, other devices, clusters, and Ctrl-C."""

import importlib
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jrs
from jrs.core import executors
from jrs.core.noise import seed_words
from jrs.core.options import Options
from jrs.engine import block_size, blocks, lanes, loop
from jrs.engine import comparing as replication
from jrs.engine.problem import prior_of, problem_of
from jrs.features import gap, largest_mean
from jrs.learn import descent, states, training
from jrs.policies.network import untrained
from tests.helpers import ROOT, SAMPLES, command, error_of, json_of, local_cluster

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


def for_cuda(function, *arguments):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search(r"custom_call @\w*callback|stablehlo.(send|outfeed)", text)
    return text


def whole_block(scenario, policy, aim, measure=None):
    problem = jax.device_put(problem_of(scenario))
    procedure, ends = replication.replication_of(problem, jrs.policy(policy).policy, aim), np.int32([9, 45])

    def block(numbers):
        draws, posterior = loop.start(problem._world, problem.prior, np.int32([3, 3]), seed_words(0), numbers)
        state, states = loop.run(procedure, draws, loop.begin(procedure, draws, posterior), ends[0], ends)
        scores = loop.scores(procedure, None, draws, states, 2)
        return scores, state.posterior, loop.measured(procedure, measure, draws, state)

    return for_cuda(block, np.arange(8, dtype=np.uint32))


def test_the_engine_fitting_and_training_lower_for_cuda_with_no_callback():
    value, network = jrs.ValueFunction(), untrained((), 4, jax.random.key(0))
    for policy in ("equal", "ocba", "kg", "aoap", "two-factor:1,1", "top-two", network):
        assert "stablehlo.while" in whole_block(SMALL, policy, Options(select="pcs"))
    reward = states.Reward()
    whole_block(SMALL, "equal", Options(), states._StateAndLabel(value, reward))
    whole_block(
        SMALL, jrs.ValueFunction([gap, largest_mean], weights=[1, 1], average=True), Options(), reward
    )
    adam, rows = optax.adam(0.1), np.ones((2, 4, 2), "f4")
    box, steps = descent.Box(np.zeros(2, "f4"), np.ones(2, "f4")), descent.Steps(adam, 9, descent.adam)
    for_cuda(lambda rows: descent._descend(value, box.high, box, rows, rows[..., 0], steps), rows)
    problem, plan = problem_of(SMALL), training._UpdateSettings(adam, "pcs", 3)
    given = network, adam.init(network.layers), problem._world, prior_of(problem), seed_words(0)
    for_cuda(lambda numbers: training._update(*given, numbers, 1.0, plan)[0].layers, np.arange(8, dtype="u4"))


@pytest.mark.parametrize(
    ("scenario", "policy", "aim"),
    [
        (SMALL.replace(prior_covariance=0.5 + np.eye(3)), "kg", Options(select="pcs")),
        (SMALL.replace(prior_covariance=0.5 + np.eye(3), top=2), "aoap", Options(select="pcs")),
        (jrs.scenario(SAMPLES / "finite-1.toml"), "kg", Options(select="pcs", confidence=0.9, as_study=True)),
    ],
)
def test_products_that_feed_a_posterior_ask_for_full_precision(x64, scenario, policy, aim):
    products = re.findall(r"stablehlo.dot_general.*", whole_block(scenario, policy, aim))
    assert products
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []


@pytest.mark.parametrize(("alternatives", "top", "gibibytes"), [(1000, 1, 8), (30, 5, 2)])
@pytest.mark.long(after=1)
def test_a_block_fills_its_share_of_a_devices_memory(alternatives, top, gibibytes):
    problem = problem_of(jrs.Scenario(alternatives=alternatives, top=top, budget=20 * alternatives))
    procedures = {"it": replication.replication_of(problem, jrs.policy("aoap").policy, Options())}
    job = blocks.Job(blocks.JobSpec(problem, procedures, 0, blocks.stops_of(problem, 21)))
    memory = {"bytes_limit": (gibibytes + 3) * 2**30, "bytes_in_use": 3 * 2**30}
    size = block_size.in_memory(problem, [SimpleNamespace(memory_stats=lambda: memory)], job.bytes_for, 10**9)
    share = job.bytes_for(size) / (gibibytes * 2**30)
    assert 0.08 < share < 0.3


def test_work_spreads_over_all_devices_and_gives_the_same_tallies():
    code = f"""
import jrs
from jrs.engine import blocks
used, run = set(), blocks.Job._run
blocks.Job._run = lambda *given: used.update(given[-2][1].count.devices()) or run(*given)
print(jrs.compare(jrs.{SMALL!r}, "kg", replications=3000).to_dict(), len(used))
"""
    found = python(code, JAX_NUM_CPU_DEVICES="3").stdout
    assert found == f"{jrs.compare(SMALL, 'kg', replications=3000).to_dict()} 3\n"


@pytest.mark.long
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
    import polars  # noqa: F401  # whose signal handler resumes a wait that was interrupted

    jrs.compare(SMALL, "kg", replications=1)
    threads = threading.active_count()
    threading.Timer(0.5, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        jrs.compare(SMALL, "kg", budget=10**6, replications=10**9)
    time.sleep(0.1)
    assert threading.active_count() <= threads


@pytest.mark.parametrize(("replications", "cards", "size"), [(500, 1, 512), (100_000, 4, 28_672), (7, 8, 2)])
def test_a_block_is_no_larger_than_a_devices_share_of_the_replications(replications, cards, size):
    card = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 2**34})
    assert (
        block_size.in_memory(problem_of(SMALL), [card] * cards, lambda block: 999 * block, replications)
        == size
    )


def test_the_networks_products_ask_for_full_precision():
    text = whole_block(SMALL, untrained((), 4, jax.random.key(0)), Options())
    products = re.findall(r"stablehlo.dot_general.*", text)
    assert products
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []


def test_a_default_device_holds_for_comparisons_and_a_study_stays_on_the_host():
    code = f"""
import jax, jrs
from jrs.engine import blocks
used, seen, run = set(), set(), blocks.Job._run
blocks.Job._run = lambda *given: used.update(given[-2][1].count.devices()) or run(*given)

def policy(posterior, key):
    seen.add(jax.default_device.value.id)
    return posterior.count.argmin()

with jax.default_device(jax.devices()[2]):
    jrs.compare(jrs.{SMALL!r}, "equal", replications=3000)
    jrs.select(lambda design, seed: seed, range(2), budget=25, policy=policy)
print([each.id for each in used], seen)
"""
    assert python(code, JAX_NUM_CPU_DEVICES="3").stdout == "[2] {0}\n"


def test_the_check_fails_for_a_device_that_differs(monkeypatch):
    check = importlib.import_module("jrs.cli.check")
    monkeypatch.setattr(check, "_cases", lambda: {"small": (SMALL, "kg", {})})
    assert "They agree." in command("check", "--replications", 2000).stdout
    answers = iter([(0.80, 0.001, 1), (0.81, 0.001, 1)])
    monkeypatch.setattr(check, "_measured", lambda *_, **__: next(answers))
    assert command("check").exit_code == 1


def test_plain_vmap_gives_the_same_result_and_an_error_in_lanes_names_it(monkeypatch):
    def widest(posterior, key):
        return jnp.argmax(posterior.variance)

    def pcs():
        return [
            each["pcs"]
            for each in jrs.compare(SMALL, ["kg", widest], replications=500).to_dict()["policies"].values()
        ]

    usual = pcs()
    monkeypatch.setattr(lanes, "_evaluate", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        pcs()
    assert "JRS_PLAIN_VMAP=1" in caught.value.__notes__[0]
    monkeypatch.setenv("JRS_PLAIN_VMAP", "1")
    assert pcs() == pytest.approx(usual, abs=1e-3)


@pytest.mark.parametrize("size", [1, 5, 16])
def test_short_sorts_in_lanes_are_those_of_jax(size):
    keys = (
        np.random.default_rng(size)
        .choice([np.nan, -np.inf, -1, -0.0, 0, 2, np.inf], (2, size, 40))
        .astype("f4")
    )

    def orders(first, second):
        return jnp.sort(first), jnp.argsort(first, descending=True), jnp.lexsort([second, first])

    for own, plain in zip(lanes.across(orders, *keys), jax.vmap(orders, -1, -1)(*keys), strict=True):
        assert np.asarray(own).tobytes() == np.asarray(plain).tobytes()
