"""A live study: the driver that runs the parts on samples that arrive one by one, in any order, or fail."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count, groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from jrs.core import noise
from jrs.core.errors import check_scale
from jrs.core.results import Raw, Results
from jrs.core.ties import lots
from jrs.io.journal_file import Entry, Sample
from jrs.questions.base import Standing
from jrs.study import survey
from jrs.study.costs import Costs
from jrs.study.evidence.log import Log
from jrs.study.evidence.sequence import seems_sorted, was_sorted
from jrs.study.evidence.store import Store
from jrs.study.ledger import Ledger
from jrs.study.outputs import Columns, Outputs, sample_at
from jrs.study.room import lack_of_room, room_of_each
from jrs.study.rounds import Rounds
from jrs.study.running.journal import Journal
from jrs.study.schedule import Schedule, Ticket
from jrs.study.setup import Setup
from jrs.study.views import Plan, View

_SAMPLES_TO_CALL_CONSTANT = 300


class Failure(NamedTuple):
    alternative: str
    seed: int | None
    reason: str


class LiveStudy:
    """Works on positions and floats. Designs, and checks of what users pass, belong to its callers.

    It breaks ties as the first replication of a comparison with its seed does.
    Whoever runs it may set `halted`, a reason to stop, and add to `notes`, which become warnings.
    """

    def __init__(self, setup: Setup, journal: Journal | None = None, notes: Iterable[str] = ()) -> None:
        size, parts = len(setup.names), setup.parts
        self.setup, self.journal = setup, journal
        self.ledger, self.outputs = Ledger(size), Outputs(setup, journal.kind if journal else None)
        self.stores = [
            Store(each, setup, partial(getattr, self.ledger, "active")) for each in parts.estimators
        ]
        self.rounds = Rounds(parts.screening, size, setup.options.common_seeds) if parts.screening else None
        cost = setup.options.cost
        self.costs = Costs(cost, setup.options.max_cost, size) if cost else None
        self._seconds: dict[tuple[int, int], float] = {}
        self.failed: list[Failure] = []
        self.log = Log()
        self.halted: str | None = None
        self.notes = list(notes)
        seed = noise.seed_words(setup.options.seed)
        self._words = [each.item(2) for each in noise.streams(noise.root(seed[:, None], 0))]
        self.lots: np.ndarray = np.asarray(lots(self._key(-1), size), float)
        self._schedule = Schedule(setup, self.ledger, journal.places if journal else range(size))
        self._schedule.has_started = parts.objective.surveys and not setup.initial
        self._view: View | None = None
        self._plan: Plan | survey.Survey | None = None
        self._plans = survey.Survey if parts.objective.surveys else Plan if Plan.suits(setup) else None
        self._checked = (-1, False)

    @property
    def objective_stores(self) -> list[Store]:
        return self.stores[: len(self.stores) - len(self.setup.options.constrained)]

    def close(self) -> None:
        if self.journal:
            self.journal.close()

    # Samples go out, and come in.

    def ask(self, index: int | None = None, batch: int | None = None) -> Ticket:
        """One sample, or up to `batch`, of the alternative at `index`; by default the parts' choice."""
        if batch is None:
            index = self._choose() if index is None else index
        elif index is None and self._plans is survey.Survey and self._schedule.has_started:
            index = self._choose()
            batch = self._plan.batch(index, batch) if isinstance(self._plan, survey.Survey) else 1
        else:
            index, batch = self._schedule.batch(index, batch, self._choose)
        if self.setup.options.instances or self.setup.options.max_cost:
            room = room_of_each(self.setup, self.ledger, self.costs)
            if not room[index]:
                index = int(np.where(room > 0, self.ledger.attempts + self.lots, np.inf).argmin())
            batch = batch and int(min(batch, room[index]))
        return self._schedule.ticket(index, batch)

    def argument(self, ticket: Ticket) -> Any:
        """What the simulator takes beside the design: the seed or the instance, or a batch of them."""
        if not (instances := self.setup.instances):
            return ticket.seed
        items = [instances.items[each.seed] for each in ticket.each()]
        return items[0] if isinstance(ticket.number, int) else items

    def described(self, seed: int | None) -> str:
        instances = self.setup.instances
        return f"instance {instances.names[seed]}" if instances and seed is not None else f"seed {seed}"

    def clock(self, ticket: Ticket, seconds: float) -> None:
        """How long a call took. Say so before it is settled."""
        is_one = isinstance(ticket.number, int)
        self._seconds[ticket.first] = float(f"{seconds if is_one else seconds / len(ticket.number):.4g}")

    def _entries(self, ticket: Ticket, outcomes: Iterable[Sample | str]) -> Iterator[Entry]:
        seconds = self._seconds.get(ticket.first)
        for each, outcome in zip(ticket.each(), outcomes, strict=False):
            yield Entry(*each, outcome, seconds)

    def warmup(self, batch: int | None) -> Iterator[Ticket]:
        """The samples to run first, and to drop."""
        return self._schedule.warmup(batch)

    def settle(self, ticket: Ticket, outcome: Sample | str) -> None:
        """The end of one sample that was asked for: its outputs in the user's sign, or why it failed."""
        self._take([Entry(*ticket, outcome, self._seconds.pop(ticket.first, None))])
        self.ledger.hold(ticket.position, -1)

    def fail(self, tickets: Iterable[tuple[Ticket, str]]) -> None:
        """The same, for samples or whole batches that failed."""
        entries = [each for ticket, reason in tickets for each in self._entries(ticket, repeat(reason))]
        self._take(entries)
        for entry in entries:
            self.ledger.hold(entry.position, -1)
            self._seconds.pop(entry[:2], None)

    def settle_batch(self, ticket: Ticket, columns: Columns, failures: dict[int, str]) -> None:
        """`failures` says why the samples at some places failed."""
        entries = self._entries(ticket, (failures.get(at) or sample_at(columns, at) for at in count()))
        index, numbers, values = ticket.position, ticket.number, self.outputs.values_of(columns)
        if values is None or self.rounds or self.costs:
            self._take(list(entries))
        else:
            self._record(entries)
            good: Any = np.delete(np.arange(len(numbers)), list(failures)) if failures else slice(None)
            for place, reason in failures.items():
                self._enter(Entry(index, numbers.item(place), ticket.seed.item(place), reason))
            kept = (
                {name: columns[name][good] for name in columns}
                if isinstance(columns, dict)
                else columns[good]
            )
            self.log.add_many(index, numbers[good], ticket.seed[good], self._seconds.get(ticket.first), kept)
            if isinstance(kept, dict):
                self.outputs.enter_many(index, kept)
            for store, own in zip(self.stores, values, strict=True):
                if own is not None:
                    store.add_many(index, numbers[good], own[good])
            active = self.ledger.active
            self.ledger.succeed(index, len(numbers) - len(failures))
            self._check_started(active)
        self.ledger.hold(index, -len(numbers))
        self._seconds.pop(ticket.first, None)

    def add(self, index: int, samples: Iterable[Sample]) -> None:
        self._take([Entry(index, self.ledger.take_number(index), None, sample) for sample in samples])

    def load(self, results: Results) -> None:
        """Samples from files, in the user's sign."""
        outputs = {name: each.in_order_of(results.names) for name, each in results.outputs.items()}
        self.outputs.load(outputs)
        self.outputs.check_known()
        tables = [each.data for each in (results, *outputs.values()) if isinstance(each.data, Raw)]
        in_order = bool(self.setup.options.dependent) or not any(map(was_sorted, tables))
        for place, (store, estimator) in enumerate(
            zip(self.stores, self.setup.parts.estimators, strict=True)
        ):
            store.load(outputs[str(estimator.output)] if place else results, in_order)
        self.ledger.load(np.min([each.table.moments.count for each in self.objective_stores], axis=0))
        self._check_started(self.ledger.active)

    def replay(self, entries: Iterable[Entry]) -> None:
        """Samples that were under way when a study died leave their numbers free, to be asked again."""
        ledger, schedule = self.ledger, self._schedule
        for position, number, *_ in self.journal.strays if self.journal else ():
            ledger.take_number(position, number)
            if self.rounds:
                self.rounds.enter(position, number, np.nan, ledger.active)
        for entry, in_order in self._with_order(entries):
            ledger.take_number(entry.position, entry.number)
            self._enter(entry, in_order)
        goes_on = self.setup.budget is None or ledger.settled < self.setup.budget
        if goes_on and not (self.journal and self.journal.to_read):
            ledger.restore()  # whatever failed may have been mended since
        schedule.has_started = (
            schedule.has_started and not schedule.lacking(ledger.count, ledger.attempts).any()
        )

    def _take(self, entries: list[Entry]) -> None:
        self._record(entries)
        for entry, in_order in (
            self._with_order(entries) if len(entries) > 1 else zip(entries, [True], strict=False)
        ):
            self._enter(entry, in_order)

    def _with_order(self, entries: Iterable[Entry]) -> Iterator[tuple[Entry, bool]]:
        """Each with whether its place tells when it was run. Results from elsewhere may have been sorted."""
        for added, run in groupby(entries, lambda entry: entry.seed is None and [entry.position]):
            own = list(run)
            samples = (each.outcome for each in own if added and not self.setup.options.dependent)
            rows = [
                values
                for each in samples
                if not isinstance(each, str) and (values := self.outputs.values_of(each))
            ]
            in_order = len(rows) < 4 or not any(map(seems_sorted, np.array(rows, float).T))
            yield from ((entry, in_order) for entry in own)

    def _record(self, entries: Iterable[Entry]) -> None:
        if self.journal:
            self.journal.write(entries, self.outputs.objective)

    def _enter(self, entry: Entry, in_order: bool = True) -> None:
        index, number, seed, outcome, _ = entry
        if self.costs:
            self.costs.enter(entry)
        ledger, active = self.ledger, self.ledger.active
        sample = self.outputs.stand_in() if isinstance(outcome, str) else outcome
        values = None if sample is None else self.outputs.values_of(sample, isinstance(outcome, str))
        self.log.add(entry, sample)
        if isinstance(sample, dict):
            self.outputs.enter(index, sample)
        if values is None or isinstance(outcome, str):
            reason = outcome if isinstance(outcome, str) else "it has no value of the objective"
            self.failed.append(Failure(self.setup.names[index], seed, reason))
            ledger.replaced[index] += values is not None
            self._schedule.repeats = 0
        if values is None:
            ledger.fail(index)
        else:
            ledger.succeed(index, 1)
            for store, value in zip(self.stores, values, strict=True):
                if value is not None:
                    store.add(index, number, value, in_order)
        if self.rounds:
            value = np.nan if values is None else self.setup.parts.objective.mirror(values[0])
            self.rounds.enter(index, number, value, ledger.active)
        self._check_started(active)

    def _check_started(self, was_active: np.ndarray) -> None:
        ledger, schedule = self.ledger, self._schedule
        if len(ledger.active) > len(was_active):  # one that was set aside is back
            schedule.has_started = (
                schedule.has_started and ledger.count[ledger.active].min() >= self.setup.least
            )
        if not schedule.has_started and not schedule.lacks_any():
            schedule.has_started, self._view, self._plan = True, None, None  # so that the parts start afresh
            with np.errstate(all="ignore"):
                for store in self.stores:
                    store.end_first_samples()

    # What the parts make of them.

    def judged(self) -> np.ndarray:
        """The alternatives that are not set aside and have a posterior."""
        active = self.ledger.active
        if self._plans is survey.Survey:
            return active if len(active) and survey.can_judge(self.ledger.count[active]) else active[:0]
        if self._schedule.has_started and not (self.setup.instances and self.failed):
            return active
        return active[self.ledger.count[active] >= self.setup.least]

    def standing(self, among: np.ndarray) -> Standing:
        """Of the alternatives at these sorted indices, by their places. Turn NumPy's warnings off first."""
        return self._view_of(among).standing()

    def _view_of(self, among: np.ndarray) -> View:
        """The parts start afresh when the alternatives change."""
        if not self._view or (among is not self._view.among and not np.array_equal(among, self._view.among)):
            self.check_scale()
            self._view = View(self.setup, self.ledger, self.stores, self.lots, among, self.costs)
        self._view.among = among
        return self._view

    @property
    def is_looking(self) -> bool:
        """Whether the next sample rests on a look at all the alternatives."""
        return self._schedule.has_started and not self._open_plan

    @property
    def _open_plan(self) -> Plan | survey.Survey | None:
        return self._plan if self._plan and self._plan.is_open else None

    def check_scale(self) -> None:
        for store, estimator in zip(self.stores, self.setup.parts.estimators, strict=True):
            moments, output = store.table.moments, estimator.output
            constraints = () if store in self.objective_stores else self.setup.options.constraints
            limits = [each.limit for each in constraints if each.output == output]
            check_scale(moments.mean, moments.squares, output, limits)

    def selected(self, among: np.ndarray) -> np.ndarray:
        """Places in `among`, best first."""
        if not self.rounds:
            question = self.setup.parts.question
            return question.places(question.selected(self.standing(among)))
        memory, mean = self.rounds.memory, self.stores[0].table.moments.mean
        return self.rounds.rule.selected(memory, mean, self.lots, among)

    @np.errstate(all="ignore")
    def progress(self) -> tuple[np.ndarray, float] | None:
        """The leaders and roughly how sure they are, or None while nothing can be judged."""
        among, question = self.judged(), self.setup.parts.question
        if not len(among) or (len(among) < len(self.ledger.active) and not self._schedule.has_started):
            return None
        if isinstance(self._plan, survey.Survey):  # a new look would take long
            standing = self._plan.standing
        elif self._view and np.array_equal(self._view.among, among):
            standing = self._view.peek()
        elif self.setup.options.baseline in (None, *among):
            standing = View(self.setup, self.ledger, self.stores, self.lots, among).peek()
        else:
            standing = None
        if standing is None or standing.among is None:
            return None
        among, (question, standing) = standing.among, question.race(standing)
        selected = question.places(question.selected(standing))
        if not len(selected):
            return None
        return among[selected], float(question.rough_confidence(standing, selected))

    @np.errstate(all="ignore")
    def decide(self, among: np.ndarray) -> int:
        key = self._key(self.ledger.settled + self.ledger.waiting)
        if not (self._plans and self._schedule.has_started):
            return self._view_of(among).decide(key)
        self._plan = self._open_plan or self._plans(self._view_of(among), key)
        return self._plan.next(key)

    def _choose(self) -> int:
        ledger, active = self.ledger, self.ledger.active
        if self.rounds and self.rounds.goes_on:
            tries = ledger.attempts if self.setup.options.common_seeds else ledger.count + ledger.pending
            return int(self.rounds.rule.next(self.rounds.memory, tries))
        if self.setup.instances and (index := ledger.with_gap()) is not None:
            return index
        if not self.rounds and self._schedule.has_started:
            among = self.judged() if self.setup.instances else active
            return self.decide(among) if len(among) else active.item(0)
        # Rounds stop turning after a failure, since two in a row look like an outage.
        if (index := self._schedule.first_sample(self.lots, may_turn=not self.failed)) is not None:
            return index
        if not self.rounds and len(self.judged()) == len(active):
            return self.decide(active)
        return int(active[np.argmin((ledger.attempts + self.lots)[active])])

    def _key(self, step: int) -> tuple[int, int]:
        return self._words[0], (self._words[1] + step) % 2**32

    # When it ends.

    @property
    def has_room(self) -> bool:
        return self.lack_of_room() is None

    def lack_of_room(self) -> str | None:
        return lack_of_room(self.setup, self.ledger, self.costs)

    @property
    def varies(self) -> bool:
        """Whether two samples of an alternative have differed in an output that matters."""
        return any(store.table.moments.kurtosis[self.ledger.active].any() for store in self.stores)

    @property
    def is_walkover(self) -> bool:
        """Whether those that were set aside have left no contest, or no baseline."""
        active, baseline = self.ledger.active, self.setup.options.baseline
        if len(active) == len(self.ledger.count):
            return False
        return len(active) <= self.setup.parts.objective.top or (
            baseline is not None and not self.ledger.is_active(baseline)
        )

    def stop_reason(self) -> str | None:
        """Why no more should be asked for: one of the reasons in `Choice.stopped`, or else None."""
        if self.rounds and not self.rounds.goes_on:
            return self.rounds.rule.reason if self.rounds.memory.decided else "failures"
        if not self.rounds and self._meets_rule():
            return "failures" if self.is_walkover else self.setup.parts.rule.reason
        return self.lack_of_room() or self._constants() or self.halted

    def _constants(self) -> str | None:
        """Repeats add no confidence, so with no budget they would never end."""
        ledger = self.ledger
        if (
            self.setup.budget
            or self.setup.instances
            or ledger.settled < _SAMPLES_TO_CALL_CONSTANT * len(ledger.count)
        ):
            return None
        if self._open_plan or self.varies:
            return None
        return (
            "constant"
            if any(np.ptp(each.table.moments.mean[ledger.active]) for each in self.stores)
            else "tie"
        )

    def _meets_rule(self) -> bool:
        ledger, schedule, parts = self.ledger, self._schedule, self.setup.parts
        if (
            not parts.rule.looks
            or not schedule.has_started
            or ((schedule.repeats > 0 or not self.is_looking) and self.has_room)
            or not len(self.judged())
            # After instances were added, a design's samples are a fair draw only once it has caught up.
            or (self.setup.instances and ledger.with_gap() is not None)
        ):
            return False
        if self._checked[0] != ledger.settled:
            with np.errstate(all="ignore"):
                standing = self.standing(self.judged())
                is_met = parts.may_stop(standing) and parts.rule.is_confirmed(parts.question, standing)
                if is_met and self._plans is survey.Survey:
                    is_met = survey.vouches(self._view_of(ledger.active))
                is_met = is_met or (self.is_walkover and self.setup.options.baseline is not None)
            self._checked = ledger.settled, bool(is_met) and not ledger.awaits_retry
        return self._checked[1]
