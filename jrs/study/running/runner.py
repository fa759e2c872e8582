"""Running a user's simulator until its study ends."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import islice, takewhile
from typing import Any

from jrs.core.executors import connected
from jrs.report.progress import progress_bar
from jrs.report.text import counted
from jrs.study.live import LiveStudy
from jrs.study.running.outcomes import ExecutorLost, Outcomes, reason_of, result_of
from jrs.study.schedule import Ticket
from jrs.study.sources.awaited import Awaited
from jrs.study.sources.base import Running, Simulator, Source, Submit
from jrs.study.sources.command import Command
from jrs.study.sources.family import dismiss_keeper
from jrs.study.sources.isolated import Isolated
from jrs.study.sources.timed import timed

SOURCES: tuple[type[Source], ...] = (Command, Awaited, Isolated, Source)  # the first that suits is taken
_SECONDS_TO_FIRST_LINE = 5


def source_of(simulate: Any, designs: Sequence[Any], how: Running) -> Source:
    if how.timed and callable(simulate):
        simulate = timed(simulate, how)
    return next(each for each in SOURCES if each.suits(simulate, how))(simulate, designs, how)


def run(study: LiveStudy, source: Source, designs: Sequence[Any], how: Running) -> None:
    with ExitStack() as stack:
        stack.callback(dismiss_keeper)
        executor, workers = stack.enter_context(connected(how.executor)), how.workers
        loop = _Loop(study, designs, how)
        if source.has_processes:
            stack.enter_context(_orderly_at_sigterm())
        if executor is not None:
            holding = stack.enter_context(executor.holding(source.call))
            steps = loop.at_once(holding, (lambda: workers) if workers else executor.wanted, is_borrowed=True)
        elif submit := stack.enter_context(source.at_once(workers or 1)):
            steps = loop.at_once(submit, lambda: workers or 1)
        else:
            steps = loop.in_turn(source.call)
        stack.callback(source.end_all)
        loop.watch(stack.enter_context(closing(steps)))


class _Loop:
    """Its generators yield whenever there may be news for the progress bar."""

    def __init__(self, study: LiveStudy, designs: Sequence[Any], how: Running) -> None:
        self._study, self._designs = study, designs
        self._outcomes, self._warmup = (
            Outcomes(study, how.batch),
            self._while_it_goes_on(study.warmup(how.batch)),
        )
        self._deadline = time.monotonic() + (how.time_limit or math.inf)

    def in_turn(self, simulate: Simulator) -> Generator[None, None, None]:
        outcomes = self._outcomes
        for ticket in self._warmup:
            with suppress(Exception, SystemExit):  # a fault will show again, in a sample that counts
                simulate(self._designs[ticket.position], ticket.seed)
            yield
        while (goes_on := self._goes_on()) or outcomes.count_failures():
            if outcomes.delay() > 0:
                time.sleep(self._pause())
            elif goes_on:
                ticket = outcomes.ask()
                outcomes.settle(ticket, partial(simulate, *self._arguments(ticket)))
            yield

    def at_once(
        self, submit: Submit, slots: Callable[[], int], is_borrowed: bool = False
    ) -> Generator[None, None, None]:
        """Samples under way when the confidence is reached are waited for, and may undo it."""
        outcomes = self._outcomes
        running: dict[Future[Any], Ticket] = {}
        clocks: dict[Future[Any], list[float]] = {}
        try:
            while chunk := list(islice(self._warmup, slots())):
                wait([submit(self._designs[each.position], each.seed) for each in chunk])
                yield
            while running or self._goes_on() or outcomes.count_failures():
                while len(running) < slots() and outcomes.delay() <= 0 and self._goes_on():
                    ticket = outcomes.ask()
                    began, future = time.perf_counter(), submit(*self._arguments(ticket))
                    running[future], clocks[future] = ticket, [began]
                    future.add_done_callback(partial(_note_time, clocks[future]))
                waits = outcomes.is_down and len(running) < slots() and self._goes_on()
                if waits and not running:
                    time.sleep(self._pause())
                for future in wait(running, self._pause() if waits and running else 1, FIRST_COMPLETED).done:
                    began, ended, *_ = *clocks.pop(future), time.perf_counter()
                    outcomes.settle(
                        running.pop(future), partial(result_of, future, is_borrowed), ended - began
                    )
                yield
        except ExecutorLost as lost:
            cause = lost.__cause__
            raise RuntimeError(f"the executor stopped working: {reason_of(cause)}") from cause
        finally:
            # Whatever ended the run may have caused failures too, so only successes are kept.
            for future, ticket in running.items():
                if not future.cancel() and future.done() and future.exception() is None:
                    outcomes.keep(ticket, future.result)

    def watch(self, steps: Iterator[None]) -> None:
        study, ledger = self._study, self._study.ledger
        shown = ledger.settled
        with progress_bar(self._label, study.setup.budget, shown, _SECONDS_TO_FIRST_LINE) as advance:
            for _ in steps:
                advance(ledger.settled - shown)
                shown = ledger.settled
        self._outcomes.finish()

    def _arguments(self, ticket: Ticket) -> tuple[Any, Any]:
        return self._designs[ticket.position], self._study.argument(ticket)

    def _label(self) -> str:
        study, names = self._study, self._study.setup.names
        samples = counted(study.ledger.settled, "sample")
        samples += f", {len(study.failed):,} failed" if study.failed else ""
        if self._outcomes.is_down:
            return f"{samples}; every call fails, so jrs waits"
        if not (progress := study.progress()):
            return f"{samples}; no leader yet"
        (first, *others), chance = progress
        # The name comes last, where a narrow terminal may cut it.
        leaders = f"{names[first]} and {len(others):,} more" if others else names[first]
        event = "right" if others else "near best" if study.setup.options.tolerance else "best"
        return f"{samples}; P({event}) = {chance:.2f} for {leaders}"

    def _goes_on(self) -> bool:
        if time.monotonic() >= self._deadline:
            self._study.halted = self._study.halted or "time"
        return not self._study.stop_reason()

    def _while_it_goes_on(self, tickets: Iterator[Ticket]) -> Iterator[Ticket]:
        return takewhile(lambda _: self._goes_on(), tickets)

    def _pause(self) -> float:
        return max(min(self._outcomes.delay(), self._deadline - time.monotonic(), 1), 0)


def _note_time(times: list[float], _: object) -> None:
    times.append(time.perf_counter())


class _Terminated(BaseException):
    pass


@contextmanager
def _orderly_at_sigterm() -> Iterator[None]:
    """SIGTERM still ends the program, but only after the study's workers and commands."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise _Terminated

    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM):
        yield
        return
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGTERM)
        raise
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
