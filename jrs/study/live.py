"""A live study: the driver that runs the parts on samples that arrive one by one, in any order, or fail."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from jrs.core import noise
from jrs.core.results import Results
from jrs.core.ties import tie_breakers
from jrs.inference.allocators.base import Turn, between_looks
from jrs.inference.grid.survey import Survey, can_judge
from jrs.inference.standing import Standing
from jrs.io.journal_file import Entry
from jrs.study.costs import Costs
from jrs.study.evidence.screen import Screen
from jrs.study.evidence.store import Store
from jrs.study.ledger import Ledger
from jrs.study.log import Column, Log, StandIns
from jrs.study.outputs import Outputs
from jrs.study.percent import percent_of_zero
from jrs.study.planning import View, check_scales, line_of, stores_of
from jrs.study.reliability import Reliability, penalties
from jrs.study.schedule import Schedule
from jrs.study.seeds import Seeds, Ticket
from jrs.study.setup import Setup

_SAMPLES_TO_CALL_CONSTANT = 300
_GROWTH_IN_BATCHES = 0.4  # of the samples between two looks, where those are cheap and no stop is due


class Look(NamedTuple):
    """What follows from the samples so far. Only a change of `basis` calls for new stores."""

    samples: int
    basis: tuple[int | None, int, str | None, StandIns]
    reliability: Reliability | None
    stores: list[Store]
    screen: Screen | None

    @property
    def stand_ins(self) -> StandIns:
        return self.basis[-1]


class LiveStudy:
    """Works on positions and floats. Designs, and checks of what users pass, belong to its callers.

    It breaks ties as the first replication of a comparison with its seed does. A sample is `held` back while
    an earlier one of its design is under way, since quick samples may be unlike slow ones.
    Whoever runs it may set `halted`, a reason to stop, and add to `notes`, which become warnings.
    """

    def __init__(self, setup: Setup, seeds: Seeds | None = None, kind: type | None = None) -> None:
        size, spec = len(setup.names), setup.spec
        self.setup, self.seeds = setup, seeds or Seeds(spec.seed, None)
        self.ledger, self.log = Ledger(size, setup.options.stand_in is not None), Log(self.seeds)
        self.outputs, self.costs = Outputs(setup, kind), Costs(spec) if spec.cost else None
        self.schedule = Schedule(setup, self.ledger, self.costs)
        self.results: Results | None = None
        self.held: dict[int, list[Entry]] = {}
        self.halted: str | None = None
        self.notes: list[str] = []
        self.keep: Callable[[Sequence[Entry]], None] = lambda _: None
        streams = noise.streams(noise.root(noise.seed_words(spec.seed)[:, None], 0))
        self._words = [each.item(2) for each in streams]
        self.tie_breakers: np.ndarray = np.asarray(tie_breakers(self._key(-1), size), float)
        # How many the first samples were, once they are all in.
        self._first = 0 if setup.options.axes and not setup.initial else None
        self._line: list[int] = []  # what is left of the latest plan, last first
        self._procedure = setup.parts.screening
        self._forget()

    def _forget(self) -> None:
        self._look: Look | None = None
        self._view: View | None = None
        self.latest: tuple[Look, View, Standing] | None = None
        self._stop: tuple[int, str | None] = -1, None

    def afresh(self) -> Self:
        """A copy that works everything out again, so that not even rounding depends on when it looked."""
        study = copy.copy(self)
        study._forget()
        study._line = []
        if not self._procedure and (look := self._look):
            study._look = look._replace(stores=[each.afresh() for each in look.stores])
        return study

    # Samples go out, and come in.

    def ask(self, index: int | None = None) -> Ticket:
        """One sample or a batch, of the alternative at `index`; by default the parts' choice."""
        ledger, schedule, size = self.ledger, self.schedule, self.schedule.batch
        if self.costs and self._first:
            self.costs.check_positive()
        if index is None:
            index = self._choose()
            if self.setup.options.axes and self._line and size > 1:  # a survey plans few of each
                size = min(1 << (self._line.count(index) + 1).bit_length() - 1, size)
                for _ in range(size - 1):
                    self._line.remove(index)
        if schedule.is_limited and not (room := schedule.room())[index]:
            index = int(np.where(room > 0, ledger.attempts + self.tie_breakers, np.inf).argmin())
        number, size = ledger.take_numbers(index, schedule.size(index, size) if size > 1 else 1)
        ledger.hold(index, size)
        return self.ticket(index, number, size)

    def ticket(self, index: int, number: int, size: int) -> Ticket:
        if self.setup.spec.batch:
            return Ticket(index, number, size, self.seeds.many(index, number, size))
        return Ticket(index, number, size, self.seeds.one(index, number))

    def settle(self, entries: Sequence[Entry]) -> None:
        """They were pending. They are kept before they count."""
        if (costs := self.costs) and costs.unbilled:
            entries[0].wasted = {costs.unit: costs.unbilled}
        self.keep(entries)
        for entry in entries:
            self._enter(entry)
        if costs:
            costs.unbilled = 0.0

    def load(self, results: Results) -> None:
        """Samples from files, in the user's sign."""
        outputs = {name: each.in_order_of(results.names) for name, each in results.outputs.items()}
        self.results = replace(results, outputs=outputs)
        if outputs:
            self.outputs.check_names(outputs)
        self.ledger.load(np.min([each.moments.count for each in self.objective_stores], axis=0))
        self._check_started()

    def replay(self, entries: list[Entry], goes_on: bool) -> None:
        """If it `goes_on`, the latest looks are taken again, so that it keeps to the plan that it had."""
        total = sum(entry.size for entry in entries)
        goes_on &= total < (self.setup.budget or np.inf) and self.setup.parts.allocator.yields
        look = total - total % between_looks(total) if goes_on else np.inf
        for entry in entries:
            if self.ledger.settled >= look and self.is_looking:
                self._line = self.planned(self.judged())
            if self._line and self._line.pop() != entry.position:
                self._line, look = [], np.inf
            self.ledger.hold(entry.position, entry.size)
            self._enter(entry)
        if self._line and self._reason():
            self._line = []

    def _enter(self, entry: Entry) -> None:
        if self.costs:
            self.costs.enter(entry)
        due, bound = [entry], entry.waits_for
        if bound is not None or self.held:
            own = sorted([*self.held.pop(entry.position, ()), entry], key=lambda each: each.number)
            due = [each for each in own if bound is None or each.number < bound]
            self.held |= {entry.position: own[len(due) :]} if len(due) < len(own) else {}
        for each in due:
            before, active = len(self.log.superseded), self.ledger.active
            self.log.add(each)
            self.ledger.settle(each, len(self.log.superseded) - before)
            if self._first is None or len(self.ledger.active) > len(active):
                self._check_started()

    def _check_started(self) -> None:
        """The parts start afresh after the first samples, which one that was set aside may lack."""
        self._first = None if self.schedule.lacks_any() else self.ledger.settled
        if self._first is not None:
            self._view, self._line = None, []

    # What the parts make of them.

    @property
    def look(self) -> Look:
        setup, ledger, log, old = self.setup, self.ledger, self.log, self._look
        first = self._first if getattr(setup.prior, "pilot", False) else None
        if old and old.samples == log.size and old.basis[0] == first:
            return old
        reliability, stand_ins, names = None, self.given_stand_ins, self.outputs.names
        if ledger.failed_at_once and setup.options.on_failure is None:
            reliability = Reliability.of(ledger)
            if len(designs := np.flatnonzero(reliability.penalised & (ledger.count > 0))):
                stand_ins = penalties(log, setup, names, designs)
        basis = first, ledger.changes, names[0], stand_ins
        if old and old.basis == basis:
            stores, screen = old.stores, old.screen
        else:
            samples = [self.samples(name, stand_ins) for name in names]
            stores = stores_of(setup, samples, ledger.active, first)
            screen = (
                Screen(setup, Column(log, names[0], stand_ins), ledger.active) if self._procedure else None
            )
        self._look = Look(log.size, basis, reliability, stores, screen and screen.catch_up())
        return self._look

    def samples(self, name: str | None, stand_ins: StandIns) -> Column | Results:
        if self.results is None:
            return Column(self.log, name, stand_ins)
        return self.results if name == self.outputs.objective else self.results.outputs[str(name)]

    @property
    def given_stand_ins(self) -> StandIns:
        given = self.setup.options.stand_in
        return StandIns(
            {} if given is None else given if isinstance(given, dict) else {self.outputs.objective: given}
        )

    @property
    def stores(self) -> list[Store]:
        return self.look.stores

    @property
    def objective_stores(self) -> list[Store]:
        return self.stores[: len(self.stores) - len(self.setup.options.constrained)]

    @property
    def screen(self) -> Screen | None:
        return self.look.screen if self._procedure else None

    def judged(self) -> np.ndarray:
        """The alternatives that are not set aside and have a posterior."""
        active, count = self.ledger.active, self.ledger.count
        if self.setup.options.axes:
            return active if len(active) and can_judge(count[active]) else active[:0]
        return active[count[active] >= self.setup.least]

    def standing(self, among: np.ndarray) -> Standing:
        """Of the alternatives at these sorted indices, by their places. Turn NumPy's warnings off first."""
        look, view = self.look, self._view
        if not view or len(among) != len(view.among) or (among != view.among).any():
            check_scales(self.setup, look.stores)
            view = self._view = View(self.setup, among, self.tie_breakers)
        if not self.latest or self.latest[0] is not look or self.latest[1] is not view:
            self.latest = look, view, view.standing(look.stores, look.stand_ins.designs)
        return self.latest[2]

    def selected(self, among: np.ndarray) -> np.ndarray:
        """Places in `among`, best first."""
        if screen := self.screen:
            return screen.procedure.selected(
                screen.state, self.stores[0].moments.mean, self.tie_breakers, among
            )
        selected = self.standing(among).selected
        return selected[selected >= 0]

    @np.errstate(all="ignore")
    def leaders(self) -> np.ndarray:
        """The indices of those selected; while none can be judged, by the means of a sole output."""
        if len(among := self.judged()):
            return among[self.selected(among)]
        sampled = self.ledger.active[(self.ledger.count[self.ledger.active] > 0) & (len(self.stores) == 1)]
        order = np.argsort(-self.stores[0].moments.mean[sampled], kind="stable")
        return sampled[order[: self.setup.parts.top]]

    def in_doubt(self, among: np.ndarray) -> dict[int, int]:
        """Designs that may fail more often than their rivals, each with the one to sample for that."""
        if not (reliability := self.look.reliability):
            return {}
        tries = np.where(self.schedule.room() > 0, self.ledger.attempts, np.inf)
        doubted = reliability.in_doubt(among[self.selected(among)], self.setup.options.alpha)
        due = {each: min(each, reliability.reference.item(each), key=tries.item) for each in doubted.tolist()}
        return {each: index for each, index in due.items() if each in among and tries[index] < np.inf}

    @property
    def awaits_straggler(self) -> bool:
        """Whether a slow first sample has kept the parts from starting, for as long again as those take."""
        held = () if self._first is not None else map(len, self.held.values())
        return max(held, default=0) >= 2 * max(self.setup.initial, 1)

    @property
    def is_looking(self) -> bool:
        """Whether the next sample rests on a look at all the alternatives."""
        return not self._line and self._first is not None

    @np.errstate(all="ignore")
    def planned(self, among: np.ndarray, batch: int = 1) -> list[int]:
        """The index of each lot of samples to take before the next look, last first."""
        ledger, options, allocator = self.ledger, self.setup.options, self.setup.parts.allocator
        judged, among = among, among if len(among) else ledger.active
        part = slice(None) if len(among) == len(ledger.count) else among
        number, pending = ledger.settled + ledger.waiting, ledger.pending.copy()
        # Those held back count only in part, or while one sample is slow all the rest would go to its rivals.
        for index, own in self.held.items():
            pending[index] -= max(sum(each.size for each in own) - ledger.count[index] / 4, 0)
        turn = Turn(
            self._key(number),
            np.float64(number),
            ledger.attempts[part],
            pending[part] if ledger.waiting else None,
            self.costs.weights[part] if self.costs and options.costs_differ else None,
            options.instances and np.maximum(options.instances - ledger.attempts[part], 0),
            batch,
            _GROWTH_IN_BATCHES * number * bool(self.schedule.batch > 1 and not options.confidence),
        )
        if options.instances and not np.any(turn.room):  # a retry that is held back counts twice
            return [int(self.schedule.room().argmax())]
        if screen := self.screen:
            tries = turn.tries if options.common_seeds else ledger.count + ledger.pending
            plan = allocator.next(screen.state, None, turn._replace(tries=tries)).plan  # type: ignore[arg-type]
        elif len(judged):
            standing = self.standing(among)
            plan = self._view.plan(standing, self.stores[0], turn)  # type: ignore[union-attr]
        elif isinstance(allocator, Survey) and options.axes:
            plan = allocator.before_any_estimate(options.axes.among(part), ledger.count[part], turn)
        else:
            plan = np.eye(1, len(among))[0]
        return line_of(plan, among, turn, self._key(-2))

    def _choose(self) -> int:
        ledger = self.ledger
        if (index := ledger.with_gap()) is not None:
            return index
        while self._line:
            if ledger.is_active(index := self._line.pop()):
                return index
        active, screen, is_first = ledger.active, self.screen, self._first is None and not self._procedure
        if is_first and (index := self.schedule.first_sample(self.tie_breakers)) is not None:
            return index
        if len(among := self.judged()) < len(active) and is_first:
            return int(active[np.argmin((ledger.attempts + self.tie_breakers)[active])])
        with np.errstate(all="ignore"):
            due = list(self.in_doubt(among).values()) if ledger.failed_at_once and len(among) else []
            if screen and not screen.goes_on:
                return (due or active[np.argsort(ledger.attempts[active])].tolist())[0]
        batch = 1 if self.setup.options.axes and self._first is not None else self.schedule.batch
        self._line = self.planned(np.arange(len(ledger.count)) if screen else among, batch)
        if due:  # they get as many as the plan has
            self._line += [due[turn % len(due)] for turn in range(len(self._line))]
        return self._line.pop()

    def _key(self, step: int) -> tuple[int, int]:
        return self._words[0], (self._words[1] + step) % 2**32

    # When it ends.

    @property
    def varies(self) -> bool:
        """Whether two samples of an alternative have differed in an output that matters."""
        return any(store.moments.kurtosis[self.ledger.active].any() for store in self.stores)

    @property
    def is_walkover(self) -> bool:
        """Whether those that were set aside have left no contest, or no baseline."""
        ledger, baseline = self.ledger, self.setup.options.baseline
        has_too_few = len(ledger.active) <= min(self.setup.parts.top, len(ledger.count) - 1)
        return has_too_few or (baseline is not None and not ledger.is_active(baseline))

    def stop_reason(self) -> str | None:
        """Why no more should be asked for: one of the reasons in `Choice.stopped`, or else None."""
        lack = self.schedule.lack_of_room()
        is_due = lack or self.is_looking or (self._procedure and not self._line)
        if is_due and self.ledger.with_gap() is None:
            if self._stop[0] != self.log.size:
                self._stop = self.log.size, self._reason()
            return self._stop[1] or lack or self.halted
        return lack or self.halted

    @np.errstate(all="ignore")
    def _reason(self) -> str | None:
        """One that the samples give. Repeats add no confidence, so they need an end of their own."""
        setup, ledger, options = self.setup, self.ledger, self.setup.options
        if screen := self.screen:
            is_over = not screen.goes_on and not (screen.state.decided and self.in_doubt(self.judged()))
            return ("guarantee" if screen.state.decided else "failures") if is_over else None
        has_end = setup.budget or options.instances
        if self._first is None or (has_end and not options.confidence) or not len(among := self.judged()):
            return None
        if options.confidence and self.is_walkover:
            return "failures"
        if options.confidence and (options.baseline is None or options.baseline in among):
            if setup.parts.stop.is_met(standing := self.standing(among)) and not self.in_doubt(among):
                return setup.parts.stop.reason
            has_limit = has_end or options.max_cost or setup.spec.time_limit
            if options.in_percent and not has_limit and percent_of_zero(standing, setup, False) is not None:
                return "tolerance"
        if has_end or ledger.settled < _SAMPLES_TO_CALL_CONSTANT * len(ledger.count) or self.varies:
            return None
        return "constant" if any(np.ptp(each.moments.mean[ledger.active]) for each in self.stores) else "tie"
