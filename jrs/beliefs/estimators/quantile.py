"""Beliefs about a quantile of each alternative, which assume nothing about the shape of its outputs.

Of n samples, a binomial number fall below the quantile. That gives the chance that it lies between any two
of them. It may also lie beyond them all, and then nothing says how far.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from jrs.beliefs import draws
from jrs.beliefs.answer import TAILS, Answer
from jrs.beliefs.bounds import TOLERANCE_USED
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Memory
from jrs.beliefs.estimators.guarded import Guarded
from jrs.beliefs.estimators.paired import Paired
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.beliefs.spans import Spans, apart_of, radius
from jrs.core.arrays import Values, namespace, needed, pick, rounding_of, special, total_by, when
from jrs.core.options import Options
from jrs.posteriors import Posterior

_RANK_ERRORS_OF_SPREAD = 2.0  # standard errors of rank, over which a spread is measured
_SIDES = np.array([[-1.0], [0.0], [1.0]])
_LEAST_SCORE = 0.5  # standard errors; a normal variable is below that with a chance of 0.69
_FREEDOM_OF_A_RANK = 1e6
_GROWTH_TO_REMEASURE = 1.02
_RANK_ERRORS_KEPT = 9  # standard errors of rank, beyond which there is no chance to speak of


class Quantile(Guarded):
    keeps: ClassVar[tuple[str, ...]] = ("moments", "order")
    refuses: ClassVar[Mapping[str, str]] = {
        "model": "a model describes means, so it does not go with quantile; leave it out"
    }
    described, least_useful_bound = "the order of the samples, whatever their shape", 0.7
    compares_rounds = False

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return options.quantile is not None

    @property
    def statistic(self) -> str:
        return f"{self.quantile:g} quantile"

    @property
    def level(self) -> Values:
        """The 0.95 quantile of a cost is the 0.05 quantile of its negative."""
        return self.quantile if self.reflection is None else 1 - self.quantile

    def start(self, zeros: Values) -> Memory:
        return Memory()

    def _estimate(self, evidence: Evidence, memory: Memory) -> tuple[Estimates, Memory]:
        """A leader's error is that on its low side, and a rival's that on its high side.

        Each is widened until it gives the exact chance of reaching the other side's estimate. So a gap in the
        samples, or too few to bound the quantile, leaves the contest open.
        """
        count, level = evidence.moments.count, self.level
        xp, middle = namespace(count), count * level - 0.5
        step = _RANK_ERRORS_OF_SPREAD * xp.sqrt(count * level * (1 - level))
        low, mean, high = evidence.order.at(middle[None] + step[None] * _SIDES)
        order, places, last = (
            (-mean).argsort(stable=True),
            xp.arange(count.size),
            min(self.top, count.size) - 1,
        )
        if needed(memory.leader >= 0):
            last = pick(memory.leader < 0, last, (order == memory.leader).argmax())
        edge, slack = mean[order[last]], _slack(mean, evidence.moments)
        leads = (mean > edge) | ((mean == edge) & (places <= order[last]))
        margin, first_rival = (
            TOLERANCE_USED * self.tolerance.at(mean, order[last]) + slack,
            order[pick(last + 1 < count.size, last + 1, last)],
        )
        lines = xp.where(leads, mean[first_rival] - margin, edge + margin)
        below = evidence.order.below(lines)
        # The samples on the far side of the line, and the chance that the quantile is there too.
        beyond, tail = xp.where(leads, below, count - below), xp.where(leads, level, 1 - level)
        score = xp.maximum(-special(count).ndtri(_at_most(beyond, count, tail)), _LEAST_SCORE)
        spread = xp.where(leads, mean - low, high - mean) / _RANK_ERRORS_OF_SPREAD
        error = xp.maximum(spread, xp.maximum(abs(lines - mean) / score, slack / 16))
        estimates = Estimates(count, mean, error**2, error**2 * count, count - 1, top=self.top)
        return self._related(estimates, evidence, memory, order[last])

    def _related(
        self, unpaired: Estimates, evidence: Evidence, memory: Memory, last_leader: Values
    ) -> tuple[Estimates, Memory]:
        return unpaired, memory

    @property
    def slack(self) -> Values:
        return _slack(self.estimates.mean, self.evidence.moments)

    def may_lead(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        wanted = pick(wanted > self.least_useful_bound, wanted, self.least_useful_bound)
        return super().may_lead(selected, tolerance, wanted)

    def reach(self, doubt: Values) -> tuple[Values, Values]:
        """Between the samples at the ranks that the quantile may have, by a skewed binomial."""
        count, level, mean = self.evidence.moments.count, self.level, self.estimates.mean
        xp, worth = namespace(count), 1.0 if self.worth is None else self.worth
        reach = radius(count * worth, _FREEDOM_OF_A_RANK, doubt)
        middle = count * level + (reach**2 - 1) * (1 - 2 * level) / 6 / worth - 0.5
        step = reach * xp.sqrt(count * level * (1 - level) / worth) + 0.5
        ranks = xp.where(reach < np.inf, middle[None] + step[None] * _SIDES[::2], count[None] * _SIDES[::2])
        low, high = self.evidence.order.at(ranks)
        is_long = count * worth * xp.minimum(level, 1 - level) > 1
        below = xp.where(is_long & (ranks[0] >= 0), xp.maximum(mean - low, 0), np.inf)
        above = xp.where(is_long & (ranks[1] <= count - 1), xp.maximum(high - mean, 0), np.inf)
        return xp.where(self.exact, 0, below), xp.where(self.exact, 0, above)

    def spans(self, hub: Values, doubt: Values) -> Spans:
        estimates, (below, above) = self.estimates, self.reach(doubt)
        zeros = 0 * estimates.count
        return Spans(
            hub,
            estimates.mean,
            below,
            above,
            zeros + below[hub],
            zeros + above[hub],
            apart_of(estimates, hub),
        )

    def draws(self, normals: np.ndarray) -> np.ndarray:
        chances = special(normals).ndtr(normals).T
        return np.array([self._at(*pair) for pair in enumerate(chances)]).T

    def intervals(self) -> np.ndarray:
        if self.exact:
            return super().intervals()
        ends = np.array([self._at(place, TAILS[:, 0]) for place in range(self.estimates.count.size)]).T
        return np.where(np.abs(ends) < draws.BEYOND_ALL_SAMPLES, ends, np.copysign(np.inf, ends))

    def _answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        mean = self.estimates.mean
        assessed = draws.assess(self.draws(draws.normals(1, len(mean))[0]), selected, self.top, tolerance)
        return Answer(selected, *assessed, self.intervals(), mean)

    def _at(self, place: int, chances: np.ndarray) -> np.ndarray:
        """The values that an alternative's quantile lies below with these `chances`."""
        samples, level = self.evidence.order.of(place), self.level
        if self.worth is not None:
            chances = special(chances).ndtr(special(chances).ndtri(chances) / self.worth[place] ** 0.5)
        count = len(samples)
        step = _RANK_ERRORS_KEPT * ((count * level * (1 - level)) ** 0.5 + 1)
        ranks = np.arange(max(int(count * level - step), 0), min(int(count * level + step), count))
        below, values = _at_most(ranks, count, level), samples[ranks]
        # Beyond the samples, the order among alternatives is left to chance.
        low, high = (chances - 2) * draws.BEYOND_ALL_SAMPLES, (1 + chances) * draws.BEYOND_ALL_SAMPLES
        inner = np.interp(chances, below, values)
        return np.where(chances < below[0], low, np.where(chances > below[-1], high, inner))


