"""The beliefs of a study that has no prior: Student t ones, which allow for skewed outputs.

They are worked out in NumPy, since a call of compiled code would cost more than the arithmetic.
"""

from functools import cached_property

import numpy as np

from jrs.beliefs.bounds import TOLERANCE_USED, bound_reaches, least_confidence
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.models.normal_gamma import without_prior
from jrs.beliefs.posteriors import Posterior, Samples
from jrs.beliefs.posteriors.marginals import StudentMarginals
from jrs.beliefs.posteriors.skew import Shape, skew_adjusted_estimates
from jrs.policies.overruling import overruled
from jrs.study.beliefs import Beliefs, Verdict, intervals_of
from jrs.study.ledger import Ledger


class BeliefsWithoutPrior(Beliefs):
    @np.errstate(all="ignore")
    def decide(self, ledger: Ledger, among: np.ndarray, key: tuple[int, int]) -> int:
        estimates = self.estimates(ledger, among)
        place = super().decide(ledger, among, key)
        if (estimates.pseudo_samples or estimates.anchor is not None) and self._myopic:
            return int(overruled(place, estimates, ledger.attempts[among]))
        return place

    def _estimates_suffice(self, estimates: Estimates) -> bool:
        return estimates.anchor is None or self.policy.reads_anchor

    @cached_property
    def _myopic(self) -> bool:
        return self.policy.myopic

    def intervals(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        estimates = self.estimates(ledger, among)
        return intervals_of(
            StudentMarginals(estimates.mean, np.sqrt(estimates.total_variance), estimates.freedom)
        )

    def is_sure(
        self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float, wanted: float
    ) -> bool:
        return bound_reaches(self.estimates(ledger, among), selected, TOLERANCE_USED * tolerance, wanted)

    def verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        verdict = self._verdict(ledger, among, selected, tolerance)
        bound = float(least_confidence(self.estimates(ledger, among), selected, tolerance))
        return verdict.at_least(bound, self.least_useful_bound)

    def _verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        return super().verdict(ledger, among, selected, tolerance)

    def _estimate(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        return self._unpaired(ledger, among)[0]

    def _unpaired(self, ledger: Ledger, among: np.ndarray) -> tuple[Estimates, np.ndarray]:
        """The estimates that take no account of seeds, and the sums of squares behind them."""
        part = slice(None) if len(among) == len(ledger.count) else among
        shape = Shape(ledger.count[part], ledger.skewness[part], ledger.kurtosis[part])
        return skew_adjusted_estimates(
            shape, ledger.mean[part], ledger.squares[part], self.prior.rates, self.prior.top
        )

    def _prior_for_core(self, prior: Posterior) -> Posterior:
        return without_prior(Samples.none(prior.count, spread=True))

    def _columns(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        """Of samples that would give the estimates without any guard."""
        estimates = self.estimates(ledger, among)
        return np.array(
            [estimates.count, estimates.mean, estimates.equivalent_squares(), ledger.pending[among]]
        )
