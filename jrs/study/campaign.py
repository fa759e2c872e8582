"""A study's state and rules: what to sample next, when to stop, and what the samples so far say."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jrs.errors import InputError
from jrs.files.journal_file import Entry
from jrs.files.results.pooled import Results
from jrs.study import seeds
from jrs.study.journal import Journal
from jrs.study.ledger import Ledger
from jrs.study.rules import Rules

if TYPE_CHECKING:
    from jrs.study.beliefs import Beliefs, Verdict

_CONSTANT_AFTER = 300  # samples of each
_PLANNING_WORK = 2 * 10**7  # decisions times alternatives


class Ticket(NamedTuple):
    """Sample `number` of the alternative at `position`."""

    position: int
    number: int
    seed: int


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
    """Works on positions and floats. Designs, and checks of what users pass, belong to its callers."""

    def __init__(self, rules: Rules, beliefs: "Beliefs", journal: Journal | None = None) -> None:
        self.rules, self.beliefs, self._journal = rules, beliefs, journal
        self.ledger = Ledger(len(rules.names), rules.model.tallied)
        self.failed: list[Failure] = []
        # Breaks ties outside the policy, so that no position is favoured.
        self.lots = np.random.default_rng(rules.aim.seed).random(len(rules.names))
        self._key = seeds.word(rules.aim.seed, "decisions")
        self._started = False
        self._checked = (-1, False)

    def ask(self) -> Ticket:
        index = self._choose()
        self.ledger.hold(index, 1)
        number = self.ledger.take_number(index)
        stream = None if self.rules.aim.common_seeds else index
        return Ticket(index, number, seeds.sample_seed(self.rules.aim.seed, stream, number))

    def settle(self, ticket: Ticket, outcome: float | str, record: bool = True) -> None:
        """The end of a sample that was asked for: its value in the user's sign, or why it failed."""
        entry = Entry(*ticket, outcome)
        if record:
            self.record([entry])
        self.ledger.hold(ticket.position, -1)
        self._enter(entry)

    def add(self, index: int, values: Iterable[float]) -> None:
        entries = [Entry(index, self.ledger.take_number(index), None, value) for value in values]
        self.record(entries)
        for entry in entries:
            self._enter(entry)

    def load(self, results: Results) -> None:
        """Samples from files, in the user's sign."""
        mirror, summaries = self.rules.mirror, results.summaries()
        _, count, mean, squares = summaries
        skewness, kurtosis = results.shape(summaries)
        sign = -1 if self.rules.minimize else 1
        self.ledger.load(count, mirror(mean) * (count > 0), squares, np.array([sign * skewness, kurtosis]))
        if self.beliefs.paired:
            raw = results.raw("--paired")
            self.beliefs.load(raw._replace(value=mirror(raw.value)))
        self._check_started()

    def plan(self, samples: int) -> np.ndarray:
        """How `samples` more would be split, if all were asked for now. Many are asked for in lots."""
        ledger, judged = self.ledger, self.judged()
        split = np.zeros(len(self.rules.names), int)
        unjudged = np.setdiff1d(ledger.active, judged)
        if len(unjudged):
            # They come first, and catch up with the others, as far as the usual first samples.
            level = np.clip(np.median(ledger.count[judged]), 2, 10) if len(judged) else np.inf
            owed = int(min(samples, np.sum(np.floor(level) - ledger.count[unjudged])))
            order = unjudged[np.argsort(ledger.count[unjudged], kind="stable")]
            split[order] = owed // len(order) + (np.arange(len(order)) < owed % len(order))
        first = split.copy()
        decisions = int(np.clip(_PLANNING_WORK // len(split), 200, 5000))
        while (left := samples - int(split.sum())) > 0:
            # An odd lot keeps the turns that policies take between tied leaders and the rest.
            lot = min(left, -(-samples // decisions) | 1)
            index = self._decide(judged)
            ledger.hold(index, lot)
            split[index] += lot
        for index in np.flatnonzero(split - first).tolist():
            ledger.hold(index, int(first[index] - split[index]))
        return split

    def replay(self, entries: Iterable[Entry]) -> None:
        """Samples that were under way when a study died leave their numbers free, to be asked again."""
        for entry in entries:
            self.ledger.take_number(entry.position, entry.number)
            self._enter(entry)
        if self.rules.budget is None or self.ledger.settled < self.rules.budget:
            self.ledger.restore()  # whatever failed may have been mended since
        self._started = self._started and not self._owed(self.ledger.count, self.ledger.attempts).any()

    def record(self, entries: list[Entry]) -> None:
        if self._journal:
            self._journal.write(entries)

    @property
    def has_room(self) -> bool:
        """Whether the budget, and the alternatives not set aside, allow another sample."""
        ledger, budget = self.ledger, self.rules.budget
        return len(ledger.active) > 0 and (budget is None or ledger.settled + ledger.waiting < budget)

    def stop_reason(self) -> str | None:
        """Why no more should be asked for: one of the reasons in `Choice.stopped`, or else None."""
        if self._is_confident():
            return "confidence"
        if self.has_room:
            return self._constants() if self.rules.budget is None else None
        return "budget" if len(self.ledger.active) else "failures"

    def guarantee(self) -> Guarantee | None:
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
        return np.lexsort((self.lots[among], -self.ledger.count[among], -means))[:top]

    def verdict(self) -> "Verdict | None":
        """On the alternatives that can be judged, if there are any."""
        among = self.judged()
        if not len(among):
            return None
        return self.beliefs.verdict(self.ledger, among, self.leaders(among), self.rules.aim.tolerance)

    def standing(self) -> tuple[int, float] | None:
        """The leader and roughly how sure we are of the selection, or None during the first samples."""
        among = self.judged()
        if not self._started or not len(among):
            return None
        selected = self.leaders(among)
        sure = self.beliefs.rough_confidence(self.ledger, among, selected, self.rules.aim.tolerance)
        return int(among[selected[0]]), sure

    def _constants(self) -> str | None:
        """Repeats add no confidence, so with no budget they would never end."""
        ledger = self.ledger
        if ledger.settled < _CONSTANT_AFTER * len(ledger.count) or ledger.kurtosis[ledger.active].any():
            return None
        return "constant" if np.ptp(ledger.mean[ledger.active]) else "tie"

    def _is_confident(self) -> bool:
        ledger, rules = self.ledger, self.rules
        if rules.aim.confidence is None or not self._started or not len(ledger.active):
            return False
        if self._checked[0] != ledger.settled:
            selected = self.leaders(ledger.active)
            sure = self.beliefs.is_sure(
                ledger, ledger.active, selected, rules.aim.tolerance, rules.aim.confidence
            )
            self._checked = ledger.settled, sure
        return self._checked[1]

    def _enter(self, entry: Entry) -> None:
        if isinstance(entry.outcome, str):
            self.ledger.fail(entry.position)
            self.failed.append(Failure(self.rules.names[entry.position], entry.seed, entry.outcome))
        else:
            value = self.rules.mirror(entry.outcome)
            self.ledger.add(entry.position, value)
            self.beliefs.enter(entry.position, entry.number, value)
            if self.ledger.count.item(entry.position) < self.rules.least:
                self._started = False  # a late success has brought back one that was set aside
        self._check_started()

    def _check_started(self) -> None:
        ledger = self.ledger
        if not self._started and not self._owed(ledger.count, ledger.count + ledger.failures).any():
            self._started = True
            self.beliefs.end_first_samples(ledger.table)

    def _owed(self, count: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """Which active alternatives lack first samples. One that often fails gets only so many tries."""
        initial, least = self.rules.scenario.initial, self.rules.least
        return (((count < initial) & (attempts < 2 * initial)) | (count < least))[self.ledger.active]

    def _choose(self) -> int:
        ledger, active = self.ledger, self.ledger.active
        if not self._started:
            owed = self._owed(ledger.count + ledger.pending, ledger.attempts)
            if owed.any():
                return self._least_tried(active[owed])
            if len(self.judged()) < len(active):
                return self._least_tried(active)
        return self._decide(active)

    def _decide(self, among: np.ndarray) -> int:
        ledger = self.ledger
        if len(among) <= self.rules.scenario.top:
            return int(among[np.argmin((ledger.count + ledger.pending)[among])])
        place = self.beliefs.decide(ledger, among, (self._key, (ledger.settled + ledger.waiting) % 2**32))
        if not 0 <= place < len(among):
            raise InputError(f"policy {self.rules.policy!r} {self.beliefs.policy.fault(len(among))}")
        return int(among[place])

    def _least_tried(self, among: np.ndarray) -> int:
        return int(among[np.argmin((self.ledger.attempts + self.lots)[among])])
