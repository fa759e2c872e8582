"""Kim and Nelson's procedure KN: right with a stated probability, whenever the best leads by δ or more."""

from collections import deque
from typing import Any

import numpy as np

from jrs.errors import MOST_PAIRED, InputError
from jrs.files.journal_file import Entry
from jrs.study.campaign import Campaign, Guarantee, Terms


def check_terms(terms: Terms) -> None:
    scenario = terms.model.scenario
    if not terms.tolerance:
        raise InputError("kn needs a tolerance: the smallest lead, δ, that is worth telling apart")
    if terms.confidence is None or terms.confidence <= 0.5:
        raise InputError("kn needs a confidence above 0.5")
    if scenario.model in ("bernoulli", "finite"):
        raise InputError(f"kn is for normal outputs, and does not support the {scenario.model} model")
    if scenario.initial < 2 or scenario.alternatives > MOST_PAIRED:
        raise InputError(f"kn needs two or more first samples, and at most {MOST_PAIRED:,} alternatives")


class Screening(Campaign):
    """Samples the survivors in turn, and screens them whenever each has one more sample.

    Samples are used in the order of their numbers, so the outcome does not depend on which finish first.
    With common seeds, a failure takes its whole row with it, which keeps the rest paired.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        size = len(self.terms.names)
        self._survivors = np.arange(size)
        self._arrived: list[dict[int, float]] = [{} for _ in range(size)]
        self._ready: list[deque[float]] = [deque() for _ in range(size)]
        self._wanted = [0] * size
        self._lacking = set(range(size))
        self._first: list[np.ndarray] = []
        self._rounds, self._sums, self._reach = 0, np.zeros(size), np.zeros((size, size))
        self._decided = self._lost_one = False

    def stop_reason(self) -> str | None:
        if self._decided:
            return "guarantee"
        if not len(self._survivors):
            return "failures"
        return None if self.has_room else "budget"

    def guarantee(self) -> Guarantee:
        survivors = [self.terms.names[index] for index in self._survivors]
        holds = self._decided and not self._lost_one
        return Guarantee(holds, self.terms.confidence, self.terms.tolerance, survivors)

    def leaders(self, among: np.ndarray) -> np.ndarray:
        means = self._sums if self._decided else self.ledger.mean
        return np.lexsort((self.lots[among], -means[among], ~np.isin(among, self._survivors)))[:1]

    def _choose(self) -> int:
        ledger = self.ledger
        if self._decided or not len(self._survivors):
            return self._least_tried(ledger.active)
        have = ledger.attempts if self.terms.common_seeds else ledger.count + ledger.pending
        return int(self._survivors[np.argmin(have[self._survivors])])

    def _enter(self, entry: Entry) -> None:
        super()._enter(entry)
        index, arrived = entry.position, self._arrived[entry.position]
        failed = isinstance(entry.outcome, str)
        arrived[entry.number] = np.nan if failed else self.terms.model.mirror(entry.outcome)
        while self._wanted[index] in arrived:
            value = arrived.pop(self._wanted[index])
            self._wanted[index] += 1
            if self.terms.common_seeds or value == value:
                self._ready[index].append(value)
                self._lacking.discard(index)
        if failed and not self._decided:
            stays = np.isin(self._survivors, self.ledger.active)
            self._lost_one |= not stays.all()
            self._keep(stays)
        while not self._lacking and not self._decided and len(self._survivors):
            self._screen(np.array([self._ready[each].popleft() for each in self._survivors]))
            self._lacking = {each for each in self._survivors.tolist() if not self._ready[each]}

    def _screen(self, row: np.ndarray) -> None:
        if np.isnan(row).any():
            return
        terms, survivors = self.terms, self._survivors
        initial, delta = terms.model.scenario.initial, terms.tolerance
        full = np.zeros(len(terms.names))
        full[survivors] = row - row[0]  # only differences matter, and so an offset costs no digits
        self._rounds += 1
        self._sums += full
        if self._rounds <= initial:
            self._first.append(full)
        if self._rounds < initial:
            return
        if self._rounds == initial:
            assert terms.confidence is not None
            risk = 2 * (1 - terms.confidence) / max(len(full) - 1, 1)
            h_squared = (initial - 1) * (risk ** (-2 / (initial - 1)) - 1)
            first = np.array(self._first)
            variances = np.array([np.var(first - column[:, None], axis=0, ddof=1) for column in first.T])
            self._reach = h_squared * variances / (2 * delta)
        sums = self._sums[survivors]
        allowance = np.maximum(self._reach[np.ix_(survivors, survivors)] - delta * self._rounds / 2, 0)
        stays = np.all(sums[:, None] >= sums[None] - allowance, axis=1)
        self._keep(stays)
        # With no allowance left, any who remain tie exactly.
        self._decided = not allowance[np.ix_(stays, stays)].any()

    def _keep(self, stays: np.ndarray) -> None:
        self._lacking -= set(self._survivors[~stays].tolist())
        self._survivors = self._survivors[stays]
