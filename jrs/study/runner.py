"""Running a user's simulator until its campaign ends."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from jrs.errors import InputError
from jrs.executors import Executor
from jrs.files.journal_file import Entry
from jrs.progress import is_watched, progress_bar
from jrs.study.campaign import Campaign, Ticket
from jrs.study.command import Command
from jrs.study.pools import Borrowed, Local, Lost, Pool, Simulator
from jrs.study.rules import Unusable

# A run that has had nothing but failures ends once it has this many, from all alternatives or twenty.
_FEWEST_TRIES, _MOST_TRIES = 10, 20
_SECONDS_A_LABEL = 0.5


def run(
    campaign: Campaign,
    simulate: Simulator,
    designs: list[Any],
    workers: int | None,
    executor: Executor | None,
) -> None:
    outcomes = _Outcomes(campaign)
    with ExitStack() as stack:
        if isinstance(simulate, Command):
            if executor is None and (workers or 1) > 1:
                executor = Executor(stack.enter_context(ThreadPoolExecutor(workers)))
            stack.callback(simulate.end_all)
        if executor is None and (workers or 1) == 1 and (workers is None or isinstance(simulate, Command)):
            samples = _in_turn(campaign, outcomes, simulate, designs)
        else:
            pool = (
                Local(simulate, designs, workers or 1)
                if executor is None
                else Borrowed(simulate, executor, workers)
            )
            stack.callback(pool.close)
            samples = _at_once(campaign, outcomes, pool, designs)
        _watch(campaign, stack.enter_context(closing(samples)))
    outcomes.finish()


def _in_turn(
    campaign: Campaign, outcomes: "_Outcomes", simulate: Simulator, designs: Sequence[Any]
) -> Generator[None, None, None]:
    while not campaign.stop_reason():
        ticket = campaign.ask()
        outcomes.settle(ticket, partial(simulate, designs[ticket.position], ticket.seed))
        yield


def _at_once(
    campaign: Campaign, outcomes: "_Outcomes", pool: Pool, designs: Sequence[Any]
) -> Generator[None, None, None]:
    """Samples under way when the confidence is reached are waited for, and may undo it."""
    running: dict[Future[Any], Ticket] = {}
    try:
        while running or not campaign.stop_reason():
            while len(running) < pool.slots() and not campaign.stop_reason():
                ticket = campaign.ask()
                running[pool.submit(designs[ticket.position], ticket.seed)] = ticket
            for future in wait(running, 1, FIRST_COMPLETED).done:
                outcomes.settle(running.pop(future), partial(pool.result, future))
                yield
    except Lost as lost:
        raise RuntimeError(f"the executor stopped working: {reason_of(lost.__cause__)}") from lost.__cause__
    finally:
        # Whatever ended the run may have caused failures too, so only successes are kept.
        for future, ticket in running.items():
            if not future.cancel() and future.done() and future.exception() is None:
                outcomes.settle(ticket, future.result)


def _watch(campaign: Campaign, samples: Iterator[None]) -> None:
    due = 0.0 if is_watched() else float("inf")
    with progress_bar("first samples", campaign.rules.budget, campaign.ledger.settled) as advance:
        for _ in samples:
            standing = campaign.standing() if time.monotonic() > due else None
            if standing:
                due = time.monotonic() + _SECONDS_A_LABEL
            advance(1, standing and f"P(best) {standing[1]:.2f}: {campaign.rules.names[standing[0]]}")


class _Outcomes:
    """Turns what a call gave into a sample or a failure, and ends a run in which nothing works.

    Failures stay out of the journal until something has worked, so that a typo leaves no mark on it.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._works = False
        self._errors: list[tuple[Ticket, BaseException]] = []

    def settle(self, ticket: Ticket, result: Callable[[], Any]) -> None:
        try:
            value = self._campaign.rules.sample(result())
        except (Exception, SystemExit) as error:
            self._fail(ticket, error)
        else:
            self._keep_failures()
            self._campaign.settle(ticket, value)

    def finish(self) -> None:
        if self._errors and not self._campaign.ledger.count.any():
            self._give_up()
        self._keep_failures()

    def _keep_failures(self) -> None:
        if not self._works and self._errors:
            self._campaign.record([Entry(*ticket, reason_of(error)) for ticket, error in self._errors])
        self._works = True

    def _fail(self, ticket: Ticket, error: BaseException) -> None:
        self._campaign.settle(ticket, reason_of(error), record=self._works)
        if self._works:
            return
        self._errors.append((ticket, error))
        tried = {ticket.position for ticket, _ in self._errors}
        everyone = len(tried) == len(self._campaign.rules.names)
        # A resumed study may rightly be spending its samples on one alternative that often fails.
        resumed = self._campaign.ledger.count.any() and len(tried) > 1
        if (everyone and len(self._errors) >= _FEWEST_TRIES) or (
            (resumed or len(tried) >= _MOST_TRIES) and len(self._errors) >= _MOST_TRIES
        ):
            self._give_up()

    def _give_up(self) -> None:
        ticket, error = self._errors[0]
        summary = (
            f"all {len(self._errors)} calls of the simulator failed; the first, for "
            f"{self._campaign.rules.names[ticket.position]} with seed {ticket.seed}"
        )
        if isinstance(error, Unusable):
            raise InputError(f"{summary}: {error}") from None
        error.add_note(f"jrs stopped because {summary}, is shown.")
        raise error from error.__cause__


def reason_of(error: object) -> str:
    named = isinstance(error, BaseException) and not isinstance(error, Unusable)
    return (f"{type(error).__name__}: {error}" if named else str(error))[:500]
