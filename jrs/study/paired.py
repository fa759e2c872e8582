"""The beliefs of a study with common seeds, and no prior.

Every alternative is measured against the anchor: the leader, once that has run all the seeds so far.
"""

import numpy as np

from jrs.experiment.scenario import Scenario
from jrs.files.results.pooled import Raw
from jrs.policies.base import Policy
from jrs.posteriors.estimates import Estimates
from jrs.posteriors.paired import Pairs, regressed, with_unpaired
from jrs.study.beliefs import Verdict
from jrs.study.guarded import GuardedBeliefs
from jrs.study.ledger import Ledger
from jrs.study.paired_verdict import paired_verdict
from jrs.study.rows import Rows

_LEAST_EXPOSURE = 1e-6  # a variance of 0 would pass for that of equal samples


class PairedBeliefs(GuardedBeliefs):
    """If `steered`, the anchor runs each seed before any rival does, and a new leader catches up with it."""

    paired = True

    def __init__(self, scenario: Scenario, policy: Policy, steered: bool) -> None:
        super().__init__(scenario, policy, steered)
        self.rows = Rows(scenario.alternatives)

    def enter(self, index: int, number: int, value: float) -> None:
        self.rows.add(index, number, value)

    def load(self, raw: Raw) -> None:
        self.rows.extend(raw)

    def _estimate(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        apart, squares = self._apart(ledger, among)
        if not np.count_nonzero(ledger.kurtosis):  # nothing varies, so nothing is shared
            return apart
        place = int(among.searchsorted(self.anchor))
        if place == len(among) or among[place] != self.anchor:
            place = int(np.lexsort((-apart.mean, -apart.count))[0])
        estimates = self._against(among, place, apart, squares)
        leader = self._leaders(estimates)[-1]
        if leader != place and ledger.ended(among[leader]) >= ledger.ended(self.anchor):
            return self._against(among, leader, apart, squares)
        return estimates

    def _against(self, among: np.ndarray, place: int, apart: Estimates, squares: np.ndarray) -> Estimates:
        self.anchor = int(among[place])
        sums = self.rows.against(self.anchor)
        pairs = Pairs(*(sums if len(among) == sums.shape[1] else sums[:, among]))
        estimates = regressed(apart, squares, pairs, place)
        return with_unpaired(estimates, apart, pairs) if (pairs.count != apart.count).any() else estimates

    def _variance_apart(self, estimates: Estimates) -> np.ndarray:
        """For policies that take beliefs as independent: of the anchor's, what stays in close differences."""
        anchor, variance = estimates.anchor, estimates.variance.copy()
        if anchor is not None and len(variance) > 1:
            distance = (estimates.mean[anchor] - estimates.mean) ** 2 / estimates.difference_variance(anchor)
            distance[anchor] = np.inf
            closeness = np.exp((distance.min() - distance) / 2)
            variance[anchor] *= max(closeness @ estimates.slope**2 / closeness.sum(), _LEAST_EXPOSURE)
        return variance

    def _steer(self, ledger: Ledger, among: np.ndarray, estimates: Estimates, place: int) -> int:
        if estimates.anchor is None:
            return place
        leader, most = self._leaders(estimates)[-1], ledger.tries(self.anchor)
        if leader != estimates.anchor and ledger.tries(among[leader]) < most:
            return leader
        if self._top > 1:
            place = super()._steer(ledger, among, estimates, place)
        return estimates.anchor if ledger.tries(among[place]) >= most else place

    def _verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        estimates = self.estimates(ledger, among)
        if estimates.anchor is None:
            return super()._verdict(ledger, among, selected, tolerance)
        return paired_verdict(estimates, self.rows, among, selected, tolerance)
