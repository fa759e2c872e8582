"""Running the engine on blocks of replications."""

import threading
import time
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import jax
import numpy as np

from jrs.core.compiled import Compiler, usual_devices
from jrs.core.errors import InputError
from jrs.core.executors import cores
from jrs.core.noise import seed_words
from jrs.core.user_code import in_precision
from jrs.engine import block_size, loop
from jrs.engine.lanes import across
from jrs.engine.problem import Problem, scenario_of
from jrs.engine.replication import Draws, Measure, Metrics, Replication, State
from jrs.engine.scenario import Scenario
from jrs.engine.spreading import cut, on_all_cores
from jrs.policies.base import Policy
from jrs.posteriors.models.base import float32_spans

_SECONDS_A_CALL = 0.2  # compiled code cannot be interrupted, so each call is kept about this short
_BYTES_OF_STATES = 2**22  # kept by one call, for scoring

# By name, arrays with the replications on the last axis. "correct", "loss" and metrics have a row for each
# stop, and "count" one for each alternative.
Figures = dict[str, np.ndarray]


def replications_for_size(problem: Scenario | Problem, wanted: int) -> int:
    """`wanted` for a problem of the paper's size, and fewer for a larger one."""
    work = max(problem.budget * max(problem.alternatives, 10) / 4000, 1)
    return max(int(wanted / work), min(wanted, 2048))


def stops_of(problem: Scenario | Problem, points: int | Sequence[int]) -> np.ndarray:
    """The numbers of samples at which the selection is scored. A small budget repeats some."""
    first = problem.initial * problem.alternatives
    if not isinstance(points, int):
        return np.unique([first, *points, problem.budget]).astype(np.int32)
    return np.linspace(first, problem.budget, points).round().astype(np.int32)


class JobSpec(NamedTuple):
    """The `runs`, by title, to make on one problem up to the last of `stops`, and what to measure then.

    With `rounds`, no stop is scored, and each alternative has so many samples before the first decision.
    Otherwise the `metrics` are taken at each stop. Off the CPU, the number of `replications` that are planned
    sets the size of a block.
    """

    problem: Problem
    runs: Mapping[str, Replication]
    seed: int
    stops: np.ndarray
    measure: Measure | None = None
    rounds: int | None = None
    replications: int = 1
    metrics: Metrics | None = None


