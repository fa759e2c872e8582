"""Running the engine on one block of replications."""

import hashlib
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field

import jax
import numpy as np

from jrs.experiment import engine
from jrs.experiment.compiled import compiled
from jrs.experiment.problems import in_precision, problem_of
from jrs.experiment.scenario import Scenario
from jrs.experiment.tally import Tally, moments
from jrs.policies.base import Policy

_SECONDS_A_CALL = 0.2  # compiled code cannot be interrupted, so each call is kept about this short


def block_size(scenario: Scenario) -> int:
    """On a CPU, as many replications as keep a block's arrays in a core's cache; elsewhere, far more.

    An odd number of 16-lane vectors keeps an array's rows from competing for the same cache lines.
    """
    values = scenario.alternatives ** (2 if scenario.top > 1 or scenario.correlated else 1)
    if jax.default_backend() != "cpu":
        return min(max(2**24 // values, 2), 2**17)
    return 2 if values > 2**18 else 16 if values > 2**15 else 16 * (min(max(480 // values, 5), 49) | 1)


def affordable(scenario: Scenario, wanted: int) -> int:
    """`wanted` replications of a problem of the paper's size, and fewer of a larger one."""
    work = max(scenario.budget * max(scenario.alternatives, 10) / 4000, 1)
    return max(int(wanted / work), min(wanted, 2048))


def stops_of(scenario: Scenario, points: int) -> np.ndarray:
    """The numbers of samples at which the selection is scored. A small budget repeats some."""
    first = scenario.initial * scenario.alternatives
    return np.linspace(first, scenario.budget, points).round().astype(np.int32)


def seed_words(seed: int) -> np.ndarray:
    return np.array(divmod(seed, 2**32), np.uint32)


def seed_for(purpose: str, seed: int) -> int:
    """Another seed, so that nothing is judged on the replications that it learnt from."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {purpose}".encode(), digest_size=8).digest(), "big")


@dataclass
class Job:
    """Policies to run on one problem. `copies` holds both, once for each device.

    It can be called from many threads at once.
    """

    copies: Sequence[tuple[engine.Problem, Sequence[Policy]]]
    seed: np.ndarray
    stops: np.ndarray
    rule: str
    block: int
    cancelled: threading.Event = field(default_factory=threading.Event)
    _steps_a_call: dict[int, int] = field(default_factory=dict)

    @property
    def problem(self) -> engine.Problem:
        return self.copies[0][0]

    def placed(self, replications: range) -> tuple[engine.Problem, Sequence[Policy]]:
        """The devices take the blocks in turn."""
        return self.copies[replications.start // self.block % len(self.copies)]

    @property
    def wide(self) -> bool:
        return self.problem.prior.count.dtype == np.float64

    def numbers(self, replications: range) -> np.ndarray:
        """A short block is padded, so that it compiles nothing new."""
        return np.arange(replications.start, replications.start + self.block, dtype=np.uint32)

    def tally(self, replications: range) -> Tally:
        """The sums over at most one block."""
        problem, policies = self.placed(replications)
        with jax.enable_x64(self.wide):
            state = compiled(engine.start)(problem, self.seed, self.numbers(replications))
            # Blocks begin with different policies, so that several compile at once.
            order = np.roll(np.arange(len(policies)), replications.start // self.block).tolist()
            found = {which: self._run(which, problem, policies[which], state) for which in order}
        runs = [found[which] for which in sorted(found)]
        correct, loss, counts = (
            [part[:, : len(replications)] for part in parts] for parts in zip(*runs, strict=True)
        )
        return Tally(len(replications), moments(correct), moments(loss), np.array(counts, float).sum(-1))

    def _run(
        self, which: int, problem: engine.Problem, policy: Policy, state: engine.State
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        run = compiled(engine.run, "rule")
        correct = loss = np.zeros((), np.float32)
        taken, end = int(self.stops[0]), int(self.stops[-1]) + 1
        while taken < end:
            if self.cancelled.is_set():
                raise CancelledError
            span = np.array([taken, min(taken + self._steps_a_call.get(which, 1), end)], np.int32)
            began = time.perf_counter()
            state, scores = run(problem, policy, state, self.stops, span, rule=self.rule)
            correct, loss = correct + np.asarray(scores.correct), loss + np.asarray(scores.loss)
            steps, taken = int(span[1]) - taken, int(span[1])
            affordable = int(steps * _SECONDS_A_CALL / (time.perf_counter() - began))
            self._steps_a_call[which] = max(affordable, 1)
        return correct, loss, np.asarray(state.posterior.count)


def job_of(scenario: Scenario, policies: Sequence[Policy], seed: int, rule: str, points: int = 2) -> Job:
    problem = problem_of(scenario)
    dtype = problem.prior.count.dtype
    with jax.enable_x64(dtype == np.float64):
        copies = [
            jax.device_put((problem, in_precision(list(policies), dtype)), device)
            for device in jax.local_devices()
        ]
    return Job(copies, seed_words(seed), stops_of(scenario, points), rule, block_size(scenario))
