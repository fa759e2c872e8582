"""Beliefs about a quantile of each alternative, which assume nothing about the shape of its outputs.

Of n samples, a binomial number fall below the quantile. That gives the chance that it lies between any two
of them. It may also lie beyond them all, and then nothing says how far.
"""

from array import array
from bisect import bisect_left, bisect_right, insort

import numpy as np
from scipy import special

from jrs.beliefs.bounds import TOLERANCE_USED
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors import Posterior
from jrs.core.results import Raw
from jrs.policies.base import Policy
from jrs.study import draws
from jrs.study.beliefs import Verdict
from jrs.study.ledger import Ledger
from jrs.study.rows import Rows
from jrs.study.without_prior import BeliefsWithoutPrior

_RANK_ERRORS_OF_SPREAD = 2.0  # standard errors of rank, over which a spread is measured
_LEAST_SCORE = 0.5  # standard errors; a normal variable is below that with a chance of 0.69
_GROWTH_TO_REMEASURE = 1.02
_RANK_ERRORS_KEPT = 9  # standard errors of rank, beyond which there is no chance to speak of


class QuantileBeliefs(BeliefsWithoutPrior):
    """`level` is in our sign: the 0.95 quantile of a cost is the 0.05 quantile of its negative."""

    least_useful_bound = 0.7

    def __init__(self, prior: Posterior, policy: Policy, level: float, tolerance: float) -> None:
        super().__init__(prior, policy)
        self._level, self._tolerance, size = level, TOLERANCE_USED * tolerance, prior.count.size
        self._sorted = [array("d") for _ in range(size)]
        self._estimates_and_errors = np.zeros(
            (3, size)
        )  # the estimates, and their standard errors downward and upward
        self._stale: set[int] = set()

    def enter(self, index: int, number: int, value: float) -> None:
        insort(self._sorted[index], value)
        self._stale.add(index)

    def enter_many(self, index: int, numbers: np.ndarray, values: np.ndarray) -> None:
        self._sorted[index].frombytes(np.sort(values).tobytes())
        self._stale.add(index)
        np.frombuffer(self._sorted[index]).sort(kind="stable")  # which merges two runs in one pass

    def load(self, raw: Raw) -> None:
        ends = np.cumsum(np.bincount(raw.owner))[:-1]
        for index, own in enumerate(np.split(np.argsort(raw.owner), ends)):
            if len(own):
                self.enter_many(index, raw.row[own], raw.value[own])

    def draws(self, ledger: Ledger, among: np.ndarray, normals: np.ndarray) -> np.ndarray:
        chances = special.ndtr(normals).T
        return np.array([self._at(*pair) for pair in zip(among.tolist(), chances, strict=True)]).T

    def intervals(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        ends = np.array([self._at(index, np.array([0.025, 0.975])) for index in among.tolist()]).T
        return np.where(np.abs(ends) < draws.BEYOND_ALL_SAMPLES, ends, np.copysign(np.inf, ends))

    def _slack(self, ledger: Ledger, among: np.ndarray) -> float:
        return draws.rounding_of(self.estimates(ledger, among).mean)

    def is_sure(
        self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float, wanted: float
    ) -> bool:
        wanted = max(wanted, self.least_useful_bound)
        return super().is_sure(ledger, among, selected, tolerance + self._slack(ledger, among), wanted)

    def verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        return super().verdict(ledger, among, selected, tolerance + self._slack(ledger, among))

    def _verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        drawn = self.draws(ledger, among, draws.normals(1, len(among))[0])
        assessed = draws.assess(drawn, selected, self.prior.top, tolerance)
        return Verdict(selected, *assessed, self.intervals(ledger, among), self.estimates(ledger, among).mean)

    def _estimate(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        """A leader's error is that on its low side, and a rival's that on its high side.

        Each is widened until it gives the exact chance of reaching the other side's estimate. So a gap in the
        samples, or too few to bound the quantile, leaves the contest open.
        """
        while self._stale:
            index = self._stale.pop()
            self._estimates_and_errors[:, index] = self._estimate_and_errors_of(self._sorted[index])
        (mean, down, up), count = self._estimates_and_errors[:, among], ledger.count[among]
        order = np.argsort(-mean, kind="stable")
        named = np.flatnonzero(among[order] == self._leader)
        ahead = int(named[0]) + 1 if len(named) else min(self.prior.top, len(among))
        leads = np.zeros(len(among), bool)
        leads[order[:ahead]] = True
        slack = draws.rounding_of(mean)
        last, first = mean[order[ahead - 1]], mean[order[min(ahead, len(among) - 1)]]
        lines = np.where(leads, first - self._tolerance - slack, last + self._tolerance + slack)
        below = np.array(
            [
                (bisect_left if lead else bisect_right)(self._sorted[index], line)
                for index, lead, line in zip(among.tolist(), leads.tolist(), lines.tolist(), strict=True)
            ]
        )
        # The samples on the far side of the line, and the chance that the quantile is there too.
        beyond, tail = np.where(leads, below, count - below), np.where(leads, self._level, 1 - self._level)
        score = np.maximum(-special.ndtri(special.bdtr(beyond, count.astype(int), tail)), _LEAST_SCORE)
        error = np.maximum(np.where(leads, down, up), np.maximum(np.abs(lines - mean) / score, slack / 16))
        unpaired = Estimates(count, mean, error**2, error**2 * count, count - 1, top=self.prior.top)
        return self._related(unpaired, among, int(order[ahead - 1]))

    def _related(self, unpaired: Estimates, among: np.ndarray, last_leader: int) -> Estimates:
        return unpaired

    def _estimate_and_errors_of(self, samples: array) -> tuple[float, float, float]:
        count, level = len(samples), self._level

        def at(rank: float) -> float:
            rank = min(max(rank, 0), count - 1)
            low = samples[whole := int(rank)]
            return low + (rank - whole) * (samples[min(whole + 1, count - 1)] - low)

        middle, step = count * level - 0.5, _RANK_ERRORS_OF_SPREAD * (count * level * (1 - level)) ** 0.5
        centre = at(middle)
        return (
            centre,
            (centre - at(middle - step)) / _RANK_ERRORS_OF_SPREAD,
            (at(middle + step) - centre) / _RANK_ERRORS_OF_SPREAD,
        )

    def _at(self, index: int, chances: np.ndarray) -> np.ndarray:
        """The values that an alternative's quantile lies below with these `chances`."""
        samples, level = self._sorted[index], self._level
        count = len(samples)
        step = _RANK_ERRORS_KEPT * ((count * level * (1 - level)) ** 0.5 + 1)
        ranks = np.arange(max(int(count * level - step), 0), min(int(count * level + step), count))
        below, values = special.bdtr(ranks, count, level), np.frombuffer(samples)[ranks]
        # Beyond the samples, the order among alternatives is left to chance.
        low, high = (chances - 2) * draws.BEYOND_ALL_SAMPLES, (1 + chances) * draws.BEYOND_ALL_SAMPLES
        inner = np.interp(chances, below, values)
        return np.where(chances < below[0], low, np.where(chances > below[-1], high, inner))


class PairedQuantileBeliefs(QuantileBeliefs):
    """With common seeds, two estimates err together as far as the same seeds fall in both their tails."""

    paired = True

    def __init__(self, prior: Posterior, policy: Policy, level: float, tolerance: float) -> None:
        super().__init__(prior, policy, level, tolerance)
        self._rows = Rows(prior.count.size)
        self._measured = (0.0, np.zeros(0))

    def enter(self, index: int, number: int, value: float) -> None:
        super().enter(index, number, value)
        self._rows.add(index, number, value)

    def enter_many(self, index: int, numbers: np.ndarray, values: np.ndarray) -> None:
        super().enter_many(index, numbers, values)
        self._rows.extend(Raw(np.full(len(values), index), numbers, values))

    def draws(self, ledger: Ledger, among: np.ndarray, normals: np.ndarray) -> np.ndarray:
        anchor, correlation = self.estimates(ledger, among).anchor, self._measured[1][among]
        correlation[anchor] = 0
        related = correlation * normals[:, anchor, None] + np.sqrt(1 - correlation**2) * normals
        return super().draws(ledger, among, related)

    def _related(self, unpaired: Estimates, among: np.ndarray, last_leader: int) -> Estimates:
        total = unpaired.count.sum()
        if among[last_leader] != self.anchor or total > _GROWTH_TO_REMEASURE * self._measured[0]:
            self.anchor = int(among[last_leader])
            self._measured = total, self._correlations()
        correlation = self._measured[1][among]
        slope = correlation * np.sqrt(unpaired.variance / unpaired.variance[last_leader]) - 1
        slope[last_leader] = correlation[last_leader] = 0
        variance = unpaired.variance * (1 - correlation**2)
        return unpaired._replace(
            variance=variance, noise_variance=variance * unpaired.count, anchor=last_leader, slope=slope
        )

    def _correlations(self) -> np.ndarray:
        """Of each one's error with the anchor's. One seed's worth of agreement is put down to luck."""
        (owner, _, value), beside = self._rows.matched(self.anchor)
        centre, side, size = self._estimates_and_errors[0], 1 if self._level > 0.5 else -1, len(self._sorted)
        shared = ~np.isnan(beside)
        own, anchors = (
            shared & (side * (value - centre[owner]) > 0),
            side * (beside - centre[self.anchor]) > 0,
        )
        n, a, b, both = (np.bincount(owner, each, size) for each in (shared, own, anchors, own & anchors))
        n, count = np.maximum(n, 1), np.maximum(np.bincount(owner, minlength=size), 1)
        excess = both - a * b / n
        excess -= excess.clip(-1, 1)
        return (
            excess / np.sqrt((a * (1 - a / n) + 1) * (b * (1 - b / n) + 1) * count * count[self.anchor]) * n
        )
