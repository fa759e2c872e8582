"""Is any alternative better than the one in use, the baseline?

The baseline is kept unless a rival is shown to beat it. Of those that are, the best is selected.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.tolerance import Tolerance
from jrs.core.arrays import Values, greatest, namespace, needed, pick
from jrs.core.options import Options
from jrs.core.pytree import replaced
from jrs.core.ties import ranked
from jrs.policies.overruling import overruled
from jrs.posteriors import Posterior
from jrs.questions.base import Doubts, Proposal, Question, Standing, Turn, Wording
from jrs.questions.best import Best
from jrs.questions.best_feasible import BestFeasible
from jrs.questions.contrast import Contrast
from jrs.questions.feasibility import truly_feasible, trusts_constants

_LEAD_OF_A_VERDICT = 3.0  # one that is just shown counts as so many standard errors


class Challenge(NamedTuple):
    """`best` asks which is the best, with the tolerance in the output's units, and has its own `standing`.

    A live study may have to go without its baseline. The leader then stands in, and no verdict `is_valid`.
    """

    best: Best | BestFeasible
    standing: Standing
    contrast: Contrast
    selected: Values
    is_valid: bool

    @property
    def threats(self) -> Values:
        return self.contrast.threats(self.best.tolerance.amount)

    @property
    def is_beaten(self) -> Values:
        return self.contrast.better.any()


class Baseline(Question):
    allocates = True
    refuses: ClassVar[Mapping[str, str]] = {
        "top": "a baseline is kept or replaced by one design; leave out top",
        "objectives": "a baseline is judged on one objective; make the others constraints, or leave it out",
        "select": "a baseline is judged by the means; leave out select",
    }

    index: Values
    best: Best | BestFeasible

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        if options.baseline is None:
            return None
        return cls(options.baseline, BestFeasible.of(options, prior) or Best.of(options, prior))

    def standing(self, standing: Standing) -> Standing:
        standing = self.best.standing(standing)
        mean, hub, is_valid = standing.objective.estimates.mean, self.index, True
        if standing.among is not None:
            is_valid = hub in standing.among
            hub = standing.among.searchsorted(hub) if is_valid else mean.argmax()
        contrast = standing.against(hub, is_fixed=True)
        xp, better = namespace(mean), contrast.better
        selected = xp.where(better.any(), ranked(1, xp.where(better, mean, -np.inf), -standing.lots), hub)
        return standing._replace(
            detail=Challenge(self._at(mean, hub), standing, contrast, selected, is_valid)
        )

    def _at(self, mean: Values, hub: Values) -> Best | BestFeasible:
        return replaced(self.best, tolerance=Tolerance(self.best.tolerance.at(mean, hub)))

    def selected(self, standing: Standing) -> Values:
        return standing.detail.selected

    def may_be_sure(self, standing: Standing, wanted: Values) -> Values:
        best, own, _, selected, is_valid = challenge = standing.detail
        is_sure = ~challenge.threats.any()
        if needed(challenge.is_beaten):
            leads = (best.selected(own)[0] == selected[0]) & best.may_be_sure(own, wanted)
            is_sure = pick(challenge.is_beaten, leads, is_sure)
        return (
            is_sure & is_valid & trusts_constants(standing.beliefs) if best.allocates else is_sure & is_valid
        )

    def confirms(self, objective: Estimator) -> bool:
        return self.best.confirms(objective)

    def is_sure(self, standing: Standing, wanted: Values) -> Values:
        best, own, *_ = challenge = standing.detail
        return ~challenge.is_beaten | best.is_sure(own, wanted)

    def is_shown(self, standing: Standing) -> Values:
        best, own, *_ = challenge = standing.detail
        return ~challenge.is_beaten | best.is_shown(own)

    def contrast(self, standing: Standing, selected: Values) -> Contrast:
        return standing.detail.contrast

    def race(self, standing: Standing) -> tuple[Question, Standing]:
        return standing.detail.best, standing.detail.standing

    def rough_confidence(self, standing: Standing, selected: Values) -> Values:
        best, own, *_ = standing.detail
        return best.rough_confidence(best.choosing(own, selected), selected)

    def figures(self, standing: Standing) -> dict[str, Values]:
        challenge = standing.detail
        return {"better": challenge.is_beaten, "keep": ~challenge.is_beaten & ~challenge.threats.any()}

    def proposal(self, standing: Standing, turn: Turn) -> Proposal:
        """Every other sample is a named policy's, or goes to the constraints; and all do, after a win."""
        best, own, contrast, *_ = challenge = standing.detail
        xp, is_beaten = namespace(turn.tries), challenge.is_beaten
        index = self._toward_verdict(standing, contrast, challenge.threats, turn)
        gives_way = is_beaten | (turn.tries.sum() % 2 == 1)
        if best.allocates:
            other = best.proposal(own, turn) if needed(gives_way) else Proposal(index, False)
            return Proposal(pick(gives_way, other.index, index), gives_way & other.defers, other.eligible)
        if needed(is_beaten):
            race = standing.against(best.selected(own)[0], is_fixed=True)
            index = pick(is_beaten, self._toward_verdict(standing, race, ~race.is_hub, turn), index)
        return Proposal(index, gives_way, xp.ones(turn.tries.size, bool))

    @staticmethod
    def _toward_verdict(standing: Standing, contrast: Contrast, threats: Values, turn: Turn) -> Values:
        """The rival that may be furthest ahead of the hub; or the hub, if that narrows more intervals."""
        estimates, spans, tries = standing.objective.estimates, contrast.spans, turn.tries
        xp, gap = namespace(tries), spans.mean - spans.mean[spans.hub]
        left = 1.0 if turn.pending is None else (estimates.count + 1) / (estimates.count + 1 + turn.pending)
        threats = xp.where(threats.any(), threats, ~contrast.is_hub)
        high = xp.where(threats, gap + (contrast.high - gap) * left**0.5, -np.inf)
        rival = ranked(1, high, -tries, -standing.lots)[0]
        # A rival that seems no better is likely to need as many samples as this one.
        alike = xp.where(
            threats, xp.exp(-((4 * (gap[rival] - gap).clip(0) / (high[rival] - gap[rival])) ** 2)), 0
        )
        spent = tries if turn.cost is None else tries * turn.cost
        by_spread = (
            alike.sum() * spans.hub_below[rival] ** 2 * spent[rival]
            > spans.above[rival] ** 2 * spent[spans.hub]
        )
        by_count = (greatest(high) == np.inf) | (estimates.pseudo_samples > 0) | standing.objective.paired
        is_hubs = pick(by_count, tries[spans.hub] <= tries[rival], by_spread)
        return overruled(pick(is_hubs, spans.hub, rival), estimates, tries, turn.cost)

    def margins(self, standing: Standing) -> np.ndarray:
        """By turns: one that may be the best, and one that may be furthest ahead of the baseline."""
        best, own, contrast, selected, _ = challenge = standing.detail
        for_best = best.margins(own)
        ranks = [
            each.argsort().argsort()
            for each in (for_best, np.where(challenge.threats, -contrast.high, np.inf))
        ]
        margins = np.where(
            for_best == -np.inf, for_best, ranks[0] if challenge.is_beaten else np.minimum(*ranks)
        )
        margins[[contrast.spans.hub, selected[0]]] = -np.inf
        return margins

    def doubts(self, standing: Standing) -> Doubts:
        """Those about the best; and until there is a verdict, those that stand in its way."""
        best, own, contrast, *_ = challenge = standing.detail
        doubts, hub, leader = best.doubts(own), contrast.spans.hub, best.selected(own)[0]
        if challenge.is_beaten:
            return doubts
        gap, tolerance = contrast.spans.mean - contrast.spans.mean[hub], best.tolerance.amount
        with_reach = np.maximum(gap / (gap - contrast.low), (tolerance - gap) / (contrast.high - gap))
        lead, is_leader = _LEAD_OF_A_VERDICT * np.nan_to_num(with_reach), np.arange(gap.size) == leader
        matters = challenge.threats & (is_leader | ((gap[leader] <= tolerance) & (doubts.output == 0)))
        return Doubts(*map(np.where, [matters & (lead < doubts.lead)] * 3, (lead, hub, 0), doubts))

    def answer(self, standing: Standing, selected: np.ndarray) -> Answer:
        best, own, *_ = standing.detail
        return best.answer(best.choosing(own, selected), selected)

    def score(self, truths: Sequence[Values], selected: Values) -> tuple[Values, Values]:
        """A rival must also be better than the baseline. To keep that is right if nothing is feasible."""
        mean, hub = truths[0], self.index
        is_right, loss = self._at(mean, hub).score(truths, selected)
        feasible = truly_feasible(self.best.constraints, truths)
        is_gain = (mean[selected[0]] > mean[hub]) | ~feasible[hub]
        return pick(selected[0] == hub, is_right | ~feasible.any(), is_right & is_gain), loss

    def wording(self, objective: Estimator, count: int) -> Wording:
        return self.best.wording(objective, 1)
