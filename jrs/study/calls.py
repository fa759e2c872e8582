"""What becomes of each call of a simulator: a sample, another try, or a failure that lasts.

A sample that fails is a *suspect*, and is tried again. Its failure lasts if it repeats, and a later call of
its design works. Too many suspects with no such call are an *outage*, in which jrs backs off.
"""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jrs.core.errors import InputError, Mismatch
from jrs.io.journal_file import Entry, Failed
from jrs.report.text import counted
from jrs.study.live import LiveStudy
from jrs.study.outage import Backoff
from jrs.study.seeds import Ticket
from jrs.study.sources.returned import NOT_FINITE, TIMEOUT, Unusable, failure_of

Key = tuple[int, int]

_TRIES, _TRIES_IF_PASSING = 2, 10  # of a sample; and of one whose cause of failure has been seen to pass
# A computation that fails so has met a hard case. If a retry is spared that, it is by luck.
_OF_HARD_CASES = (ArithmeticError, AssertionError, MemoryError, RecursionError, ValueError)
_HOPELESS_SEEDS, _HOPELESS_DESIGNS = 10, 20  # a run that has had nothing but failures on so many ends


@dataclass(eq=False)
class _Suspect:
    """It has failed so many `times`, last in the `call` with that number, and may be `recorded` as a failure.

    Calls that raised may have been refused, so their price is a `refund` if the sample works after all.
    """

    ticket: Ticket
    failure: Failed
    error: BaseException | None = None
    recorded: bool = False
    times: int = 0
    call: int = 0
    seconds: float | None = None
    refund: float = 0.0
    is_late: bool = False


