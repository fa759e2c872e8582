"""What the parts make of some of a live study's alternatives: all that can be judged, or a shortlist.

A look at k alternatives costs O(k). So among many, one look plans several samples. They are decided one
at a time, among the few that are most in doubt. A study stops only at a look at them all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jrs.core.errors import InputError
from jrs.core.pytree import replaced
from jrs.core.ties import Key, lots
from jrs.questions.base import Standing, Turn
from jrs.study.costs import Costs
from jrs.study.deciding import Decider
from jrs.study.evidence.store import Store
from jrs.study.ledger import Ledger
from jrs.study.setup import Setup

MOST_SEEN_EACH_TIME = 100  # alternatives
_FEWEST_PLANNED, _MOST_PLANNED, _WORK_A_SAMPLE = 16, 1000, 100
_FEWEST_LISTED, _SAMPLES_A_LISTED = 48, 8


class View:
    """Of the alternatives at the sorted indices `among`. Only a view that `is_whole` tests for dependence."""

    def __init__(
        self,
        setup: Setup,
        ledger: Ledger,
        stores: Sequence[Store],
        lots: np.ndarray,
        among: np.ndarray,
        costs: Costs | None = None,
        is_whole: bool = True,
    ) -> None:
        self.setup, self.ledger, self.stores, self.among = setup, ledger, stores, among
        self.lots, self._own_lots, self._is_whole = lots, lots[among], is_whole
        self.memories: list[Any] = [each.start(np.zeros(len(among))) for each in setup.parts.estimators]
        self._decider, self.costs = Decider(), costs
        self._standing: tuple[int, Any] = (-1, None)

    def standing(self) -> Standing:
        """By places in `among`. Call this with NumPy's warnings off."""
        ledger, among = self.ledger, self.among
        if self._standing[0] != ledger.settled:
            evidence = [store.evidence(among, ledger.failures, self._is_whole) for store in self.stores]
            standing = self.setup.parts.standing(evidence, self.memories, self._own_lots, None, among)
            self._standing, self.memories = (
                (ledger.settled, standing),
                [each.memory for each in standing.beliefs],
            )
        return self._standing[1]

    def peek(self) -> Standing:
        """The same, but no later decision depends on whether anyone looked."""
        before, standing = (self._standing, self.memories), self.standing()
        self._standing, self.memories = before
        return standing

    def turn(self, key: Key) -> Turn:
        ledger, part = self.ledger, slice(None) if len(self.among) == len(self.lots) else self.among
        cost = self.costs.weights[part] if self.costs and self.setup.options.costs_differ else None
        return Turn(key, ledger.attempts[part], ledger.pending[self.among] if ledger.waiting else None, cost)

    def decide(self, key: Key) -> int:
        parts, size = self.setup.parts, len(self.among)
        place = parts.next(self.standing(), None, self.turn(key), self._decider)[0]
        if parts.policy and not 0 <= place < size:
            raise InputError(f"policy {self.setup.label!r} {parts.policy.fault(size)}")
        return self.among.item(place)

    def follow(self, other: "View") -> None:
        """Takes over its anchors, which both must include. A new anchor costs a pass over the samples."""

        def own(place: int) -> int:
            return place if place < 0 else int(self.among.searchsorted(other.among[place]))

        for place, (mine, theirs) in enumerate(zip(self.memories, other.memories, strict=True)):
            if mine and mine.correlation is None:
                self.memories[place] = mine._replace(leader=own(theirs.leader), anchor=own(theirs.anchor))


class Plan:
    """The next samples, after a look at the `whole`: on a shortlist, or part of a round."""

    def __init__(self, whole: View, key: Key) -> None:
        standing, parts, ledger = whole.standing(), whole.setup.parts, whole.ledger
        selected = parts.question.places(parts.question.selected(standing))
        work = len(whole.among) * len(selected) * len(parts.estimators)
        samples = int(np.clip(work // _WORK_A_SAMPLE, _FEWEST_PLANNED, _MOST_PLANNED))
        self._whole, self._active, self._end = whole, ledger.active, ledger.settled + ledger.waiting + samples
        self._is_new = True
        due, self._queue = parts.due(standing, whole.turn(key)), list[int]()
        # A sudden change may come of sampling the lucky alone. So the next look follows a few samples of any.
        is_brief = due is not None and not parts.goes_in_rounds(standing)
        if due is not None:
            order = np.argsort(lots(key, int(due.sum())))
            self._queue = whole.among[due][order[: _FEWEST_PLANNED if is_brief else samples]].tolist()
        rivals = max(samples // _SAMPLES_A_LISTED, _FEWEST_LISTED)
        self._short = _shortlist(whole, rivals) if due is None or is_brief else None

    @staticmethod
    def suits(setup: Setup) -> bool:
        """A policy that plans, or a prior that links the alternatives, must see them all."""
        policy, prior = setup.parts.policy, setup.prior
        is_local = policy is None or policy.myopic or policy.is_blind
        is_apart = prior.independent and bool(setup.model.keys)
        return len(setup.names) > MOST_SEEN_EACH_TIME and is_local and is_apart and not setup.parts.is_users

    @property
    def is_open(self) -> bool:
        ledger = self._whole.ledger
        has_more = bool(self._short or self._queue) and ledger.settled + ledger.waiting < self._end
        return has_more and ledger.active is self._active

    def next(self, key: Key) -> int:
        """The first is by the whole, so that a need which the shortlist cannot see is still met."""
        ledger, is_first, self._is_new = self._whole.ledger, self._is_new, False
        if is_first and self._short:
            return self._whole.decide(key)
        if self._short is None or 0 < self._end - ledger.settled - ledger.waiting <= len(self._queue):
            return self._queue.pop()
        index = self._short.decide(key)
        self._whole.follow(self._short)
        return index


def _shortlist(whole: View, rivals: int) -> View:
    margins = whole.setup.parts.question.margins(whole.standing())
    for memory in filter(None, whole.memories):
        margins[[place for place in (memory.leader, memory.anchor) if place >= 0]] = -np.inf
    size = min(rivals + int(np.sum(margins == -np.inf)), len(margins))
    near = np.flatnonzero(~(margins > np.partition(margins, size - 1)[size - 1]))
    places = np.sort(near[np.lexsort((whole.ledger.attempts[whole.among[near]], margins[near]))[:size]])
    parts, share = whole.setup.parts, (size - 1) / max(len(margins) - 1, 1)
    count = whole.standing().objective.estimates.count
    budget = whole.setup.budget and parts.objective.budget - count.sum() + count[places].sum()
    estimators = tuple(  # with as wide intervals, and as many samples left
        replaced(each, doubt=each.doubt * share, budget=budget, holds_anchor=True)
        for each in parts.estimators
    )
    setup = whole.setup._replace(parts=replaced(parts, estimators=estimators))
    short = View(
        setup, whole.ledger, whole.stores, whole.lots, whole.among[places], whole.costs, is_whole=False
    )
    short.follow(whole)
    return short
