"""A study that runs the policy `kn`."""

from collections import deque
from typing import Any

import numpy as np

from jrs.files.journal_file import Entry
from jrs.policies import kn
from jrs.study.campaign import Campaign, Guarantee


class Screening(Campaign):
    """Samples the survivors in turn, and screens them whenever each has one more sample.

    Samples are used in the order of their numbers, so the outcome does not depend on which finish first.
    With common seeds, a failure takes its whole row with it, which keeps the rest paired.
    """

    _takes_batches = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        size = len(self.rules.names)
        self._survivors = np.arange(size)
        self._arrived: list[dict[int, float]] = [{} for _ in range(size)]
        self._ready: list[deque[float]] = [deque() for _ in range(size)]
        self._wanted = [0] * size
        self._lacking = set(range(size))
        self._first: list[np.ndarray] = []
        self._rounds, self._sums, self._reach = 0, np.zeros(size), np.zeros((size, size))
        self._decided = self._lost_one = False

    def _own_reason(self) -> str | None:
        if self._decided:
            return "guarantee"
        if not len(self._survivors):
            return "failures"
        return None if self.has_room else "budget"

    def guarantee(self) -> Guarantee:
        survivors = [self.rules.names[index] for index in self._survivors]
        holds = self._decided and not self._lost_one
        return Guarantee(holds, self.rules.aim.confidence, self.rules.aim.tolerance, survivors)

    def leaders(self, among: np.ndarray) -> np.ndarray:
        means = self._sums if self._decided else self.ledger.mean
        return np.lexsort((self.tie_breaks[among], -means[among], ~np.isin(among, self._survivors)))[:1]

    def _choose(self) -> int:
        ledger = self.ledger
        if self._decided or not len(self._survivors):
            return self._least_tried(ledger.active)
        have = ledger.attempts if self.rules.aim.common_seeds else ledger.count + ledger.pending
        return int(self._survivors[np.argmin(have[self._survivors])])

    def _enter(self, entry: Entry) -> float | None:
        entered = super()._enter(entry)
        index, arrived = entry.position, self._arrived[entry.position]
        arrived[entry.number] = np.nan if entered is None else entered
        while self._wanted[index] in arrived:
            value = arrived.pop(self._wanted[index])
            self._wanted[index] += 1
            if self.rules.aim.common_seeds or value == value:
                self._ready[index].append(value)
                self._lacking.discard(index)
        if entered is None and not self._decided:
            stays = np.isin(self._survivors, self.ledger.active)
            self._lost_one |= not stays.all()
            self._keep(stays)
        while not self._lacking and not self._decided and len(self._survivors):
            self._screen(np.array([self._ready[each].popleft() for each in self._survivors]))
            self._lacking = {each for each in self._survivors.tolist() if not self._ready[each]}
        return entered

    def _screen(self, row: np.ndarray) -> None:
        if np.isnan(row).any():
            return
        rules, survivors = self.rules, self._survivors
        initial, delta = rules.scenario.initial, rules.aim.tolerance
        full = np.zeros(len(rules.names))
        full[survivors] = row - row[0]  # only differences matter, and so an offset costs no digits
        self._rounds += 1
        self._sums += full
        if self._rounds <= initial:
            self._first.append(full)
        if self._rounds < initial:
            return
        if self._rounds == initial:
            first = np.array(self._first)
            variances = np.array([np.var(first - column[:, None], axis=0, ddof=1) for column in first.T])
            self._reach = kn.reach_of(variances, initial, rules.aim.confidence, delta)
        reach, alive = self._reach[np.ix_(survivors, survivors)], np.ones(len(survivors), bool)
        stays, decided = kn.screened(alive, self._sums[survivors], reach, self._rounds, delta)
        self._keep(stays)
        self._decided = bool(decided)

    def _keep(self, stays: np.ndarray) -> None:
        self._lacking -= set(self._survivors[~stays].tolist())
        self._survivors = self._survivors[stays]
