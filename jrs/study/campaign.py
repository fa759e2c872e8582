"""A study's state and rules: what to sample next, when to stop, and what the samples so far say."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jrs.errors import InputError
from jrs.files.journal_file import Entry
from jrs.study import seeds
from jrs.study.ledger import Ledger
from jrs.study.model import Model

if TYPE_CHECKING:
    from jrs.files.results.pooled import Summaries
    from jrs.study.beliefs import Beliefs, Verdict
    from jrs.study.journal import Journal

_CONSTANT_AFTER = 300  # samples of each
_PLANNING_WORK = 2 * 10**7  # decisions times alternatives
_SCREENING_MARGIN = 0.01  # for the error in the quick estimate of the confidence


@dataclass(frozen=True)
class Terms:
    """All that is fixed about a study, already checked."""

    names: list[str]
    model: Model
    policy: str
    seed: int
    budget: int | None = None
    confidence: float | None = None
    tolerance: float = 0.0
    common_seeds: bool = False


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

    def __init__(self, terms: Terms, beliefs: "Beliefs", journal: "Journal | None" = None) -> None:
        self.terms, self.beliefs, self._journal = terms, beliefs, journal
        self.ledger = Ledger(len(terms.names), terms.model.outcomes)
        self.failed: list[Failure] = []
        # Breaks ties outside the policy, so that no position is favoured.
        self.lots = np.random.default_rng(terms.seed).random(len(terms.names))
        self._key = seeds.word(terms.seed, "decisions")
        self._started = False
        self._checked = (-1, False)

    def ask(self) -> Ticket:
        index = self._choose()
        self.ledger.hold(index, 1)
        number = self.ledger.take_number(index)
        stream = None if self.terms.common_seeds else index
        return Ticket(index, number, seeds.sample_seed(self.terms.seed, stream, number))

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

    def load(self, summaries: "Summaries") -> None:
        """Samples from a file, in the user's sign."""
        for index, count, mean, squares in zip(*(column.tolist() for column in summaries), strict=True):
            if count:
                self.ledger.add(index, self.terms.model.mirror(mean), int(count), squares)
        self._check_started()

    def plan(self, samples: int) -> np.ndarray:
        """How `samples` more would be split, if all were asked for now. Many are asked for in lots."""
        ledger, judged = self.ledger, self.judged()
        split = np.zeros(len(self.terms.names), int)
        unjudged = np.setdiff1d(ledger.active, judged)
        if len(unjudged):
            # They come first, and catch up with the others, as far as the usual first samples.
            level = np.clip(np.median(ledger.count[judged]), 2, 10) if len(judged) else np.inf
            owed = int(min(samples, np.sum(np.floor(level) - ledger.count[unjudged])))
            order = unjudged[np.argsort(ledger.count[unjudged], kind="stable")]
            split[order] = owed // len(order) + (np.arange(len(order)) < owed % len(order))
        table = ledger.table.copy()
        decisions = int(np.clip(_PLANNING_WORK // len(split), 200, 5000))
        while (left := samples - int(split.sum())) > 0:
            # An odd lot keeps the turns that policies take between tied leaders and the rest.
            lot = min(left, -(-samples // decisions) | 1)
            index = self._decide(table, judged, ledger.settled + ledger.waiting + samples - left)
            table[3, index] += lot
            split[index] += lot
        return split

    def replay(self, entries: Iterable[Entry]) -> None:
        """Samples that were under way when a study died leave their numbers free, to be asked again."""
        for entry in entries:
            self.ledger.take_number(entry.position, entry.number)
            self._enter(entry)
        if self.terms.budget is None or self.ledger.settled < self.terms.budget:
            self.ledger.restore()  # whatever failed may have been mended since
        self._started = self._started and not self._owed(self.ledger.count, self.ledger.attempts).any()

    def record(self, entries: list[Entry]) -> None:
        if self._journal:
            self._journal.write(entries)

    @property
    def has_room(self) -> bool:
        """Whether the budget, and the alternatives not set aside, allow another sample."""
        ledger, budget = self.ledger, self.terms.budget
        return len(ledger.active) > 0 and (budget is None or ledger.settled + ledger.waiting < budget)

    def stop_reason(self) -> str | None:
        """Why no more should be asked for: "confidence", "budget", "tie" or "failures"; or else None."""
        if self._is_confident():
            return "confidence"
        if self.has_room:
            return "tie" if self.terms.budget is None and self._never_varies() else None
        return "budget" if len(self.ledger.active) else "failures"

    def guarantee(self) -> Guarantee | None:
        return None

    def judged(self) -> np.ndarray:
        """The alternatives that are not set aside and have a posterior."""
        active = self.ledger.active
        return active[self.ledger.count[active] >= self.terms.model.least]

    def leaders(self, among: np.ndarray) -> np.ndarray:
        """The positions in `among` that the rule `mean` selects."""
        means = self.beliefs.means(self.ledger.table, among)
        order = np.lexsort((self.lots[among], -self.ledger.count[among], -means))
        return order[: self.terms.model.scenario.top]

    def verdict(self) -> "Verdict | None":
        """On the alternatives that can be judged, if there are any."""
        among = self.judged()
        if not len(among):
            return None
        return self.beliefs.verdict(self.ledger.table, among, self.leaders(among), self.terms.tolerance)

    def confidence(self, fine: bool) -> tuple[int, float] | None:
        """The leader and how sure we are of the selection, or None during the first samples."""
        if not self._started:
            return None
        among = self.judged()
        if not len(among):
            return None
        selected = self.leaders(among)
        sure = self.beliefs.confidence(self.ledger.table, among, selected, self.terms.tolerance, fine)
        return int(among[selected[0]]), sure

    def _never_varies(self) -> bool:
        """No posterior can say how near equal constants are, so with no budget they would never end."""
        ledger = self.ledger
        if ledger.settled < _CONSTANT_AFTER * len(ledger.count) or ledger.squares.any():
            return False
        return bool(np.ptp(ledger.mean[ledger.active]) == 0)

    def _is_confident(self) -> bool:
        wanted = self.terms.confidence
        if wanted is None:
            return False
        if self._checked[0] != self.ledger.settled:
            levels = ((False, wanted - _SCREENING_MARGIN), (True, wanted))
            reached = all((self.confidence(fine) or (0, -1))[1] >= level for fine, level in levels)
            self._checked = self.ledger.settled, reached
        return self._checked[1]

    def _enter(self, entry: Entry) -> None:
        if isinstance(entry.outcome, str):
            self.ledger.fail(entry.position)
            self.failed.append(Failure(self.terms.names[entry.position], entry.seed, entry.outcome))
        else:
            self.ledger.add(entry.position, self.terms.model.mirror(entry.outcome))
        self._check_started()

    def _check_started(self) -> None:
        ledger = self.ledger
        if not self._started and not self._owed(ledger.count, ledger.count + ledger.failures).any():
            self._started = True
            self.beliefs.end_first_samples(ledger.table)

    def _owed(self, count: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """Which active alternatives lack first samples. One that often fails gets only so many tries."""
        initial, least = self.terms.model.scenario.initial, self.terms.model.least
        return (((count < initial) & (attempts < 2 * initial)) | (count < least))[self.ledger.active]

    def _choose(self) -> int:
        ledger, active = self.ledger, self.ledger.active
        if not self._started:
            owed = self._owed(ledger.count + ledger.pending, ledger.attempts)
            if owed.any():
                return self._least_tried(active[owed])
            if len(self.judged()) < len(active):
                return self._least_tried(active)
        return self._decide(ledger.table, active, ledger.settled + ledger.waiting)

    def _decide(self, table: np.ndarray, among: np.ndarray, step: int) -> int:
        if len(among) <= self.terms.model.scenario.top:
            return int(among[np.argmin((table[0] + table[3])[among])])
        place = self.beliefs.decide(table, among, (self._key, step % 2**32))
        if not 0 <= place < len(among):
            raise InputError(f"policy {self.terms.policy!r} {self.beliefs.policy.fault(len(among))}")
        return int(among[place])

    def _least_tried(self, among: np.ndarray) -> int:
        return int(among[np.argmin((self.ledger.attempts + self.lots)[among])])
