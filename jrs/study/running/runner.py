"""Running a user's simulator until its campaign ends."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

from jrs.core.executors import Executor
from jrs.display.progress import is_watched, progress_bar
from jrs.study.campaign import Campaign, Ticket
from jrs.study.running.outcomes import ExecutorLost, Outcomes, reason_of, result_of
from jrs.study.sources.awaited import Awaited, is_async
from jrs.study.sources.command import Command
from jrs.study.sources.isolated import Isolated

Simulator = Callable[[Any, Any], Any]

_SECONDS_A_LABEL = 0.5


class Options(NamedTuple):
    """Those of `select` that say how samples run, already checked."""

    workers: int | None
    timeout: float | None
    time_limit: float | None
    batch: int | None


def run(
    campaign: Campaign, simulate: Simulator, designs: list[Any], executor: Executor | None, options: Options
) -> None:
    workers, is_command = options.workers, isinstance(simulate, Command)
    if is_async(simulate):
        simulate = Awaited(simulate, options.timeout)
    elif not is_command and (options.timeout or (workers and executor is None)):
        simulate = Isolated(simulate, designs, options.timeout)
    loop = _Loop(campaign, designs, options)
    with ExitStack() as stack:
        if isinstance(simulate, Command | Isolated):
            stack.enter_context(_orderly_at_sigterm())
        if executor is not None:
            submit = stack.enter_context(executor.holding(simulate))
            steps = loop.at_once(submit, (lambda: workers) if workers else executor.wanted, is_borrowed=True)
        elif isinstance(simulate, Awaited):
            steps = loop.at_once(stack.enter_context(simulate.on_one_loop()), lambda: workers or 1)
        elif workers and workers > 1:
            threads = stack.enter_context(ThreadPoolExecutor(workers))
            steps = loop.at_once(lambda *call: threads.submit(simulate, *call), lambda: workers)
        else:
            steps = loop.in_turn(simulate)
        if isinstance(simulate, Command | Isolated):
            stack.callback(simulate.end_all)
        loop.watch(stack.enter_context(closing(steps)))


class _Loop:
    """Its generators yield whenever there may be news for the progress bar."""

    def __init__(self, campaign: Campaign, designs: Sequence[Any], options: Options) -> None:
        self._campaign, self._designs = campaign, designs
        self._outcomes = Outcomes(campaign, options.batch)
        self._deadline = time.monotonic() + (options.time_limit or math.inf)

    def in_turn(self, simulate: Simulator) -> Generator[None, None, None]:
        outcomes = self._outcomes
        while (goes_on := self._goes_on()) or outcomes.count_failures():
            if outcomes.delay() > 0:
                time.sleep(self._pause())
            elif goes_on:
                ticket = outcomes.ask()
                outcomes.settle(ticket, partial(simulate, self._designs[ticket.position], ticket.seed))
            yield

    def at_once(
        self, submit: Callable[[Any, Any], Future[Any]], slots: Callable[[], int], is_borrowed: bool = False
    ) -> Generator[None, None, None]:
        """Samples under way when the confidence is reached are waited for, and may undo it."""
        outcomes = self._outcomes
        running: dict[Future[Any], Ticket] = {}
        try:
            while running or self._goes_on() or outcomes.count_failures():
                while len(running) < slots() and outcomes.delay() <= 0 and self._goes_on():
                    ticket = outcomes.ask()
                    running[submit(self._designs[ticket.position], ticket.seed)] = ticket
                waits = outcomes.is_down and len(running) < slots() and self._goes_on()
                if waits and not running:
                    time.sleep(self._pause())
                for future in wait(running, self._pause() if waits and running else 1, FIRST_COMPLETED).done:
                    outcomes.settle(running.pop(future), partial(result_of, future, is_borrowed))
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
        campaign, ledger = self._campaign, self._campaign.ledger
        due, shown = 0.0 if is_watched() else math.inf, ledger.settled
        with progress_bar("first samples", campaign.rules.budget, shown) as advance:
            for _ in steps:
                if time.monotonic() > due:
                    advance(ledger.settled - shown, self._label())
                    due, shown = time.monotonic() + _SECONDS_A_LABEL, ledger.settled
        self._outcomes.finish()

    def _label(self) -> str | None:
        if self._outcomes.is_down:
            return "every call fails: waiting"
        standing = self._campaign.standing()
        return standing and f"P(best) {standing[1]:.2f}: {self._campaign.rules.names[standing[0]]}"

    def _goes_on(self) -> bool:
        if time.monotonic() >= self._deadline:
            self._campaign.halted = self._campaign.halted or "time"
        return not self._campaign.stop_reason()

    def _pause(self) -> float:
        return max(min(self._outcomes.delay(), self._deadline - time.monotonic(), 1), 0)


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
