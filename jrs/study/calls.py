"""The calls of a simulator: which to make next, and from what each returns to a study's entries."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from typing import Any

from jrs.core.errors import Mismatch
from jrs.io.journal_file import Entry
from jrs.study.live import LiveStudy
from jrs.study.outage import Key
from jrs.study.retries import Retries, Suspect
from jrs.study.seeds import Ticket
from jrs.study.sources.returned import failure_of


class Calls:
    """`next` gives the ticket to run, and `done` takes its outcome. If it `is_strict`, a typo raises."""

    def __init__(self, study: LiveStudy, is_strict: bool) -> None:
        self._study, self._warmup = study, _warmup(study)
        self._out: dict[int, OrderedDict[int, None]] = defaultdict(OrderedDict)  # numbers yet to be settled
        self.running: dict[Key, int] = {}  # the number of each call
        self.retries = Retries(study, self.running, self._settle, is_strict)
        self.backoff = self.retries.backoff

    @property
    def is_over(self) -> bool:
        """Whether there is nothing to start, unless a call that is running changes that."""
        return self.retries.are_over() if self.retries else bool(self._study.stop_reason())

    @property
    def not_before(self) -> float:
        """The time from which the `next` may start."""
        return max(self.backoff.not_before, self.backoff.latest + (self.retries.lull if self.retries else 0))

    def must_wait(self) -> bool:
        """For a call that is running: while it may be the one that works, or the next choice rests on it."""
        if outage := self.backoff.outage:
            return outage.probe in self.running.values()
        return self.retries.is_hopeless() or self._study.awaits_straggler or self.is_costing(by_design=True)

    def is_costing(self, by_design: bool = False) -> bool:
        costs = self._study.costs
        return bool(costs and costs.is_unsure([index for index, _ in self.running], by_design))

    def next(self) -> Ticket:
        """Call it unless it `is_over`, and `not_before` its time."""
        ticket = self.retries.next() if self.retries else None
        if not isinstance(ticket := next(self._warmup, None) if ticket is None else ticket, Ticket):
            ticket = self._study.ask(ticket)
            self._out[ticket.position][ticket.number] = None
        self.running[ticket[:2]] = self.backoff.started()
        return ticket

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
        call, suspect = self.running.pop(key), self.retries.suspects.pop(key, None)
        counts = suspect or ticket.number in self._out[ticket.position]  # unlike a control, or the warm-up
        refund = costs.waste(entries, not counts, bool(self.backoff.outage)) if costs else 0.0
        if good:
            self.retries.worked(ticket, call, suspect)
        elif counts:
            suspect = suspect or Suspect(ticket, failure_of(entries[0].outcome))
            self.retries.failed(suspect, entries[0], call, refund)
        else:
            self.retries.control_failed(failure_of(entries[0].outcome))
        if good and counts:
            self._settle(ticket, entries, suspect)
            outputs.check(good[0].outcome)

    def _settle(self, ticket: Ticket, entries: list[Entry], suspect: Suspect | None) -> None:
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


def _warmup(study: LiveStudy) -> Iterator[Ticket]:
    """In rounds. Their numbers are negative, so that no sample which counts has one of their seeds."""
    count, batch = study.setup.spec.warmup, study.setup.spec.batch or 1
    for done in range(0, count, batch):
        size = min(batch, count - done)
        yield from (study.ticket(index, -done - size, size) for index in range(len(study.setup.names)))
