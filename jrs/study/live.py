"""A live study: the driver that runs the parts on samples that arrive one by one, in any order, or fail."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np

from jrs.core import noise
from jrs.core.errors import check_scale
from jrs.core.results import Raw, Results
from jrs.core.ties import tie_breakers
from jrs.inference.allocators.base import Turn, between_looks
from jrs.inference.estimators.base import Estimator, Output
from jrs.inference.grid.survey import Survey, can_judge
from jrs.inference.probabilities import race, rough_confidence
from jrs.inference.standing import Standing
from jrs.io.journal_file import Entry, Sample
from jrs.study.costs import Costs
from jrs.study.evidence.sorting import seems_sorted, was_sorted
from jrs.study.evidence.store import PriorStore, Store
from jrs.study.ledger import Ledger
from jrs.study.log import Log
from jrs.study.outputs import Columns, Outputs, sample_at
from jrs.study.planning import View, line_of
from jrs.study.room import lack_of_room, room_of_each
from jrs.study.rounds import Screen
from jrs.study.running.journal import Journal
from jrs.study.schedule import Schedule, Ticket
from jrs.study.setup import Setup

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
        self.stores = list(map(self._store, parts.outputs, parts.estimators))
        self.screen = Screen(parts.screening, size, setup.options.common_seeds) if parts.screening else None
        self.has_percent = setup.options.in_percent
        cost = setup.options.cost
        self.costs = Costs(cost, setup.options.max_cost, size) if cost else None
        self._seconds: dict[tuple[int, int], float] = {}
        self.failed: list[Failure] = []
        self.log = Log()
        self.halted: str | None = None
        self.notes = list(notes)
        seed = noise.seed_words(setup.options.seed)
        self._words = [each.item(2) for each in noise.streams(noise.root(seed[:, None], 0))]
        self.tie_breakers: np.ndarray = np.asarray(tie_breakers(self._key(-1), size), float)
        self._schedule = Schedule(setup, self.ledger, journal.places if journal else range(size))
        self._schedule.has_started = bool(setup.options.axes) and not setup.initial
        self._view: View | None = None
        self._line: list[int] = []  # what is left of the latest plan, last first
        self._checked = (-1, False)

    def _store(self, output: Output, estimator: Estimator) -> Store:
        """The order of the samples is kept for a warning too, and their rows for how outputs go together."""
        setup, keeps = self.setup, set(estimator.keeps)
        keeps |= {"rows"} if len(setup.parts.outputs) > 1 else set()
        keeps |= {"series"} if setup.options.dependent is not False and not setup.options.instances else set()
        arguments = output, len(setup.names), frozenset(keeps), partial(getattr, self.ledger, "active")
        if "posterior" not in keeps:
            return Store(*arguments)
        return PriorStore(
            *arguments, prior=setup.prior, tallied=setup.model.tallied, observes=not setup.model.keys
        )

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
        elif index is None and self.setup.options.axes and self._schedule.has_started:
            index = self._choose()  # a survey plans few of each, so a batch takes a power of two of those
            batch = min(1 << (self._line.count(index) + 1).bit_length() - 1, batch)
            for _ in range(batch - 1):
                self._line.remove(index)
        else:
            index, batch = self._schedule.batch(index, batch, self._choose)
        if self.setup.options.instances or self.setup.options.max_cost:
            room = room_of_each(self.setup, self.ledger, self.costs)
            if not room[index]:
                index = int(np.where(room > 0, self.ledger.attempts + self.tie_breakers, np.inf).argmin())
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
        if values is None or self.screen or self.costs:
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

    def add(self, index: int, samples: list[Sample]) -> None:
        """Sorted ones are shuffled, or they would seem to drift. Chosen common seeds keep their numbers."""
        numbers, options = [self.ledger.take_number(index) for _ in samples], self.setup.options
        rows = [values for each in samples if (values := self.outputs.values_of(each))]
        if len(rows) > 3 and not options.dependent and any(map(seems_sorted, np.array(rows, float).T)):
            order = np.random.default_rng([index, numbers[0]]).permutation(len(samples)).tolist()
            samples = [samples[at] for at in order]
            numbers = (
                [numbers[at] for at in order] if options.chose_seeds and options.common_seeds else numbers
            )
        self._take([Entry(index, number, None, each) for number, each in zip(numbers, samples, strict=True)])

    def load(self, results: Results) -> None:
        """Samples from files, in the user's sign."""
        outputs = {name: each.in_order_of(results.names) for name, each in results.outputs.items()}
        self.outputs.load(outputs)
        self.outputs.check_known()
        tables = [each.data for each in (results, *outputs.values()) if isinstance(each.data, Raw)]
        in_order = bool(self.setup.options.dependent) or not any(map(was_sorted, tables))
        for place, (store, output) in enumerate(zip(self.stores, self.setup.parts.outputs, strict=True)):
            store.load(outputs[str(output.name)] if place else results, in_order)
        self.ledger.load(np.min([each.moments.count for each in self.objective_stores], axis=0))
        self._check_started(self.ledger.active)

    def replay(self, entries: list[Entry]) -> None:
        """Samples that were under way when a study died leave their numbers free, to be asked again.

        The latest looks are taken again, so that the study goes on with the plan that it was following.
        """
        ledger, schedule = self.ledger, self._schedule
        for position, number, *_ in self.journal.strays if self.journal else ():
            ledger.take_number(position, number)
            if self.screen:
                self.screen.enter(position, number, np.nan, ledger.active)
        goes_on = self.setup.budget is None or len(entries) < self.setup.budget
        goes_on &= not (self.journal and self.journal.to_read)
        look = len(entries) - len(entries) % between_looks(len(entries))
        for entry in entries:
            if goes_on and ledger.settled >= look and self.is_looking and self.setup.parts.allocator.yields:
                self._line = self.planned(self.judged())
            if self._line and self._line.pop() != entry.position:
                self._line, look = [], np.inf
            ledger.take_number(entry.position, entry.number)
            self._enter(entry)
        if self._line and self._meets_stop():
            self._line = []
        if goes_on:
            ledger.restore()  # whatever failed may have been mended since
        schedule.has_started = (
            schedule.has_started and not schedule.lacking(ledger.count, ledger.attempts).any()
        )

    def _take(self, entries: list[Entry]) -> None:
        self._record(entries)
        for entry in entries:
            self._enter(entry)

    def _record(self, entries: Iterable[Entry]) -> None:
        if self.journal:
            self.journal.write(entries, self.outputs.objective)

    def _enter(self, entry: Entry) -> None:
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
        if values is None:
            ledger.fail(index)
        else:
            ledger.succeed(index, 1)
            for store, value in zip(self.stores, values, strict=True):
                if value is not None:
                    store.add(index, number, value)
        if self.screen:
            value = np.nan if values is None else self.setup.parts.outputs[0].mirror(values[0])
            self.screen.enter(index, number, value, ledger.active)
        self._check_started(active)

    def _check_started(self, was_active: np.ndarray) -> None:
        ledger, schedule = self.ledger, self._schedule
        if len(ledger.active) > len(was_active):  # one that was set aside is back
            schedule.has_started = (
                schedule.has_started and ledger.count[ledger.active].min() >= self.setup.least
            )
        if not schedule.has_started and not schedule.lacks_any():
            schedule.has_started, self._view, self._line = True, None, []  # so that the parts start afresh
            if isinstance(self.stores[0], PriorStore):
                with np.errstate(all="ignore"):
                    self.stores[0].end_first_samples()

    # What the parts make of them.

    def judged(self) -> np.ndarray:
        """The alternatives that are not set aside and have a posterior."""
        active = self.ledger.active
        if self.setup.options.axes:
            return active if len(active) and can_judge(self.ledger.count[active]) else active[:0]
        if self._schedule.has_started and not (self.setup.instances and self.failed):
            return active
        return active[self.ledger.count[active] >= self.setup.least]

    def standing(self, among: np.ndarray) -> Standing:
        """Of the alternatives at these sorted indices, by their places. Turn NumPy's warnings off first."""
        return self._view_of(among).standing(self.ledger.settled)

    def _view_of(self, among: np.ndarray) -> View:
        """The parts start afresh when the alternatives change."""
        if not self._view or (among is not self._view.among and not np.array_equal(among, self._view.among)):
            self.check_scale()
            self._view = View(self.setup, self.stores, among, self.tie_breakers)
        self._view.among = among
        return self._view

    @property
    def is_looking(self) -> bool:
        """Whether the next sample rests on a look at all the alternatives."""
        return self._schedule.has_started and not self._line

    def check_scale(self) -> None:
        for store, output in zip(self.stores, self.setup.parts.outputs, strict=True):
            constraints = () if store in self.objective_stores else self.setup.options.constraints
            limits = [each.limit for each in constraints if each.output == output.name]
            check_scale(store.moments.mean, store.moments.squares, output.name, limits)

    def selected(self, among: np.ndarray) -> np.ndarray:
        """Places in `among`, best first."""
        if self.screen:
            mean = self.stores[0].moments.mean
            return self.screen.procedure.selected(self.screen.state, mean, self.tie_breakers, among)
        selected = self.standing(among).selected
        return selected[selected >= 0]

    @np.errstate(all="ignore")
    def progress(self) -> tuple[np.ndarray, float] | None:
        """The leaders at the latest look, and roughly how sure they were; None while none can be judged."""
        among, view = self.judged(), self._view
        if not len(among) or (len(among) < len(self.ledger.active) and not self._schedule.has_started):
            return None
        if not (view and view.latest and self._line):
            view = View(self.setup, self.stores, among, self.tie_breakers)
        standing = race(view.latest[1] if view.latest else view.standing(self.ledger.settled))
        selected = standing.selected[standing.selected >= 0]
        return (view.among[selected], float(rough_confidence(standing))) if len(selected) else None

    @np.errstate(all="ignore")
    def planned(self, among: np.ndarray, batch: int = 1) -> list[int]:
        """The index of each lot of samples to take before the next look, last first."""
        ledger, options, allocator = self.ledger, self.setup.options, self.setup.parts.allocator
        judged, among = among, among if len(among) else ledger.active
        part = slice(None) if len(among) == len(ledger.count) else among
        number = ledger.settled + ledger.waiting
        turn = Turn(
            self._key(number),
            np.float64(number),
            ledger.attempts[part],
            ledger.pending[part] if ledger.waiting else None,
            self.costs.weights[part] if self.costs and options.costs_differ else None,
            options.instances and options.instances - ledger.attempts[part],
            batch,
        )
        if self.screen:
            tries = turn.tries if options.common_seeds else ledger.count + ledger.pending
            plan = allocator.next(self.screen.state, None, turn._replace(tries=tries)).plan  # type: ignore[arg-type]
        elif len(judged):
            plan = self._view_of(among).plan(ledger.settled, turn)
        elif isinstance(allocator, Survey) and options.axes:
            plan = allocator.before_any_estimate(options.axes.among(part), ledger.count[part], turn)
        else:
            plan = np.eye(1, len(among))[0]
        return line_of(plan, among, turn, self._key(-2))

    def _choose(self, batch: int = 1) -> int:
        ledger, active, screen = self.ledger, self.ledger.active, self.screen
        if self.setup.instances and (index := ledger.with_gap()) is not None:
            return index
        while self._line:
            if ledger.is_active(index := self._line.pop()) and (not screen or screen.state.alive[index]):
                return index
        if screen and screen.goes_on:
            among = np.arange(len(ledger.count))
        elif not screen and self._schedule.has_started:
            among = self.judged()
        # Rounds stop turning after a failure, since two in a row look like an outage.
        elif (index := self._schedule.first_sample(self.tie_breakers, may_turn=not self.failed)) is not None:
            return index
        elif screen or len(among := self.judged()) < len(active):
            return int(active[np.argmin((ledger.attempts + self.tie_breakers)[active])])
        self._line = self.planned(among, batch)
        return self._line.pop()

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
        return any(store.moments.kurtosis[self.ledger.active].any() for store in self.stores)

    @property
    def is_walkover(self) -> bool:
        """Whether those that were set aside have left no contest, or no baseline."""
        active, baseline = self.ledger.active, self.setup.options.baseline
        if len(active) == len(self.ledger.count):
            return False
        return len(active) <= self.setup.parts.top or (
            baseline is not None and not self.ledger.is_active(baseline)
        )

    def stop_reason(self) -> str | None:
        """Why no more should be asked for: one of the reasons in `Choice.stopped`, or else None."""
        if self.screen and not self.screen.goes_on:
            return "guarantee" if self.screen.state.decided else "failures"
        if (self.is_looking or not self.has_room) and self._meets_stop():
            return "failures" if self.is_walkover else self.setup.parts.stop.reason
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
        if self._line or self.varies:
            return None
        return "constant" if any(np.ptp(each.moments.mean[ledger.active]) for each in self.stores) else "tie"

    def _meets_stop(self) -> bool:
        ledger, stop = self.ledger, self.setup.parts.stop
        if (
            not self.setup.options.confidence
            or self.screen
            or not self._schedule.has_started
            or not len(among := self.judged())
            # After instances were added, a design's samples are a fair draw only once it has caught up.
            or (self.setup.instances and ledger.with_gap() is not None)
        ):
            return False
        if self._checked[0] != ledger.settled:
            has_baseline = self.setup.options.baseline is not None
            with np.errstate(all="ignore"):
                is_met = self.is_walkover or (
                    (not has_baseline or self.setup.options.baseline in among)
                    and stop.is_met(self.standing(among))
                )
            self._checked = ledger.settled, bool(is_met) and not ledger.awaits_retry
        return self._checked[1]
