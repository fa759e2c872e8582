"""What becomes of each call of a simulator: a sample, a failure, or a try that an outage excuses.

A failure is held until the next success. A long run of them that spares no design is an outage. Those
samples are asked for again, and cost nothing from the budget.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jrs.core.errors import InputError, Mismatch
from jrs.study.live import LiveStudy
from jrs.study.percent import check_percent
from jrs.study.schedule import Ticket
from jrs.study.sources.returned import Unusable

# A run that has had nothing but failures ends after so many seeds of all alternatives, or twenty calls.
_FEWEST_TRIES, _MOST_TRIES = 10, 20
_FAILURES_TO_SUSPECT_OUTAGE = 5  # failures in a row, after which calls go to other designs and seeds
_OUTAGE_CALLS, _OUTAGE_SEEDS, _ERRORS_BY_CHANCE = 10, 4, 1e-3
_MOST_RETRIES_OF_A_SAMPLE = 2  # for one sample, which may really be at fault
_FIRST_PAUSE, _GROWTH, _LONGEST_PAUSE = 0.01, 1.05, 60.0
# An outage is waited out for as long as the study has run, or as this many calls take; within these seconds.
_PATIENT_CALLS, _LEAST_PATIENCE, _MOST_PATIENCE = 1000, 30.0, 3600.0


class ExecutorLost(BaseException):
    """The executor itself is gone, through no fault of the sample. Its cause says how."""


@dataclass
class _Outage:
    """One call at a time, the `probe`, tests whether it is over."""

    began: float
    patience: float
    next_try: float
    tries: int = 0
    probe: Ticket | None = None
    failures: list[tuple[Ticket, BaseException]] = field(default_factory=list)


class Outcomes:
    def __init__(self, study: LiveStudy, batch: int | None) -> None:
        self._study, self._batch = study, batch
        self._began = time.monotonic()
        self._successes = self._failures = 0
        self._held: list[tuple[Ticket, BaseException]] = []
        self._outage: _Outage | None = None
        self._excuses: Counter[tuple[int, int]] = Counter()
        self._excused, self._waited, self._first_excused = 0, 0.0, ""

    @property
    def is_down(self) -> bool:
        return self._outage is not None

    def delay(self) -> float:
        """The seconds until the next call may start."""
        if self._outage is None:
            return 0
        return math.inf if self._outage.probe else self._outage.next_try - time.monotonic()

    def ask(self) -> Ticket:
        check_percent(self._study, at_end=False)
        failures = self._outage.failures if self._outage else self._held
        suspects = len(failures) >= _FAILURES_TO_SUSPECT_OUTAGE and self._study.ledger.count.any()
        ticket = self._study.ask(self._witness(failures) if suspects else None, self._batch)
        if self._outage:
            self._outage.probe = ticket
        return ticket

    def settle(self, ticket: Ticket, call: Callable[[], Any], seconds: float = 0.0) -> None:
        """`call` runs the sample; or gives the result of one that has run for so many `seconds`."""
        study, outputs, began = self._study, self._study.outputs, time.perf_counter()
        try:
            try:
                returned = call()
            finally:
                study.clock(ticket, seconds + time.perf_counter() - began)
            found: Any = (
                outputs.read_batch(returned, len(ticket.seed)) if self._batch else outputs.read(returned)
            )
        except Mismatch:
            raise
        except (Exception, SystemExit) as error:
            self._fail(ticket, error)
            return
        self._successes += 1
        if self._outage and ticket is self._outage.probe:
            self._excuse(self._outage)
        if self._held:
            self.count_failures()
        with outputs.checking(found[0] if self._batch else found):
            if self._batch:
                study.settle_batch(ticket, *found)
            else:
                study.settle(ticket, found)

    def keep(self, ticket: Ticket, call: Callable[[], Any]) -> None:
        """`settle`, for a run that is already ending with an error."""
        self._held = []
        with suppress(Mismatch):
            self.settle(ticket, call)

    def count_failures(self) -> bool:
        """Those that are held become real. Returns whether there were any."""
        held = self._held
        if held and not self._successes and not self._study.ledger.count.any():
            self._give_up()  # so that a typo leaves no mark on the journal
        if held:
            self._held, self._failures = [], self._failures + len(held)
            self._study.fail((ticket, reason_of(error)) for ticket, error in held)
        return bool(held)

    def finish(self) -> None:
        if (outage := self._outage) and self._study.stop_reason() in (
            "time",
            "failures",
            "instances",
            "cost",
        ):
            self._study.notes.append(
                f"The last {len(outage.failures):,} calls all failed, and do not count. jrs waited "
                f"{time.monotonic() - outage.began:,.0f} s for the outage to end. The first was "
                + self._described(*outage.failures[0])
            )
        if self._excused:
            self._study.notes.append(
                f"jrs waited {self._waited:.1f} s through an outage, in which every call failed. Those "
                f"{self._excused:,} calls do not count. The first was {self._first_excused}"
            )

    def _witness(self, failures: list[tuple[Ticket, BaseException]]) -> int:
        """By turns: one that has worked and is due a new seed, and one that has failed least of late."""
        ledger = self._study.ledger
        if len(failures) % 2:
            return int(ledger.active[(ledger.attempts * (ledger.count > 0))[ledger.active].argmax()])
        tries = np.bincount([ticket.position for ticket, _ in failures], minlength=len(ledger.count))
        return int(ledger.active[np.lexsort((-ledger.count[ledger.active], tries[ledger.active]))[0]])

    def _fail(self, ticket: Ticket, error: BaseException) -> None:
        if self._outage:
            self._wait(self._outage, [(ticket, error)])
            return
        self._held.append((ticket, error))
        tried, count = {each.position for each, _ in self._held}, len(self._held)
        if not self._successes:
            everyone = len(tried) == len(self._study.setup.names)
            resumed = self._study.ledger.count.any() and len(tried) > 1
            seeds = len({each.each()[0].seed for each, _ in self._held})
            if (everyone and seeds >= _FEWEST_TRIES) or (
                (resumed or len(tried) >= _MOST_TRIES) and count >= _MOST_TRIES
            ):
                self._give_up()
        elif count >= _OUTAGE_CALLS and self._is_outage(list(tried)):
            now = time.monotonic()
            patience = (now - self._began - self._waited) * max(_PATIENT_CALLS / self._successes, 1)
            self._outage = _Outage(
                now, min(max(patience, _LEAST_PATIENCE), _MOST_PATIENCE), now + _FIRST_PAUSE
            )
            self._wait(self._outage, self._held)
            self._held = []

    def _is_outage(self, tried: list[int]) -> bool:
        """Rather than one bad design, one hard seed, or bad luck with a simulator that often fails."""
        ledger, usual = self._study.ledger, (self._failures + 1) / (self._failures + self._successes + 2)
        return (
            len(tried) >= min(len(ledger.active), 2)
            and bool(ledger.count[tried].any())
            and len({ticket.each()[0].seed for ticket, _ in self._held}) >= _OUTAGE_SEEDS
            and usual ** len(self._held) < _ERRORS_BY_CHANCE
        )

    def _wait(self, outage: _Outage, failures: list[tuple[Ticket, BaseException]]) -> None:
        now = time.monotonic()
        for ticket, error in failures:
            self._study.ledger.hold(ticket.position, -np.size(ticket.number))
            outage.failures.append((ticket, error))
            if ticket is outage.probe:
                outage.probe, outage.tries = None, outage.tries + 1
                outage.next_try = now + min(_FIRST_PAUSE * _GROWTH**outage.tries, _LONGEST_PAUSE)
        if outage.tries >= _OUTAGE_CALLS and now > outage.began + outage.patience:
            self._study.halted = "failures"

    def _excuse(self, outage: _Outage) -> None:
        ledger, self._outage = self._study.ledger, None
        self._first_excused = self._first_excused or self._described(*outage.failures[0])
        self._waited += time.monotonic() - outage.began
        budget = self._study.setup.budget or math.inf
        for ticket, error in outage.failures:
            numbers = [each.number for each in ticket.each()]
            self._excuses[ticket.position, numbers[0]] += 1
            fits = ledger.settled + ledger.waiting + len(numbers) <= budget
            if self._excuses[ticket.position, numbers[0]] > _MOST_RETRIES_OF_A_SAMPLE and fits:
                ledger.hold(ticket.position, len(numbers))
                self._held.append((ticket, error))
            else:
                ledger.free_numbers(ticket.position, numbers)
                self._excused += 1

    def _described(self, ticket: Ticket, error: BaseException | None = None) -> str:
        study = self._study
        call = f"for {study.setup.names[ticket.position]} with {study.described(ticket.each()[0].seed)}"
        return call if error is None else f"{call}: {reason_of(error)}"

    def _give_up(self) -> None:
        ticket, error = self._held[0]
        summary = f"all {len(self._held)} calls of the simulator failed; the first, {self._described(ticket)}"
        if isinstance(error, Unusable):
            raise InputError(f"{summary}: {error}") from None
        error.add_note(f"jrs stopped because {summary}, is shown.")
        raise error from error.__cause__


def result_of(future: Future[Any], is_borrowed: bool) -> Any:
    try:
        return future.result()
    except (BrokenExecutor, CancelledError) as error:
        if is_borrowed:
            raise ExecutorLost from error
        raise


def reason_of(error: object) -> str:
    named = isinstance(error, BaseException) and not isinstance(error, Unusable)
    return (f"{type(error).__name__}: {error}" if named else str(error))[:500]