class Calls:
    """`next` gives the ticket to run, and `done` takes its outcome. If it `is_strict`, a typo raises."""

    def __init__(self, study: LiveStudy, is_strict: bool) -> None:
        self._study, self._is_strict, self._warmup, self.backoff = study, is_strict, _warmup(study), Backoff()
        self.running: dict[Key, int] = {}  # the number of each call
        self._out: dict[int, OrderedDict[int, None]] = defaultdict(OrderedDict)  # numbers yet to be settled
        self._worked: dict[int, tuple[int, Ticket]] = {}  # each design's latest success; the latest is last
        self._suspects: dict[Key, _Suspect] = {}
        self._lasted: dict[str | None, list[_Suspect]] = defaultdict(list)
        self._to_reopen = _earlier_failures(study)
        self._passed: Counter[str | None] = Counter()
        self._calls, self._cured, self._first_cured = 0, 0, ""

    @property
    def is_over(self) -> bool:
        """Whether there is nothing to start, unless a call that is running changes that."""
        study = self._study
        while (
            self._to_reopen
            and study.costs
            and not study.costs.room(study.ledger.pending)[self._to_reopen[-1].ticket.position]
        ):
            self._to_reopen.pop()
        if not (reason := study.stop_reason()) or not (self._suspects or self._to_reopen):
            return bool(reason)
        if not study.halted and (self._to_reopen or (self._idle() if self.backoff.outage else self._due())):
            return False
        if not self.running:
            self._close()
        return bool(study.stop_reason())

    def must_wait(self) -> bool:
        """For a call that is running: while it may be the one that works, or tells the cost of others."""
        if outage := self.backoff.outage:
            return any(index == outage.design for index, _ in self.running)
        return self._is_hopeless() or self.is_costing(by_design=True)

    def is_costing(self, by_design: bool = False) -> bool:
        costs = self._study.costs
        return bool(costs and costs.is_unsure([index for index, _ in self.running], by_design))

    def next(self) -> Ticket:
        """Call it unless it `is_over`, and not before the time of its `backoff`."""
        is_troubled = self._suspects or self._to_reopen
        ticket = (is_troubled and self._in_trouble()) or next(self._warmup, None) or self._new()
        self._calls = self.running[ticket[:2]] = self._calls + 1
        self.backoff.started()
        return ticket

    def _new(self, index: int | None = None) -> Ticket:
        ticket = self._study.ask(index)
        self._out[ticket.position][ticket.number] = None
        return ticket

    def _in_trouble(self) -> Ticket | None:
        has_room, idle = not self._study.stop_reason(), self._idle()
        if (outage := self.backoff.outage) and idle:
            if has_room and not outage.is_real and not outage.probes:
                return self._new(outage.design)
            control, has_passed = self._worked[outage.design][1], self._passed[idle[0].failure.cause]
            if outage.wants_control(has_passed) and control[:2] not in self.running:
                return control
            return next((each for each in idle if each.ticket.position == outage.design), idle[0]).ticket
        if has_room and not self._worked:  # one seed may be hard for all, so in the end try others
            is_long = len(self._suspects) >= _HOPELESS_DESIGNS
            return self._new(next(iter(self._suspects))[0]) if is_long else None
        for suspect in self._due():
            # Some first wait for one other call, so that retries do not keep step with a rate limit.
            if not (
                has_room and suspect.times == 1 and suspect.call == self._calls and suspect.ticket.number % 2
            ):
                return suspect.ticket
        for suspect in idle if has_room else ():
            witness = self._witness(suspect)
            is_awaited = any(
                index == witness and call > suspect.call for (index, _), call in self.running.items()
            )
            if (
                suspect.times >= self._tries(suspect)
                and not is_awaited
                and self._study.schedule.room()[witness]
            ):
                return self._new(witness)
        if self._to_reopen:
            suspect = self._to_reopen.pop()
            self._suspects[suspect.ticket[:2]] = suspect
            return suspect.ticket
        return None

    def _idle(self) -> list[_Suspect]:
        """The longest first."""
        return [each for key, each in self._suspects.items() if key not in self.running]

    def _due(self) -> list[_Suspect]:
        return [each for each in self._idle() if each.times < self._tries(each)]

    def _tries(self, suspect: _Suspect) -> int:
        """Timeouts are too dear to repeat often. And no try starts that would pass the limit on the cost."""
        if (costs := self._study.costs) and costs.left(self._study.ledger.pending) < 0:
            return 0
        cause = suspect.failure.cause
        return _TRIES_IF_PASSING if self._passed[cause] and cause != TIMEOUT else _TRIES

    def _witness(self, suspect: _Suspect) -> int:
        """The design whose success shows that the simulator works: its own, if that has ever worked."""
        return index if (index := suspect.ticket.position) in self._worked else next(reversed(self._worked))

    def forget(self, ticket: Ticket) -> None:
        """It will never be done, so nothing waits for it."""
        self.running.pop(ticket[:2], None)
        self._out[ticket.position].pop(ticket.number, None)

    def done(self, ticket: Ticket, returned: Any, seconds: float) -> None:
        """`returned` may be the exception that the call raised."""
        if isinstance(returned, Mismatch):
            raise returned
        key, outputs, costs = ticket[:2], self._study.outputs, self._study.costs
        entries = outputs.entries(ticket, returned, seconds)
        good = [each for each in entries if not isinstance(each.outcome, BaseException)]
        # A first sample with the wrong names is kept all the same, since the fault may be a misspelt option.
        if good and (outputs.kind or not isinstance(good[0].outcome, dict)):
            outputs.check(good[0].outcome)
        call, suspect = self.running.pop(key), self._suspects.pop(key, None)
        counts = suspect or ticket.number in self._out[ticket.position]  # unlike a control, or the warm-up
        refund = costs.waste(entries, not counts, bool(self.backoff.outage)) if costs else 0.0
        if not good:
            if ticket.number >= 0 and self.backoff.failed(is_control=not counts):
                self._give_up()
            if counts:
                self._fail(
                    suspect or _Suspect(ticket, failure_of(entries[0].outcome)), entries[0], call, refund
                )
            return
        if ticket.number >= 0:
            self._succeed(ticket, call, suspect)
        if counts:
            self._settle(ticket, entries, suspect)
            outputs.check(good[0].outcome)

    def _settle(self, ticket: Ticket, entries: list[Entry], suspect: _Suspect | None) -> None:
        study, out = self._study, self._out[ticket.position]
        out.pop(ticket.number, None)
        if suspect and suspect.recorded:
            study.ledger.hold(ticket.position, ticket.size)
        lowest = next(iter(out)) if out else None
        holds = lowest is not None and (lowest < ticket.number or ticket.position in study.held)
        for entry in entries:
            entry.late, entry.waits_for = bool(suspect and suspect.is_late), lowest if holds else None
            if isinstance(entry.outcome, BaseException):
                entry.outcome = failure_of(entry.outcome)
        study.settle(entries)

    def _succeed(self, ticket: Ticket, call: int, cured: _Suspect | None) -> None:
        self._worked[ticket.position] = max(self._worked.pop(ticket.position, (0, ticket)), (call, ticket))
        if self.backoff.worked(ticket.position):  # what failed in an outage starts anew
            for suspect in filter(None, [*self._suspects.values(), cured]):
                suspect.times, suspect.is_late = 1, False
        if cured:
            self._refund(cured)
        if cured and cured.error:  # its cause can pass, so earlier failures of that cause get more tries too
            self._cured, self._first_cured = self._cured + 1, self._first_cured or self._first_of(cured)
            self._passed[cured.failure.cause] += 1
            self._to_reopen += [
                each for each in self._lasted.pop(cured.failure.cause, ()) if each.times < self._tries(each)
            ]
        if self._suspects:
            self._judge()

    def _fail(self, suspect: _Suspect, entry: Entry, call: int, refund: float) -> None:
        self._suspects[suspect.ticket[:2]], error, suspect.seconds = suspect, entry.outcome, entry.seconds
        if not refund and not self.backoff.outage:  # this call ran, so the earlier ones were refused
            self._refund(suspect)
        suspect.failure, suspect.error, suspect.call = failure_of(error), error, call
        suspect.times += not (self.backoff.outage and suspect.times)
        suspect.is_late |= suspect.failure.cause in (TIMEOUT, NOT_FINITE) or isinstance(error, _OF_HARD_CASES)
        suspect.refund += refund
        if _TRIES <= suspect.times < self._tries(suspect):
            self.backoff.pause(suspect.times - _TRIES)
        if self._worked:
            self._judge()
        elif not self.running and self._is_hopeless():
            self._close()

    def _refund(self, suspect: _Suspect) -> None:
        if costs := self._study.costs:
            costs.unbilled, suspect.refund = costs.unbilled - suspect.refund, 0.0

    def _judge(self) -> None:
        """Settles the failures that last, and looks for an outage among the rest."""
        streaks, latest = defaultdict(list), next(reversed(self._worked.values()))[0]
        for suspect in self._idle():
            index, witness = suspect.ticket.position, self._witness(suspect)
            is_unsure = index != witness and any(
                own[0] == index and call < suspect.call for own, call in self.running.items()
            )
            if is_unsure or suspect.call > (self._worked[index][0] if index == witness else latest):
                streaks[index].append(suspect)
            elif suspect.times >= self._tries(suspect):
                self._last(suspect)
        ledger = self._study.ledger
        for index in streaks.keys() & self._worked.keys():
            usual = (ledger.failures[index] + 1) / (ledger.failures[index] + ledger.count[index] + 2)
            has_passed = all(self._passed[each.failure.cause] for each in streaks[index])
            self.backoff.suspect(index, len(streaks[index]), usual, has_passed)

    def _give_up(self) -> None:
        """On the design of an outage, whose failures then count if another works. Else the study ends."""
        if self.backoff.has_given_up or len(self._worked) < 2:
            self._study.halted = "failures"
        else:
            del self._worked[self.backoff.give_up()]

    def _is_hopeless(self) -> bool:
        if self._worked:
            return False
        failed = [each.ticket for each in self._suspects.values() if not each.recorded]
        designs = min(len(self._study.ledger.active), _HOPELESS_DESIGNS)
        is_wide = len({each.position for each in failed}) >= designs or len(failed) >= 3 * _HOPELESS_SEEDS
        return is_wide and len({each.first_seed for each in failed}) >= _HOPELESS_SEEDS

    def _last(self, suspect: _Suspect) -> None:
        self._record(self._suspects.pop(suspect.ticket[:2]))
        suspect.error = None  # whose traceback holds all that the call had
        self._passed[suspect.failure.cause] //= 2
        self._lasted[suspect.failure.cause].append(suspect)

    def _record(self, suspect: _Suspect) -> None:
        if not suspect.recorded:
            (index, number, size, seed), suspect.recorded = suspect.ticket, True
            seed = seed if size > 1 else suspect.ticket.first_seed
            self._settle(
                suspect.ticket, [Entry(index, number, seed, suspect.failure, size, suspect.seconds)], None
            )

    def record_failures(self) -> None:
        """So that a result counts them, though they may yet be tried again."""
        for suspect in () if self.backoff.outage else self._suspects.values():
            self._record(suspect)

    def _close(self) -> None:
        """No more tries. What failed in an outage counts for nothing, and a typo leaves no mark."""
        study, outage = self._study, self.backoff.outage
        new = [each for each in self._idle() if not each.recorded]
        is_typo = new and not self._worked and (self._is_hopeless() or not study.ledger.count.any())
        if is_typo and self._is_strict:
            self._raise(new)
        if outage and outage.is_real and new:
            study.notes.append(
                f"The last {counted(len(new), 'sample')} kept failing, and do not count. jrs waited "
                f"{self.backoff.waiting:,.0f} s for the outage to end. {self._first_of(new[0])}"
            )
            for suspect in new:
                self._refund(suspect)
                study.ledger.hold(suspect.ticket.position, -suspect.ticket.size)
                del self._suspects[suspect.ticket[:2]]
        for suspect in self._idle():
            self._last(suspect)
        self._to_reopen, self.backoff.outage = [], None

    @property
    def notes(self) -> list[str]:
        waited = f", after waits of {self.backoff.waited:.1f} s in all" * bool(self.backoff.waited)
        said = f"{counted(self._cured, 'sample')} failed, and worked when tried again{waited}."
        return [f"{said} {self._first_cured}"] * bool(self._cured)

    def _first_of(self, suspect: _Suspect) -> str:
        ticket, spec = suspect.ticket, self._study.setup.spec
        call = f"{spec.designs[ticket.position]} with {spec.described(ticket.first_seed)}"
        return f"The first was for {call}: {suspect.failure.reason}"

    def _raise(self, failed: list[_Suspect]) -> None:
        summary, error = f"all {len(failed)} calls of the simulator failed", failed[0].error
        if error is None or isinstance(error, Unusable):
            raise InputError(f"{summary}. {self._first_of(failed[0])}") from None
        error.add_note(f"jrs stopped because {summary}. {self._first_of(failed[0])}")
        raise error from error.__cause__


def _earlier_failures(study: LiveStudy) -> list[_Suspect]:
    """Last first. Each gets one more try, as its cause may have been mended; a whole batch as one.

    A design that has worked since its timeouts would only pay for them again. And a batch of other seeds
    may draw other samples, so one bad value of a batch stands.
    """
    found, is_batched = list[Entry](), study.setup.spec.batch
    for entry in Entry.in_calls(each for each, _ in study.log.failed.values()):
        is_dear = entry.outcome.cause == TIMEOUT and not study.ledger.streak[entry.position]
        if not (is_dear or (is_batched and entry.outcome.cause == NOT_FINITE)):
            found += [entry] if is_batched else entry.each()
    return [
        _Suspect(study.ticket(each.position, each.number, each.size), each.outcome, recorded=True, times=1)
        for each in reversed(found)
    ]


def _warmup(study: LiveStudy) -> Iterator[Ticket]:
    """In rounds. Their numbers are negative, so that no sample which counts has one of their seeds."""
    count, batch = study.setup.spec.warmup, study.setup.spec.batch or 1
    for done in range(0, count, batch):
        size = min(batch, count - done)
        yield from (study.ticket(index, -done - size, size) for index in range(len(study.setup.names)))
