"""Running a user's simulator until its study ends."""

import asyncio
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from jrs.core.executors import connected
from jrs.core.spec import StudySpec
from jrs.inference.probabilities import race, rough_confidence
from jrs.report.progress import progress_bar
from jrs.report.text import counted
from jrs.study.calls import Calls
from jrs.study.live import LiveStudy
from jrs.study.seeds import Ticket
from jrs.study.sources.awaited import Awaited, is_async
from jrs.study.sources.base import Source, Submit
from jrs.study.sources.command import Command
from jrs.study.sources.family import dismiss_keeper
from jrs.study.sources.isolated import Isolated
from jrs.study.sources.returned import failure_of
from jrs.study.sources.timed import timed

_SECONDS_TO_FIRST_LINE = 5
_FAILURES = Exception, SystemExit, asyncio.CancelledError

Arguments = Callable[[Ticket], tuple[Any, Any]]


def source_of(simulate: Any, designs: Sequence[Any], spec: StudySpec, has_executor: bool) -> Source:
    if not callable(simulate):
        return Command(simulate, designs, spec)
    simulate = timed(simulate, spec) if spec.time else simulate
    if is_async(simulate):
        return Awaited(simulate, spec.timeout)
    if spec.timeout or (spec.workers and not has_executor):
        return Isolated(simulate, designs, spec.timeout)
    return Source(simulate)


def run(study: LiveStudy, calls: Calls, source: Source, arguments: Arguments, executor: Any) -> None:
    with ExitStack() as stack:
        stack.callback(dismiss_keeper)
        workers, pool = study.setup.spec.workers, stack.enter_context(connected(executor))
        submit = stack.enter_context(pool.holding(source.call) if pool else source.at_once(workers or 1))
        slots = pool.wanted if pool and not workers else lambda: workers or 1
        stack.callback(source.end_all)
        steps = stack.enter_context(closing(_steps(study, calls, submit or source, arguments, slots)))
        shown = study.ledger.settled
        with progress_bar(
            lambda: _label(study, calls), study.setup.budget, shown, _SECONDS_TO_FIRST_LINE
        ) as advance:
            for _ in steps:
                advance(study.ledger.settled - shown)
                shown = study.ledger.settled


def _steps(
    study: LiveStudy, calls: Calls, submit: Submit | Source, arguments: Arguments, slots: Callable[[], int]
) -> Generator[None, None, None]:
    """Yields whenever there may be news. Samples under way at a stop are waited for, and may undo it."""
    deadline = time.monotonic() + (study.setup.spec.time_limit or math.inf)
    running: dict[Future[Any], tuple[Ticket, float]] = {}
    ended = SimpleQueue[tuple[Future[Any], float]]()
    try:
        while True:
            if (now := time.monotonic()) >= deadline:
                study.halted = study.halted or "time"
            if (is_over := calls.is_over) and not running:
                return
            is_next = not (is_over or (running and (len(running) >= slots() or calls.must_wait())))
            if (pause := min(calls.not_before, deadline) - now if is_next else 1) > 0 or not ended.empty():
                with suppress(Empty):
                    future, end = ended.get(timeout=min(max(pause, 0), 1))
                    calls.done(running[future][0], _outcome(future), end - running.pop(future)[1])
            elif isinstance(submit, Source):
                design, seed = arguments(ticket := calls.next())
                began = time.perf_counter()
                try:
                    returned = submit.call(design, seed)
                except _FAILURES as error:
                    returned = error
                calls.done(ticket, returned, time.perf_counter() - began)
            else:
                ticket, began = calls.next(), time.perf_counter()
                running[future := submit(*arguments(ticket))] = ticket, began
                future.add_done_callback(lambda own: ended.put((own, time.perf_counter())))
            yield
    finally:
        # Whatever ended the run may have caused failures too, so only successes are kept.
        for future, (ticket, began) in running.items():
            if not future.cancel() and future.done() and future.exception() is None:
                with suppress(Exception):
                    calls.done(ticket, future.result(), time.perf_counter() - began)


def _outcome(future: Future[Any]) -> Any:
    error = CancelledError() if future.cancelled() else future.exception()
    if error and (future.cancelled() or isinstance(error, BrokenExecutor)):  # through no fault of the sample
        raise RuntimeError(f"the executor stopped working: {failure_of(error).reason}") from error
    return error if isinstance(error, _FAILURES) else future.result()


@np.errstate(all="ignore")
def _label(study: LiveStudy, calls: Calls) -> str:
    """With the leaders at the latest look, and roughly how sure they were."""
    samples, failed, among = counted(study.ledger.settled, "sample"), len(study.log.failed), study.judged()
    samples += f", {failed:,} failed" if failed else ""
    if calls.retries.trouble:
        return f"{samples}; calls keep failing, so jrs waits: {calls.retries.trouble}"
    if not study.latest and len(among) == len(study.ledger.active) > 0:
        study.standing(among)
    if not study.latest or (standing := race(study.latest[2])).selected[0] < 0:
        return f"{samples}; no leader yet"
    first, *others = study.latest[1].among[standing.selected[standing.selected >= 0]]
    # The name comes last, where a narrow terminal may cut it.
    leaders = study.setup.names[first] + f" and {len(others):,} more" * bool(others)
    event = "right" if others else "near best" if study.setup.options.tolerance else "best"
    return f"{samples}; P({event}) = {rough_confidence(standing):.2f} for {leaders}"


class _Terminated(BaseException):
    pass


@contextmanager
def orderly_at_signals() -> Iterator[None]:
    """SIGTERM and SIGHUP still end the program, but only once the samples are kept and the calls ended."""

    def interrupt(number: int, _: object) -> None:
        if os.getpid() != own:  # a fork of the simulator's
            os._exit(128 + number)
        signal.signal(number, signal.SIG_IGN)
        raise _Terminated(number)

    known = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
    own, is_main = os.getpid(), threading.current_thread() is threading.main_thread()
    numbers = [each for each in known if is_main and signal.getsignal(each) == signal.SIG_DFL]
    try:
        for number in numbers:
            signal.signal(number, interrupt)
        yield
    except _Terminated as ending:
        with suppress(OSError):
            print(*getattr(ending, "__notes__", ()), file=sys.stderr, flush=True)
        signal.signal(ending.args[0], signal.SIG_DFL)
        os.kill(os.getpid(), ending.args[0])
        raise
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
