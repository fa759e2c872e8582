"""The beliefs of a study with common seeds, and no prior.

Every alternative is measured against the anchor: the leader, once that has run all the seeds so far.
"""

import numpy as np

from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors import Posterior
from jrs.beliefs.posteriors.paired import Pairs, anchored
from jrs.core.results import Raw
from jrs.policies.base import Policy
from jrs.study.beliefs import Verdict
from jrs.study.ledger import Ledger
from jrs.study.paired_verdict import paired_verdict
from jrs.study.rows import Rows
from jrs.study.without_prior import BeliefsWithoutPrior


class PairedBeliefs(BeliefsWithoutPrior):
    paired = True

    def __init__(self, prior: Posterior, policy: Policy) -> None:
        super().__init__(prior, policy)
        self.rows = Rows(prior.count.size)

    def enter(self, index: int, number: int, value: float) -> None:
        self.rows.add(index, number, value)

    def enter_many(self, index: int, numbers: np.ndarray, values: np.ndarray) -> None:
        self.rows.add_many(index, numbers, values)

    def load(self, raw: Raw) -> None:
        self.rows.extend(raw)

    def _estimate(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        unpaired, squares = self._unpaired(ledger, among)
        if not np.count_nonzero(ledger.kurtosis):  # nothing varies, so nothing is shared
            return unpaired
        anchor = self.anchor if self._leader < 0 else self._leader
        place, ended = int(among.searchsorted(anchor)), unpaired.count + ledger.failures[among]
        if place == len(among) or among[place] != anchor:
            place = int(np.lexsort((-unpaired.mean, -unpaired.count))[0])
        elif anchor == self._leader:
            ended[place] = np.inf  # so that none takes its place

        def against(place: int) -> Pairs:
            sums = self.rows.against(int(among[place]))
            return Pairs(*(sums if len(among) == sums.shape[1] else sums[:, among]))

        estimates = anchored(unpaired, squares, against, place, ended)
        self.anchor = int(among[estimates.anchor])
        return estimates

    def _verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        estimates = self.estimates(ledger, among)
        if estimates.anchor is None:
            return super()._verdict(ledger, among, selected, tolerance)
        return paired_verdict(estimates, self.rows, among, selected, tolerance)