class Job:
    """A `JobSpec`, copied to each device. It can be called from many threads at once.

    Jobs that share a `compiler` trace a user's functions only once.
    """

    def __init__(self, order: JobSpec, compiler: Compiler | None = None) -> None:
        self._order, self._compiled, self._cancelled = order, compiler or Compiler(), threading.Event()
        self._steps_a_call: dict[str, int] = {}
        self._place(order.problem.prior.count.dtype)
        if not self._wide and scenario_of(order.problem) is None and not self._resolves():
            self._place(np.float64)

    def blocks(self, replications: range) -> Generator[list[Figures], None, None]:
        self._cancelled.clear()
        slots = cores() if self._on_cpu else len(self._copies)
        return on_all_cores(self.figures, cut(replications, self.block), slots, self._cancelled.set)

    def figures(self, replications: range) -> list[Figures]:
        """Those of each replication, for at most one block. The devices take the blocks in turn."""
        turn, titles = replications.start // self.block, list(self._order.runs)
        prior, runs, *measures = self._copies[turn % len(self._copies)]
        found, size = {}, len(replications)
        with jax.enable_x64(self._wide):
            start = self._compiled(*self._start(runs[0].world, prior, replications.start, self.block))
            # Blocks begin with different policies, so that several compile at once.
            for place in ((each - turn) % len(titles) for each in range(len(titles))):
                found[place] = self._run(titles[place], runs[place], measures, start, size)
        return [found[place] for place in sorted(found)]

    def _place(self, dtype: Any) -> None:
        problem, runs, measure = self._order.problem, self._order.runs, self._order.measure
        devices = usual_devices()
        self._wide, self._on_cpu = dtype == np.float64, devices[0].platform == "cpu"
        parts = in_precision((problem.prior, list(runs.values()), measure, self._order.metrics), dtype)
        with jax.enable_x64(self._wide):
            self._copies = [jax.device_put(parts, device) for device in devices]
            if self._on_cpu:
                self.block = block_size.in_cache(problem, any(each.as_study for each in runs.values()))
            else:
                self.block = block_size.in_memory(problem, devices, self.bytes_for, self._order.replications)

    def bytes_for(self, block: int) -> int:
        """The most that one compiled call needs for so many replications."""
        prior, runs, measure, metrics = self._copies[0]
        calls, end = [self._start(runs[0].world, prior, 0, block)], self._order.stops[-1:]
        draws, posterior = jax.eval_shape(*calls[0])
        for replication in runs:
            state = jax.eval_shape(loop.begin, replication, draws, posterior)
            calls.append((loop.run, replication, draws, state, end[0], end))
            if self._order.rounds is None:
                calls.append(
                    (loop.scores, replication.judge, metrics, draws, jax.eval_shape(*calls[-1])[1], end[0])
                )
            if measure or replication.has_figures:
                calls.append((loop.measured, replication, measure, draws, state))
        return max(self._compiled.memory(*call) for call in calls)

    def _start(self, world: Any, prior: Any, first: int, block: int) -> tuple[Any, ...]:
        """A short block is padded, so that it compiles nothing new."""
        numbers, seed = np.arange(first, first + block).astype(np.uint32), seed_words(self._order.seed)
        initial, rounds = self._order.problem.initial, self._order.rounds
        return loop.start, world, prior, np.array([initial, rounds or initial], np.int32), seed, numbers

    def _resolves(self) -> bool:
        """Whether float32 holds a user's problem, by the first few truths and their noise."""
        with jax.enable_x64(False):
            prior, runs, *_ = self._copies[0]
            draws, posterior = self._compiled(*self._start(runs[0].world, prior, 0, self.block))
            noise = across(lambda one: one.noise_variance, jax.tree.map(lambda x: x[..., :2], posterior))
        typical = float(np.sqrt(np.median(np.asarray(noise))))
        largest = np.abs(np.asarray(draws.truth.mean)[:, :2]).max()
        return float32_spans(typical / (self._order.problem.budget + 1) ** 0.5, max(largest, typical))

    def _run(
        self, title: str, replication: Replication, measures: Any, start: tuple[Draws, Any], size: int
    ) -> Figures:
        draws, stops, found = start[0], self._order.stops, dict[str, Any]()
        measure, metrics = measures
        plain = not replication.as_study and type(replication.policy).start is Policy.start
        state = (
            State(start[1], world=draws.world) if plain else self._compiled(loop.begin, replication, *start)
        )
        if self._order.rounds is None or stops[0] < stops[-1]:
            state, found = self._through_stops(title, replication, metrics, draws, state)
        if measure or replication.has_figures:
            found |= self._compiled(loop.measured, replication, measure, draws, state)
        return self._checked(title, replication, draws, state, found, size)

    def _through_stops(
        self, title: str, replication: Replication, metrics: Any, draws: Draws, state: State
    ) -> tuple[State, dict[str, Any]]:
        """In short calls, each of which keeps the states at a few stops."""
        stops, judge, scored = self._order.stops, replication.judge, []
        held = sum(leaf.nbytes for leaf in jax.tree.leaves(state))
        width = min(max(_BYTES_OF_STATES // held, 1), len(stops)) if self._on_cpu else 1
        taken, passed, is_idle = stops[0], 0, False
        while passed < len(stops):
            if self._cancelled.is_set():
                raise CancelledError
            ahead = stops[np.minimum(passed + np.arange(width), len(stops) - 1)]
            limit = ahead[-1] if is_idle else min(int(taken) + self._steps_a_call.get(title, 1), ahead[-1])
            ends, due = np.minimum(ahead, limit), np.count_nonzero(stops[passed : passed + width] <= limit)
            began = time.perf_counter()
            state, states = self._compiled(loop.run, replication, draws, state, taken, ends)
            if due and self._order.rounds is None:
                rows = self._compiled(loop.scores, judge, metrics, draws, states, np.int32(due))
                scored.append({name: np.asarray(each)[:due] for name, each in rows.items()})
            state.posterior.count.block_until_ready()
            is_idle = replication.as_study and bool(np.asarray(state.done).all())
            if limit > taken and not is_idle:
                rate = int(limit - taken) / (time.perf_counter() - began)
                self._steps_a_call[title] = max(int(rate * _SECONDS_A_CALL), 1)
            taken, passed = ends[-1], passed + int(due)
        return state, {
            name: np.concatenate([each[name] for each in scored]) for name in (scored[0] if scored else ())
        }

    def _checked(
        self,
        title: str,
        replication: Replication,
        draws: Draws,
        state: State,
        found: dict[str, Any],
        size: int,
    ) -> Figures:
        """Compiled code cannot raise, so a fault in a user's function shows only in what it leaves."""
        figures = {
            name: np.asarray(each)[..., :size]
            for name, each in (found | {"count": state.posterior.count}).items()
        }
        alternatives, (first, last) = self._order.problem.alternatives, self._order.stops[[0, -1]]
        means = [state.posterior.sample_mean, *(each.sums.sums[1] for each in state.kept if each)]
        for name, values in (("truth", [draws.truth.mean, *draws.truth.targets]), ("sample", means)):
            if not all(np.isfinite(np.asarray(each)[:, :size]).all() for each in values):
                raise InputError(f"{name} returned NaN or an infinity; keep it finite")
        wanted = first + np.asarray(state.decisions)[:size] if replication.as_study else last
        if np.any(abs(figures["count"].sum(axis=0) - wanted - self._order.problem.prior.count.sum()) > 0.5):
            raise InputError(f"{title} {replication.parts.allocator.fault(alternatives)}")
        if np.isnan(figures.get("loss", 0)).any():
            raise InputError(f"the mean or the variance of {type(state.posterior).__name__} became NaN")
        if np.isinf(figures.get("loss", 0)).any():
            repeated = ", or one twice" if self._order.problem.top > 1 else ""
            raise InputError(f"select returned an index outside 0 to {alternatives - 1}{repeated}")
        return figures