class PairedQuantile(Quantile):
    """With common seeds, two estimates err together as far as the same seeds fall in both their tails."""

    keeps, paired = ("moments", "order", "rows"), True

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return super().suits(options, prior) and Paired.suits(options, prior)

    def start(self, zeros: Values) -> Memory:
        return Memory(measured=zeros.sum(), correlation=zeros)

    def _related(
        self, unpaired: Estimates, evidence: Evidence, memory: Memory, last_leader: Values
    ) -> tuple[Estimates, Memory]:
        xp, total = namespace(unpaired.count), unpaired.count.sum()
        is_stale = (last_leader != memory.anchor) | (total > _GROWTH_TO_REMEASURE * memory.measured)
        measured, correlation = when(
            is_stale,
            lambda: (total, self._correlations(evidence, unpaired.mean, last_leader)),
            (memory.measured, memory.correlation),
        )
        is_anchor = xp.arange(correlation.size) == last_leader
        slope = xp.where(
            is_anchor, 0, correlation * xp.sqrt(unpaired.variance / unpaired.variance[last_leader]) - 1
        )
        variance = unpaired.variance * (1 - correlation**2)
        estimates = unpaired._replace(
            variance=variance, noise_variance=variance * unpaired.count, anchor=last_leader, slope=slope
        )
        return estimates, Memory(memory.leader, last_leader, measured, correlation)

    def _correlations(self, evidence: Evidence, centre: Values, anchor: Values) -> Values:
        """Of each other one's error with the anchor's. One seed's worth of agreement is put down to luck."""
        xp, side, count = namespace(centre), pick(self.level > 0.5, 1, -1), evidence.moments.count
        totals: Values = 0
        for (owner, _, value), beside in evidence.rows.matched(anchor):
            shared, anchors = ~xp.isnan(beside), side * (beside - centre[anchor]) > 0
            own = shared & (side * (value - centre[owner]) > 0)
            totals += xp.array(
                [total_by(owner, each, centre.size) for each in (shared, own, anchors, own & anchors)]
            )
        n, a, b, both = totals
        n = xp.maximum(n, 1)
        excess = both - a * b / n
        scale = xp.sqrt((a * (1 - a / n) + 1) * (b * (1 - b / n) + 1) * count * count[anchor])
        return xp.where(xp.arange(centre.size) == anchor, 0, (excess - excess.clip(-1, 1)) / scale * n)

    def draws(self, normals: np.ndarray) -> np.ndarray:
        correlation, shared = self.memory.correlation, normals[:, self.memory.anchor, None]
        return super().draws(correlation * shared + np.sqrt(1 - correlation**2) * normals)


def _slack(estimates: Values, moments: Moments) -> Values:
    """What rounding may part two equal samples by. Where all lie that close, only the last digit is."""
    xp, usual = namespace(estimates), rounding_of(estimates)
    spread = xp.sqrt(moments.squares.sum() / moments.count.sum())
    return pick(moments.varies, xp.minimum(usual, xp.maximum(spread / 1000, usual / 64)), usual)


def _at_most(successes: Values, count: Values, chance: Values) -> Values:
    """The binomial distribution function."""
    xp = namespace(successes)
    if xp is np:  # JAX lacks this, which is the quicker
        return special(successes).bdtr(successes, np.int64(count), chance)
    tail = special(successes).betainc(xp.maximum(count - successes, 1), successes + 1.0, 1 - chance)
    return xp.where(successes < count, tail, 1)
