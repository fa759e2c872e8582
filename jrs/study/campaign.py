"""A study's state and rules: what to sample next, when to stop, and what the samples so far say."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jrs.core.errors import InputError
from jrs.core.results import Results
from jrs.files.journal_file import Entry, Sample
from jrs.study.ledger import Ledger
from jrs.study.outputs import Columns, Outputs, sample_at
from jrs.study.rules import Rules
from jrs.study.running import seeds
from jrs.study.running.journal import Journal

if TYPE_CHECKING:
    from jrs.study.beliefs import Beliefs, Verdict

_SAMPLES_TO_CALL_CONSTANT = 300
_LEAST_BATCHES_EACH = 8
# Batches go to the same alternative, with no new decision, until its count has grown by one part in so many.
_GROWTH_PARTS_A_DECISION = 16


class Ticket(NamedTuple):
    """Sample `number` of the alternative at `position`. For a batch, `number` and `seed` are arrays."""

    position: int
    number: Any
    seed: Any

    def each(self) -> list["Ticket"]:
        if isinstance(self.number, int):
            return [self]
        return [
            Ticket(self.position, *pair)
            for pair in zip(self.number.tolist(), self.seed.tolist(), strict=True)
        ]


class Failure(NamedTuple):
    alternative: str
    seed: int | None
    reason: str


class Guarantee(NamedTuple):
    """Whether the selection is right with probability `confidence`, if the best leads by `tolerance`."""

    holds: bool
    confidence: float | None
    tolerance: float
    survivors: list[str]


class Campaign:
    """Works on positions and floats. Designs, and checks of what users pass, belong to its callers.

    Whoever runs it may set `halted`, a reason to stop, and add to `notes`, which become warnings.
    """

    _takes_batches = True  # whether a batch may skip `_enter`

    def __init__(self, rules: Rules, beliefs: "Beliefs", journal: Journal | None = None) -> None:
        self.rules, self.beliefs, self._journal = rules, beliefs, journal
        self.ledger = Ledger(len(rules.names), rules.model.tallied)
        self.outputs = Outputs(rules)
        self.failed: list[Failure] = []
        self.halted: str | None = None
        self.notes: list[str] = []
        # Breaks ties outside the policy, so that no position is favoured.
        self.tie_breaks = np.random.default_rng(rules.aim.seed).random(len(rules.names))
        self._streams = journal.places if journal else range(len(rules.names))
        self._key = seeds.word(rules.aim.seed, "decisions")
        self._started = False
        self._checked = (-1, False)
        self._repeat_choice = (
            0,
            0,
        )  # an alternative, and how many more samples it gets without a new decision

    def ask(self, index: int | None = None, batch: int | None = None) -> Ticket:
        """One sample, or up to `batch`, of the alternative at `index`; by default the policy's choice."""
        ledger, aim = self.ledger, self.rules.aim
        if batch is None:
            index, size = self._choose() if index is None else index, 1
        else:
            index, size = self._choose_batch(index, batch)
        ledger.hold(index, size)
        stream = None if aim.common_seeds else self._streams[index]
        if batch is None:
            number = ledger.take_number(index)
            return Ticket(index, number, seeds.sample_seed(aim.seed, stream, number))
        numbers = ledger.take_numbers(index, size)
        # Narrow words are quicker to mix; wide ones are safer for a user's arithmetic.
        return Ticket(
            index, numbers, seeds.sample_seed(aim.seed, stream, numbers.astype(np.uint32)).astype(np.int64)
        )

    def settle(self, ticket: Ticket, outcome: Sample | str) -> None:
        """The end of one sample that was asked for: its outputs in the user's sign, or why it failed."""
        self._take([Entry(ticket.position, ticket.number, ticket.seed, outcome)])
        self.ledger.hold(ticket.position, -1)

    def fail(self, tickets: Iterable[tuple[Ticket, str]]) -> None:
        """The same, for samples or whole batches that failed."""
        entries = [Entry(*each, reason) for ticket, reason in tickets for each in ticket.each()]
        self._take(entries)
        for entry in entries:
            self.ledger.hold(entry.position, -1)

    def settle_batch(self, ticket: Ticket, columns: Columns, failures: dict[int, str]) -> None:
        """`failures` says why the samples at some places failed."""

        def entries() -> Iterator[Entry]:
            for place, each in enumerate(ticket.each()):
                yield Entry(*each, failures.get(place) or sample_at(columns, place))

        index, numbers = ticket.position, ticket.number
        values = self.outputs.value_of(columns)
        if values is None or not self._takes_batches:
            self._take(list(entries()))
        else:
            self._record(entries())
            good: Any = np.delete(np.arange(len(numbers)), list(failures)) if failures else slice(None)
            for place, reason in failures.items():
                self._enter(Entry(index, numbers.item(place), ticket.seed.item(place), reason))
            if isinstance(columns, dict):
                self.outputs.enter_many(index, numbers[good], {name: columns[name][good] for name in columns})
            values, active = self.rules.mirror(values[good]), self.ledger.active
            self.ledger.extend(index, values)
            self.beliefs.enter_many(index, numbers[good], values)
            self._check_started(active)
        self.ledger.hold(index, -len(numbers))

    def add(self, index: int, samples: Iterable[Sample]) -> None:
        self._take([Entry(index, self.ledger.take_number(index), None, sample) for sample in samples])

    def load(self, results: Results) -> None:
        """Samples from files, in the user's sign."""
        mirror, summaries = self.rules.mirror, results.summaries()
        _, count, mean, squares = summaries
        skewness, kurtosis = results.shape(summaries)
        sign = -1 if self.rules.minimize else 1
        self.ledger.load(count, mirror(mean) * (count > 0), squares, np.array([sign * skewness, kurtosis]))
        if self.beliefs.paired or self.rules.goal.quantile:
            raw = results.raw("--quantile" if self.rules.goal.quantile else "--paired")
            self.beliefs.load(raw._replace(value=mirror(raw.value)))
        for name, output in results.outputs.items():
            self.outputs.named(name).load_results(output.in_order_of(results.names))
        self._check_started(self.ledger.active)

    def replay(self, entries: Iterable[Entry]) -> None:
        """Samples that were under way when a study died leave their numbers free, to be asked again."""
        for entry in entries:
            self.ledger.take_number(entry.position, entry.number)
            self._enter(entry)
        if self.rules.budget is None or self.ledger.settled < self.rules.budget:
            self.ledger.restore()  # whatever failed may have been mended since
        self._started = (
            self._started and not self._lack_first_samples(self.ledger.count, self.ledger.attempts).any()
        )

    @property
    def has_room(self) -> bool:
        """Whether the budget, and the alternatives not set aside, allow another sample."""
        ledger, budget = self.ledger, self.rules.budget
        return len(ledger.active) > 0 and (budget is None or ledger.settled + ledger.waiting < budget)

    @property
    def varies(self) -> bool:
        """Whether two samples of an alternative have differed in an output that matters."""
        return bool(np.count_nonzero(self.ledger.kurtosis[self.ledger.active]))

    def stop_reason(self) -> str | None:
        """Why no more should be asked for: one of the reasons in `Choice.stopped`, or else None."""
        return self._own_reason() or self.halted

    def guarantee(self) -> Guarantee | None:
        return None

    def closest(self) -> int | None:
        """The position of the one that comes closest to meeting the constraints, if there are any."""
        return None

    def judged(self) -> np.ndarray:
        """The alternatives that are not set aside and have a posterior."""
        active = self.ledger.active
        return active if self._started else active[self.ledger.count[active] >= self.rules.least]

    def leaders(self, among: np.ndarray) -> np.ndarray:
        """The positions in `among` that the rule `mean` selects."""
        means, top = self.beliefs.estimates(self.ledger, among).mean, self.rules.scenario.top
        if top == 1 and len(alone := (means == means[means.argmax()]).nonzero()[0]) == 1:
            return alone
        return np.lexsort((self.tie_breaks[among], -self.ledger.count[among], -means))[:top]

    def verdict(self) -> "Verdict | None":
        """On the alternatives that can be judged, if there are any."""
        among = self.judged()
        if not len(among):
            return None
        return self.beliefs.verdict(self.ledger, among, self.leaders(among), self.rules.aim.tolerance)

    def standing(self) -> tuple[int, float] | None:
        """The leader and roughly how sure we are of the selection, or None during the first samples."""
        among = self.judged()
        if not self._started or not len(among) or not len(selected := self.leaders(among)):
            return None
        return int(among[selected[0]]), self._rough_confidence(among, selected)

    def _rough_confidence(self, among: np.ndarray, selected: np.ndarray) -> float:
        return self.beliefs.rough_confidence(self.ledger, among, selected, self.rules.aim.tolerance)

    def _own_reason(self) -> str | None:
        if self._is_confident():
            return "confidence"
        if self.has_room:
            return self._constants() if self.rules.budget is None else None
        return "budget" if len(self.ledger.active) else "failures"

    def _constants(self) -> str | None:
        """Repeats add no confidence, so with no budget they would never end."""
        ledger = self.ledger
        if ledger.settled < _SAMPLES_TO_CALL_CONSTANT * len(ledger.count) or self.varies:
            return None
        return "constant" if np.ptp(ledger.mean[ledger.active]) else "tie"

    def _is_confident(self) -> bool:
        ledger, rules = self.ledger, self.rules
        if rules.aim.confidence is None or not self._started or not len(ledger.active):
            return False
        if self._repeat_choice[1] > 0 and self.has_room:
            return False
        if self._checked[0] != ledger.settled:
            sure = self._is_sure(ledger.active, rules.aim.confidence) and not ledger.awaits_retry
            self._checked = ledger.settled, sure
        return self._checked[1]

    def _is_sure(self, among: np.ndarray, wanted: float) -> bool:
        return self.beliefs.is_sure(self.ledger, among, self.leaders(among), self.rules.aim.tolerance, wanted)

    def _take(self, entries: list[Entry]) -> None:
        self._record(entries)
        for entry in entries:
            self._enter(entry)

    def _record(self, entries: Iterable[Entry]) -> None:
        if self._journal:
            self._journal.write(entries, self.outputs.objective)

    def _enter(self, entry: Entry) -> float | None:
        """Returns what it added to the objective, in our sign."""
        index, number, seed, outcome = entry
        ledger, outputs, active = self.ledger, self.outputs, self.ledger.active
        sample, value = (
            outputs.stand_in() if isinstance(outcome, str) else (outcome, outputs.value_of(outcome))
        )
        if isinstance(sample, dict):
            outputs.enter(index, number, sample)
        if value is None or isinstance(outcome, str):
            reason = outcome if isinstance(outcome, str) else "it has no value of the objective"
            self.failed.append(Failure(self.rules.names[index], seed, reason))
            ledger.replaced[index] += value is not None
            self._repeat_choice = (0, 0)
        if value is None:
            ledger.fail(index)
        else:
            value = self.rules.mirror(value)
            ledger.add(index, value)
            self.beliefs.enter(index, number, value)
        self._check_started(active)
        return value

    def _check_started(self, was_active: np.ndarray) -> None:
        ledger = self.ledger
        if len(ledger.active) > len(was_active):  # one that was set aside is back
            self._started = self._started and ledger.count[ledger.active].min() >= self.rules.least
        if (
            not self._started
            and not self._lack_first_samples(ledger.count, ledger.count + ledger.failures).any()
        ):
            self._started = True
            self.beliefs.end_first_samples(ledger.table)

    def _lack_first_samples(self, count: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """Which active alternatives lack first samples. One that often fails gets only so many tries."""
        initial, least = self.rules.scenario.initial, self.rules.least
        return (((count < initial) & (attempts < 2 * initial)) | (count < least))[self.ledger.active]

    def _choose(self) -> int:
        ledger, active = self.ledger, self.ledger.active
        if not self._started:
            owed = self._lack_first_samples(ledger.count + ledger.pending, ledger.attempts)
            if owed.any():
                return self._least_tried(active[owed])
            if len(self.judged()) < len(active):
                return self._least_tried(active)
        return self.decide(active)

    def _choose_batch(self, index: int | None, batch: int) -> tuple[int, int]:
        """Batches keep one size where they can, since a JAX simulator compiles anew for each."""
        ledger, budget, initial = self.ledger, self.rules.budget, self.rules.scenario.initial
        if index is None:
            if self._repeat_choice[1] <= 0:
                chosen = self._choose()
                lasts = self._started and self.beliefs.policy.myopic and not self.beliefs.paired
                self._repeat_choice = (
                    chosen,
                    int(ledger.count.item(chosen)) // _GROWTH_PARTS_A_DECISION * lasts,
                )
            index = self._repeat_choice[0]
        if budget is not None:
            share = max(budget // (_LEAST_BATCHES_EACH * len(ledger.count)), 1)
            batch = min(batch, share, budget - ledger.settled - ledger.waiting)
        if batch < initial and (owed := initial - int(ledger.count[index] + ledger.pending[index])) > 0:
            batch = min(batch, owed)
        self._repeat_choice = self._repeat_choice[0], self._repeat_choice[1] - batch
        return index, batch

    def decide(self, among: np.ndarray) -> int:
        ledger = self.ledger
        if len(among) <= self.rules.scenario.top:
            return int(among[np.argmin((ledger.count + ledger.pending)[among])])
        place = self.beliefs.decide(ledger, among, (self._key, (ledger.settled + ledger.waiting) % 2**32))
        if not 0 <= place < len(among):
            raise InputError(f"policy {self.rules.policy!r} {self.beliefs.policy.fault(len(among))}")
        return int(among[place])

    def _least_tried(self, among: np.ndarray) -> int:
        return int(among[np.argmin((self.ledger.attempts + self.tie_breaks)[among])])
