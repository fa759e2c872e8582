"""What becomes of a sample that fails: another try, or a failure that lasts.

It is a *suspect*, and is tried again. Its failure lasts if it repeats, and a later call of its design works.
Too many suspects with no such call are an *outage*, in which jrs backs off.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count, repeat

import numpy as np

from jrs.core.errors import InputError
from jrs.io.journal_file import Entry, Failed
from jrs.report.text import counted
from jrs.study.live import LiveStudy
from jrs.study.log import StandIns
from jrs.study.outage import Backoff, Key, Outage, doubled_pause, is_beyond_luck
from jrs.study.seeds import Ticket
from jrs.study.sources.returned import NOT_FINITE, TIMEOUT, Unusable, failure_of

_TRIES = 2
# If its cause has been seen to pass, a sample gets more. After so many, each failure begins an outage.
# If another sample ends that, it is a *strike* against the first. So its tries always come to an end.
_TRIES_ALONE, _STRIKES = 8, 3
_FIRST_OF_A_CAUSE = 2  # so many samples are tried again after a lull, to see whether it passes
# A computation that fails so has met a hard case. If a retry is spared that, it is by luck.
_OF_HARD_CASES = (ArithmeticError, AssertionError, MemoryError, RecursionError, ValueError)
_HOPELESS_SEEDS, _HOPELESS_DESIGNS = 10, 20  # a run that has had nothing but failures on so many ends


@dataclass(eq=False)
class Suspect:
    """It last failed in the `call` with that number, after so many `successes`. It may be `recorded`.

    If it `waits`, its first retry comes only after another call has worked.
    Its next try needs a `lull` of so many seconds in which no call starts, so that a rate limit has room.
    Calls that raised may have been refused, so their price is a `refund` if the sample works after all.
    """

    ticket: Ticket
    failure: Failed
    error: BaseException | None = None
    recorded: bool = False
    waits: bool = False
    by_cause: Counter[str | None] = field(default_factory=Counter)
    strikes: int = 0
    call: int = 0
    successes: int = 0
    seconds: float | None = None
    refund: float = 0.0
    is_late: bool = False
    lull: float = 0.0

    def start_anew(self) -> None:
        self.by_cause[self.failure.cause], self.waits, self.lull = 1, False, 0.0

    @property
    def times(self) -> int:
        """That it has failed for its latest cause, outside of an outage."""
        return self.by_cause[self.failure.cause]


class Retries:
    """It is true while it has any to make, or to judge. It will `settle` the failures that last."""

    def __init__(
        self,
        study: LiveStudy,
        running: Mapping[Key, int],
        settle: Callable[[Ticket, list[Entry], None], None],
        is_strict: bool,
    ) -> None:
        self._study, self._running, self._settle, self._is_strict = study, running, settle, is_strict
        self.backoff = Backoff()
        self._worked: dict[int, tuple[int, Ticket]] = {}  # each design's latest success; the latest is last
        self.suspects: dict[Key, Suspect] = {}
        self._lasted: dict[str | None, list[Suspect]] = defaultdict(list)
        self._to_reopen = _earlier_failures(study)
        self._passed, self._met = set[str | None](), Counter[str | None]()  # causes; and samples of each
        self._balance = Counter[str]()  # of each `_kind` of failure: those that passed, less the rest
        self._timed_out, self._cured, self._first_cured = set[Key](), 0, ""

    def __bool__(self) -> bool:
        return bool(self.suspects or self._to_reopen)

    def are_over(self) -> bool:
        """Whether the study has stopped, and no retry is due."""
        study, costs = self._study, self._study.costs
        while (
            self._to_reopen and costs and not costs.room(study.ledger.pending)[self._to_reopen[-1].ticket[0]]
        ):
            self._to_reopen.pop()
        if not study.stop_reason():
            return False
        if not study.halted and (self._to_reopen or (self._idle() if self.backoff.outage else self._due())):
            return False
        if not self._running and not study.halted and self._begins_last_control():
            return False
        if not self._running:
            self._close()
        return bool(study.stop_reason())

    @property
    def lull(self) -> float:
        """That the `next` needs."""
        suspect = None if self.backoff.outage else self._first_due()
        return suspect.lull if suspect else 0.0

    def next(self) -> Ticket | int | None:
        """A retry or a control; or the design of which a new sample is needed, to judge a suspect by."""
        has_room, idle = not self._study.stop_reason(), self._idle()
        if (outage := self.backoff.outage) and idle:
            ticket = self._probe(outage, has_room)
            outage.probes, outage.probe = outage.probes + 1, self.backoff.calls + 1
            return ticket
        if has_room and not self._worked:  # one seed may be hard for all, or these designs broken
            if len(self.suspects) < _HOPELESS_DESIGNS:
                return None
            record = self._study.ledger.count - self._study.ledger.failures
            return int(record.argmax()) if record.max() > 0 else next(iter(self.suspects))[0]
        if due := self._first_due():
            return due.ticket
        for suspect in idle if has_room else ():
            witness = self._witness(suspect)
            is_awaited = any(
                index == witness and call > suspect.call for (index, _), call in self._running.items()
            )
            if not is_awaited and self._has_room(witness):
                return witness
        if self._to_reopen:
            suspect = self._to_reopen.pop()
            self.suspects[suspect.ticket[:2]] = suspect
            return suspect.ticket
        return None

    def _probe(self, outage: Outage, has_room: bool) -> Ticket | int:
        """Any call that works will end it, so those that would be made anyway come first."""
        own = [
            each.ticket
            for each in (self._idle() if outage.is_real else self._due())
            if outage.affects(each.ticket.position) and (not outage.is_real or self._may_pass(each))
        ]
        own.sort(key=lambda ticket: ticket[:2] != outage.accused)
        if not (own or outage.is_real or outage.probes) and has_room and self._has_room(outage.design):
            return outage.design
        control = self._worked[outage.design][1]
        if control[:2] in self._running:
            return (own or [self._idle()[0].ticket])[0]
        return own[0] if own and not outage.wants_control else control

    def _has_room(self, index: int) -> bool:
        return bool(self._study.schedule.room()[index])

    def _idle(self) -> list[Suspect]:
        """The longest first."""
        return [each for key, each in self.suspects.items() if key not in self._running]

    def _due(self) -> list[Suspect]:
        most = _TRIES_ALONE if self.backoff.outage else math.inf
        due = [each for each in self._idle() if self._has_tries(each) and each.times < most]
        return [each for each in due if not (each.waits and self._awaits_success(each))]

    def _first_due(self) -> Suspect | None:
        return max(self._due(), key=lambda each: each.times, default=None)

    def _awaits_success(self, suspect: Suspect) -> bool:
        """Whether a later call may yet work: its witness's, or else any."""
        has_room = not self._study.stop_reason()
        if not (self._worked and (has_room or self._running)):
            return bool(self._running)
        witness = self._witness(suspect)
        witness = witness if has_room and self._has_room(witness) else next(reversed(self._worked))
        return self._worked[witness][0] < suspect.call

    def _begins_last_control(self) -> bool:
        """The last samples may have failed in an outage, which no later sample can show."""
        unproven = [each for each in self._idle() if self._is_unproven(each) and self._can_pay]
        self._worked = self._worked or (_earlier_successes(self._study) if unproven else {})
        if not (unproven and self._worked):
            return False
        first = unproven[0]  # if other calls have ended since, so may the outage: it gets another try
        first.by_cause[first.failure.cause] -= first.successes < self.backoff.successes
        self.backoff.begin(self._witness(first), is_real=False, is_shared=False)
        return True

    def _is_unproven(self, suspect: Suspect) -> bool:
        """Whether nothing yet tells its failure from an outage."""
        return not (suspect.is_late or self._is_known(suspect))

    def _is_known(self, suspect: Suspect) -> bool:
        """Whether it has lasted before; or its cause has, and its design does not work."""
        is_broken = suspect.ticket.position not in self._worked
        return bool(suspect.recorded or (is_broken and self._lasted.get(suspect.failure.cause)))

    def _has_tries(self, suspect: Suspect) -> bool:
        """Timeouts are too dear to repeat often."""
        has_more = self._may_pass(suspect) and suspect.failure.cause != TIMEOUT and suspect.strikes < _STRIKES
        return self._can_pay and (suspect.times < _TRIES + self._hung_with_others(suspect) or has_more)

    def _hung_with_others(self, suspect: Suspect) -> bool:
        """Whether it timed out in a run of its design's samples that is too long for chance.

        That outage may be over before a timeout is known. So those that a later call has overtaken count too.
        """
        (index, number, size, _), ledger = suspect.ticket, self._study.ledger
        if suspect.failure.cause != TIMEOUT or index not in self._worked:
            return False
        run = 1
        for step in (-size, size):
            for key in zip(repeat(index), count(number + step, step)):
                if key not in self._timed_out and self._running.get(key, math.inf) > self._worked[index][0]:
                    break
                run += 1
        return is_beyond_luck(run, ledger.failures[index] + ledger.late[index], ledger.count[index])

    def _may_pass(self, suspect: Suspect) -> bool:
        """Crashes may share a cause with refusals, as an exit code. So their own kind's record counts too."""
        return suspect.failure.cause in self._passed and self._balance[_kind(suspect.failure)] >= 0

    @property
    def _can_pay(self) -> bool:
        return not (costs := self._study.costs) or costs.left(self._study.ledger.pending) >= 0

    def _witness(self, suspect: Suspect) -> int:
        """The design whose success shows that the simulator works: its own, if that has ever worked."""
        return index if (index := suspect.ticket.position) in self._worked else next(reversed(self._worked))

    def worked(self, ticket: Ticket, call: int, cured: Suspect | None) -> None:
        self._worked[ticket.position] = max(self._worked.pop(ticket.position, (0, ticket)), (call, ticket))
        if outage := self.backoff.worked(ticket.position, call):
            self._after(outage, call, cured)
        if cured:
            self._refund(cured)
            cured.is_late &= not self._hung_with_others(cured)
        if cured and cured.error:
            self._cured, self._first_cured = self._cured + 1, self._first_cured or self._first_of(cured)
            self._pass(cured.failure)
        if self.suspects:
            self._judge()

    def _after(self, outage: Outage, call: int, cured: Suspect | None) -> None:
        """That `call` has ended it. What failed in it met no hard case, and all but the accused start anew.

        If that was accused before, the outage recurs, so its lull outlasts that.
        """
        for suspect in filter(None, [*self.suspects.values(), cured]):
            is_excused = outage.is_real and self._may_pass(suspect)
            suspect.is_late &= not is_excused
            if suspect.ticket[:2] == outage.accused:
                recurring = self.backoff.refused_for * bool(suspect.strikes)
                suspect.lull = max(2 * suspect.lull, 2 * recurring, self.backoff.lull)
                suspect.strikes += outage.probe == call
            elif is_excused:
                suspect.start_anew()

    def _pass(self, failure: Failed) -> None:
        """Its cause has been seen to pass, so earlier failures of that get more tries too."""
        self._passed.add(failure.cause)
        self._balance[_kind(failure)] = max(self._balance[_kind(failure)], -1) + 1
        lasted = self._lasted.pop(failure.cause, [])
        self._to_reopen += filter(self._has_tries, lasted)
        self._lasted[failure.cause] = [each for each in lasted if not (self._has_tries(each) or each.strikes)]

    def control_failed(self, failure: Failed) -> None:
        if self.backoff.outage:
            self._pass(failure)
        if self.backoff.failed(is_control=True):
            self._give_up()

    def failed(self, suspect: Suspect, entry: Entry, call: int, refund: float) -> None:
        self.backoff.failed(is_control=False)
        self.suspects[suspect.ticket[:2]], error, suspect.seconds = suspect, entry.outcome, entry.seconds
        if not refund and not self.backoff.outage:  # this call ran, so the earlier ones were refused
            self._refund(suspect)
        suspect.failure, suspect.error, suspect.call = failure_of(error), error, call
        cause, outage, suspect.successes = suspect.failure.cause, self.backoff.outage, self.backoff.successes
        # Every second one waits, so that retries outlast a short outage and keep no step with a rate limit.
        self._met[cause] += (is_new := not suspect.by_cause)
        suspect.waits = is_new and not self._may_pass(suspect) and self._met[cause] % 2 == 1
        suspect.by_cause[cause] += not (
            outage and outage.is_real and suspect.times and self._may_pass(suspect)
        )
        suspect.is_late |= cause in (TIMEOUT, NOT_FINITE) or isinstance(error, _OF_HARD_CASES)
        suspect.refund += refund
        if cause == TIMEOUT:
            self._timed_out.add(suspect.ticket[:2])
        if suspect.times >= _TRIES_ALONE and self._worked and not outage:
            witness = self._witness(suspect)
            outage = self.backoff.begin(witness, is_real=False, is_shared=witness != suspect.ticket.position)
            outage.accused = suspect.ticket[:2]
        if _TRIES <= suspect.times <= _TRIES_ALONE:
            suspect.lull = max(suspect.lull, doubled_pause(suspect.times - _TRIES))
        elif is_new and self._met[cause] <= _FIRST_OF_A_CAUSE and not suspect.is_late:
            suspect.lull = self.backoff.lull
        if self._worked:
            self._judge()
        elif not self._running and self.is_hopeless():
            self._close()

    def _refund(self, suspect: Suspect) -> None:
        if costs := self._study.costs:
            costs.unbilled, suspect.refund = costs.unbilled - suspect.refund, 0.0

    def _judge(self) -> None:
        """Settles the failures that last, and looks for an outage among the rest."""
        streaks, latest = defaultdict[int, list[Suspect]](list), next(reversed(self._worked))
        for key, suspect in list(self.suspects.items()):
            if key in self._running and suspect.failure.cause != TIMEOUT:  # whose retries are slow to tell
                continue
            index, witness = suspect.ticket.position, self._witness(suspect)
            is_unsure = index != witness and any(
                own[0] == index and call < suspect.call for own, call in self._running.items()
            )
            if is_unsure or suspect.call > self._worked[witness][0]:
                streaks[index] += [] if self._is_known(suspect) else [suspect]
            elif not (self._has_tries(suspect) or key in self._running):
                self._last(suspect)
        for index in streaks.keys() & self._worked.keys():
            self._look_for_outage(streaks[index], index, is_shared=False)
        if len(streaks) > 1 or streaks.keys() - self._worked.keys():
            since = [each for own in streaks.values() for each in own if each.call > self._worked[latest][0]]
            self._look_for_outage(since, latest, is_shared=True)

    def _look_for_outage(self, streak: list[Suspect], index: int, is_shared: bool) -> None:
        ledger, part = self._study.ledger, slice(None) if is_shared else index
        if streak and is_beyond_luck(len(streak), ledger.failures[part].sum(), ledger.count[part].sum()):
            self.backoff.begin(index, all(map(self._may_pass, streak)), is_shared)

    def _give_up(self) -> None:
        """On the design of an outage, whose failures then count if another works. Else the study ends."""
        if self.backoff.has_given_up or len(self._worked) < 2:
            self._study.halted = "failures"
        else:
            del self._worked[self.backoff.give_up()]

    def is_hopeless(self) -> bool:
        if self._worked:
            return False
        failed = [each.ticket for each in self.suspects.values() if not each.recorded]
        designs = min(len(self._study.ledger.active), _HOPELESS_DESIGNS)
        is_wide = len({each.position for each in failed}) >= designs or len(failed) >= 3 * _HOPELESS_SEEDS
        return is_wide and len({each.first_seed for each in failed}) >= _HOPELESS_SEEDS

    def _last(self, suspect: Suspect) -> None:
        self._record(self.suspects.pop(suspect.ticket[:2]))
        suspect.error = None  # whose traceback holds all that the call had
        self._balance[_kind(suspect.failure)] -= suspect.failure.cause in self._passed
        self._lasted[suspect.failure.cause].append(suspect)

    def _record(self, suspect: Suspect) -> None:
        if not suspect.recorded:
            (index, number, size, seed), suspect.recorded = suspect.ticket, True
            seed = seed if size > 1 else suspect.ticket.first_seed
            self._settle(
                suspect.ticket, [Entry(index, number, seed, suspect.failure, size, suspect.seconds)], None
            )

    def record_failures(self) -> None:
        """So that a result counts them, though they may yet be tried again."""
        for suspect in () if self.backoff.outage else self.suspects.values():
            self._record(suspect)

    def _close(self) -> None:
        """No more tries. What failed in an outage, or may have, counts for nothing. A typo leaves no mark."""
        study, outage = self._study, self.backoff.outage
        new = [each for each in self._idle() if not each.recorded]
        is_typo = new and not self._worked and (self.is_hopeless() or not study.ledger.count.any())
        if is_typo and self._is_strict:
            self._raise(new)
        if not (outage and outage.is_real):
            new = list(filter(self._is_unproven, new)) if study.halted and self._worked else []
        if new:
            waited = f"jrs waited {self.backoff.waiting:,.0f} s for the outage to end. " if outage else ""
            study.notes.append(
                f"The last {counted(len(new), 'sample')} that failed do not count. {waited}"
                + self._first_of(new[0])
            )
        for suspect in new:
            self._refund(suspect)
            study.ledger.hold(suspect.ticket.position, -suspect.ticket.size)
            del self.suspects[suspect.ticket[:2]]
        for suspect in self._idle():
            self._last(suspect)
        self._to_reopen, self.backoff.outage = [], None

    @property
    def trouble(self) -> str | None:
        """Why calls fail, in an outage."""
        is_real = self.backoff.outage and self.backoff.outage.is_real
        return next((each.failure.reason for each in reversed(self.suspects.values()) if is_real), None)

    @property
    def notes(self) -> list[str]:
        waited = f", after waits of {self.backoff.waited:.1f} s in all" * bool(self.backoff.waited)
        said = f"{counted(self._cured, 'sample')} failed, and worked when tried again{waited}."
        return [f"{said} {self._first_cured}"] * bool(self._cured)

    def _first_of(self, suspect: Suspect) -> str:
        ticket, spec = suspect.ticket, self._study.setup.spec
        call = f"{spec.designs[ticket.position]} with {spec.described(ticket.first_seed)}"
        return f"The first was for {call}: {suspect.failure.reason}"

    def _raise(self, failed: list[Suspect]) -> None:
        summary, error = f"all {len(failed)} calls of the simulator failed", failed[0].error
        if error is None or isinstance(error, Unusable):
            raise InputError(f"{summary}. {self._first_of(failed[0])}") from None
        error.add_note(f"jrs stopped because {summary}. {self._first_of(failed[0])}")
        raise error from error.__cause__


def _kind(failure: Failed) -> str:
    """Its reason, without the words that have digits, such as seeds and request numbers."""
    return " ".join(word for word in failure.reason.split() if not any(map(str.isdigit, word)))


def _earlier_successes(study: LiveStudy) -> dict[int, tuple[int, Ticket]]:
    owner, number, value = study.log.raw(study.outputs.objective, StandIns(), 0, study.log.size)
    is_good = ~np.isnan(value)
    latest = dict(zip(owner[is_good].tolist(), number[is_good].tolist(), strict=True))
    return {index: (0, study.ticket(index, own, 1)) for index, own in latest.items()}


def _earlier_failures(study: LiveStudy) -> list[Suspect]:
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
        Suspect(
            study.ticket(each.position, each.number, each.size),
            each.outcome,
            recorded=True,
            by_cause=Counter([each.outcome.cause]),
        )
        for each in reversed(found)
    ]
