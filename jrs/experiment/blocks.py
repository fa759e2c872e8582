"""Running the engine over many replications: a block at a time, on every core."""

import hashlib
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from typing import TypeVar

import jax
import numpy as np

from jrs.errors import InputError
from jrs.experiment import engine
from jrs.experiment.comparison import Comparison
from jrs.experiment.compiled import compiled
from jrs.experiment.problems import in_precision, problem_of
from jrs.experiment.scenario import Scenario
from jrs.experiment.tally import Tally, moments
from jrs.policies.base import Policy
from jrs.progress import progress_bar

T = TypeVar("T")

STOPS = 21
_SECONDS_A_CALL = 0.2  # compiled code cannot be interrupted, so each call is kept about this short


def block_size(scenario: Scenario) -> int:
    """As many replications as keep a block's arrays in a core's cache."""
    values = scenario.alternatives ** (2 if scenario.top > 1 or scenario.correlated else 1)
    return 256 if values <= 24 else 64 if values <= 2048 else 16 if values <= 2**18 else 2


def affordable(scenario: Scenario, wanted: int) -> int:
    """`wanted` replications of a problem of the paper's size, and fewer of a larger one."""
    work = max(scenario.budget * max(scenario.alternatives, 10) / 4000, 1)
    return max(int(wanted / work), min(wanted, 2048))


def stops_of(scenario: Scenario) -> np.ndarray:
    """The numbers of samples at which the selection is scored. A small budget repeats some."""
    first = scenario.initial * scenario.alternatives
    return np.linspace(first, scenario.budget, STOPS).round().astype(np.int32)


def seed_words(seed: int) -> np.ndarray:
    return np.array(divmod(seed, 2**32), np.uint32)


def seed_for(purpose: str, seed: int) -> int:
    """Another seed, so that nothing is judged on the replications that it learnt from."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {purpose}".encode(), digest_size=8).digest(), "big")


@dataclass
class Job:
    """Policies to run on one problem. It can be called from many threads at once."""

    problem: engine.Problem
    policies: Sequence[Policy]
    seed: np.ndarray
    stops: np.ndarray
    rule: str
    block: int
    cancelled: threading.Event = field(default_factory=threading.Event)
    _steps_a_call: dict[int, int] = field(default_factory=dict)

    @property
    def wide(self) -> bool:
        return self.problem.prior.count.dtype == np.float64

    def numbers(self, replications: range) -> np.ndarray:
        """A short block is padded, so that it compiles nothing new."""
        return np.arange(replications.start, replications.start + self.block, dtype=np.uint32)

    def tally(self, replications: range) -> Tally:
        """The sums over at most one block."""
        with jax.enable_x64(self.wide):
            state = compiled(engine.start)(self.problem, self.seed, self.numbers(replications))
            runs = [self._run(which, state) for which in range(len(self.policies))]
        correct, loss, counts = (
            [part[:, : len(replications)] for part in parts] for parts in zip(*runs, strict=True)
        )
        return Tally(len(replications), moments(correct), moments(loss), np.array(counts, float).sum(-1))

    def _run(self, which: int, state: engine.State) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        run = compiled(engine.run, "rule")
        correct = loss = np.zeros((), np.float32)
        taken, end = int(self.stops[0]), int(self.stops[-1]) + 1
        while taken < end:
            if self.cancelled.is_set():
                raise CancelledError
            span = np.array([taken, min(taken + self._steps_a_call.get(which, 1), end)], np.int32)
            began = time.perf_counter()
            state, scores = run(self.problem, self.policies[which], state, self.stops, span, rule=self.rule)
            correct, loss = correct + np.asarray(scores.correct), loss + np.asarray(scores.loss)
            steps, taken = int(span[1]) - taken, int(span[1])
            affordable = int(steps * _SECONDS_A_CALL / (time.perf_counter() - began))
            self._steps_a_call[which] = max(affordable, 1)
        return correct, loss, np.asarray(state.posterior.count)


def job_of(scenario: Scenario, policies: Sequence[Policy], seed: int, rule: str) -> Job:
    problem = problem_of(scenario)
    dtype = problem.prior.count.dtype
    with jax.enable_x64(dtype == np.float64):
        problem, policies = jax.device_put((problem, in_precision(list(policies), dtype)))
    return Job(problem, policies, seed_words(seed), stops_of(scenario), rule, block_size(scenario))


def replicate(
    scenario: Scenario, policies: Mapping[str, Policy], replications: int, seed: int, rule: str
) -> Comparison:
    """Adds up the blocks in order, so that the result does not depend on the threads."""
    job = job_of(scenario, list(policies.values()), seed, rule)
    total = None
    with (
        progress_bar("comparing", replications) as advance,
        closing(on_all_cores(job.tally, cut(replications, job.block), job.cancelled.set)) as tallies,
    ):
        for tally in tallies:
            for (name, policy), spent in zip(policies.items(), tally.counts.sum(axis=1), strict=True):
                if spent != scenario.budget * tally.replications:
                    raise InputError(f"policy {name!r} {policy.fault(scenario.alternatives)}")
            total = tally if total is None else total.plus(tally)
            advance(tally.replications)
    assert total is not None
    return Comparison(scenario, list(policies), job.stops, total, seed, rule)


def cut(replications: int, block: int) -> Iterator[range]:
    return (range(start, min(start + block, replications)) for start in range(0, replications, block))


def on_all_cores(
    work: Callable[[range], T], blocks: Iterable[range], cancel: Callable[[], None] = lambda: None
) -> Generator[T, None, None]:
    """`map`, in threads. One compiled call uses one core, and lets go of the interpreter meanwhile."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(cores)
    running: deque[Future[T]] = deque()
    try:
        for block in blocks:
            running.append(pool.submit(work, block))
            if len(running) > 4 * cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        if running:
            cancel()
        pool.shutdown(cancel_futures=True)
