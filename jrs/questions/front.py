"""Which alternatives does no other beat on every objective?

A selection is wrong if one in it is beaten on every objective, by the tolerance; or if one left out is not
matched on every objective, within the tolerance, by one in it. Only those that are feasible count.
Each alternative has one comparison that is most in doubt. Samples go where these doubts fall fastest.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.beliefs.bounds import TOLERANCE_USED
from jrs.beliefs.draws import VALUES_AT_ONCE
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.core.arrays import Values, focus, least, namespace, needed, pick, running_max, special, total_by
from jrs.core.constraints import Constraint
from jrs.core.options import Options
from jrs.core.pytree import static
from jrs.core.ties import ranked
from jrs.posteriors import Posterior
from jrs.posteriors.student import as_normal
from jrs.questions.base import Doubts, Proposal, Question, Standing, Turn, Wording
from jrs.questions.feasibility import (
    MARGIN_USED,
    Feasibility,
    joint_normals,
    truly_feasible,
    trusts_constants,
    with_constants,
)

# A front rests on many close calls, and a study looks at each after every sample. So it stops by only this
# share of each lead.
_LEAD_USED = 0.75
_FAR = 1e6  # standard errors
_LEAD_TO_ANCHOR = 1.1  # times the anchor's samples, since a new anchor costs a pass over all samples
_MOST_COMPARISONS, _FEWEST_DRAWS = 2**27, 400


class Contest(NamedTuple):
    """`scores` are those of `feasibility`; or, with no constraints, one row that all meet by far."""

    feasibility: Feasibility | None
    scores: Values
    chosen: Values
    doubts: Doubts


class Front(Question):
    allocates, most_alternatives = True, 2000
    refuses: ClassVar[Mapping[str, str]] = {
        "top": "the front decides how many are selected; leave out top",
        "policy": "objectives go with the policies auto and equal, since the others look for one best",
        "model": "a model describes one output, so it does not go with objectives; leave it out",
        "quantile": "objectives compare means; leave out quantile",
        "percent": "a front has no one mean to take a percent of; give each tolerance in its output's units",
        "select": "objectives select by the means; leave out select",
    }

    tolerances: tuple[Values, ...]
    constraints: tuple[Constraint, ...] = static()

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        if not options.objectives:
            return None
        return cls(tuple(map(options.tolerance_of, options.objectives)), options.constraints)

    def objectives(self, options: Options) -> Mapping[str | None, bool]:
        return {name: direction == "min" for name, direction in (options.objectives or {}).items()}

    def standing(self, standing: Standing) -> Standing:
        size, anchor = len(self.tolerances), _anchor(standing.objective)
        objectives = [each.against(anchor) for each in standing.beliefs[:size]]
        beliefs = with_constants([*objectives, *standing.beliefs[size:]])
        objectives, scores = beliefs[:size], _FAR + 0 * standing.lots[None]
        feasibility, likely = None, scores[0] > 0
        if self.constraints:
            feasibility = Feasibility.of(self.constraints, beliefs[size:])
            scores, likely = feasibility.scores, feasibility.chances() > 0.5
        if (informed := objectives[0].informed) is not None:
            likely = likely & informed
        chosen = _unbeaten(namespace(scores).array([_means(each) for each in objectives]), likely)
        doubts = self._doubts(objectives, [each.estimates for each in objectives], chosen)
        return standing._replace(
            beliefs=beliefs, detail=Contest(feasibility, scores, chosen, doubts), feasibility=feasibility
        )

    def selected(self, standing: Standing) -> Values:
        """In the order of the first objective. There is a place for every alternative."""
        order = (-standing.objective.estimates.mean).argsort(stable=True)
        return namespace(order).where(standing.detail.chosen[order], order, -1)

    def choosing(self, standing: Standing, selected: Values) -> Standing:
        chosen = np.isin(np.arange(standing.lots.size), selected)
        return standing._replace(detail=standing.detail._replace(chosen=chosen))

    def may_be_sure(self, standing: Standing, wanted: Values) -> Values:
        """Most often one doubt rules it out."""
        contest, xp = standing.detail, namespace(standing.lots)
        wanted = xp.maximum(wanted, standing.objective.least_useful_bound)
        closest = least(xp.maximum(contest.doubts.lead, -MARGIN_USED * contest.scores.min(axis=0)))
        possible = (special(closest).ndtr(closest) >= wanted) & trusts_constants(standing.beliefs)
        return needed(possible) and possible & (self._bound(standing, True) >= wanted)

    def rough_confidence(self, standing: Standing, selected: Values) -> Values:
        return namespace(standing.lots).maximum(self._bound(standing, False), 0)

    def _leads(
        self, objectives: Sequence[Estimator], estimates: Sequence[Estimates], chosen: Values, cautious: bool
    ) -> tuple[Values, Values, Values]:
        """The selected, as a column; their leads in standard errors, [objectives, selected, k]; and whether
        each of the k is a rival to each of them. The tolerance is a head start.
        """
        xp = namespace(chosen)
        used, lead_used = (TOLERANCE_USED, _LEAD_USED) if cautious else (1, 1)
        every, leads, is_twin = xp.arange(chosen.size), [], True
        rows = every[focus(chosen | (every == 0))][:, None]
        for beliefs, own, tolerance in zip(objectives, estimates, self.tolerances, strict=True):
            mean = _means(beliefs)
            ahead = (mean + used * tolerance + pick(beliefs.exact, 0.0, beliefs.slack))[rows] - mean[None]
            leads.append(ahead / xp.sqrt(own.difference_variance(rows) / lead_used**2))
            if needed(beliefs.exact):  # a tie is a match, but no lead
                known = xp.where(ahead == 0, np.nan, _FAR * xp.sign(ahead))
                leads[-1] = pick(beliefs.exact, known, leads[-1])
            is_twin = needed(beliefs.exact) and is_twin & beliefs.exact & (ahead == 0)
        return rows, xp.array(leads), chosen[rows] & (rows != every[None]) & xp.logical_not(is_twin)

    def _doubts(
        self, objectives: Sequence[Estimator], estimates: Sequence[Estimates], chosen: Values
    ) -> Doubts:
        rows, leads, is_rival = self._leads(objectives, estimates, chosen, True)
        xp, (surest, weakest) = namespace(chosen), _extremes(leads, chosen[rows], is_rival)
        threat, match = surest.min(axis=0), xp.where(chosen, _FAR, weakest.max(axis=0))
        threatens = threat < match
        row = xp.where(threatens, surest.argmin(axis=0), weakest.argmax(axis=0))
        lead = xp.minimum(threat, match)
        objective = (leads[:, row, xp.arange(chosen.size)] == lead[None]).argmax(axis=0)
        return Doubts(lead, rows[row, 0], objective)

    def _bound(self, standing: Standing, cautious: bool) -> Values:
        """Bonferroni's. It holds however the outputs, and the alternatives, are correlated."""
        objectives, chosen = standing.beliefs[: len(self.tolerances)], standing.detail.chosen
        xp, ndtr, margins = (
            namespace(chosen),
            special(chosen).ndtr,
            (MARGIN_USED if cautious else 1) * standing.detail.scores,
        )
        estimates = [each.estimates for each in objectives]
        rows, leads, is_rival = self._leads(objectives, estimates, chosen, cautious)
        freedom = xp.array([each.freedom for each in estimates])
        leads = as_normal(leads, xp.minimum(freedom[:, rows], freedom[:, None]))
        surest, weakest = _extremes(leads, chosen[rows], is_rival)
        matching = leads[:, weakest.argmax(axis=0), xp.arange(chosen.size)]
        unmatched = xp.where(chosen.any(), xp.nansum(ndtr(-matching), axis=0), 1)
        threats = ndtr(-surest).sum(axis=0) + xp.where(chosen, 0, unmatched)
        outside = xp.where(chosen, ndtr(-margins).sum(axis=0), 0)
        return 1 - (xp.minimum(threats, ndtr(margins.min(axis=0))) + outside).sum()

    def proposal(self, standing: Standing, turn: Turn) -> Proposal:
        objectives, (_, scores, chosen, doubts) = standing.beliefs[: len(self.tolerances)], standing.detail
        xp, estimates = namespace(chosen), [each.estimates for each in objectives]
        count, inside = standing.objective.evidence.moments.count, MARGIN_USED * scores.min(axis=0)
        if turn.pending is not None:
            estimates = [each.pretend_counts(turn.pending) for each in estimates]
            count, inside = count + turn.pending, inside * xp.sqrt(1 + turn.pending / count)
            doubts = self._doubts(objectives, estimates, chosen)
        lead = as_normal(doubts.lead, xp.minimum(count, count[doubts.rival]) - 1)
        by_objective = xp.where(chosen, lead < inside, lead > -inside)
        squared = xp.maximum(xp.where(by_objective, lead, xp.where(chosen, inside, -inside)), 0) ** 2
        weight = xp.exp((least(squared) - squared) / 2)
        worth = xp.where(by_objective, 0, weight / (count + 1))
        for place, own in enumerate(estimates):
            worth += _worth(own, doubts.rival, xp.where(by_objective & (doubts.output == place), weight, 0))
        return Proposal(ranked(1, turn.for_its_cost(worth), -turn.tries, -standing.lots)[0])

    def margins(self, standing: Standing) -> np.ndarray:
        """A rival is as near as the nearest doubt that it has a part in."""
        _, scores, chosen, doubts = standing.detail
        inside = MARGIN_USED * scores.min(axis=0)
        margins = np.where(chosen, np.minimum(doubts.lead, inside), np.maximum(doubts.lead, -inside))
        np.minimum.at(margins, doubts.rival, margins - 1e-9)
        return margins

    def doubts(self, standing: Standing) -> Doubts:
        _, _, chosen, doubts = standing.detail
        freedom = np.array([each.estimates.freedom for each in standing.beliefs])
        own, rivals = freedom[doubts.output, np.arange(chosen.size)], freedom[doubts.output, doubts.rival]
        return doubts._replace(lead=as_normal(doubts.lead, np.minimum(own, rivals))).within(standing, chosen)

    def answer(self, standing: Standing, selected: np.ndarray) -> Answer:
        objectives, (feasibility, _, chosen, _) = standing.beliefs[: len(self.tolerances)], standing.detail
        normals, comparisons = joint_normals(standing.beliefs), len(objectives) * chosen.size * len(selected)
        if (step := normals.shape[1] // max(_MOST_COMPARISONS // max(comparisons, 1), _FEWEST_DRAWS)) > 1:
            normals = normals[:, ::step]
        holds, feasible = np.ones(normals.shape[1:], bool), np.ones(chosen.size)
        if feasibility:
            holds, feasible = feasibility.drawn(normals)
        values = np.array(
            [
                _means(each) + 0 * own if each.exact else each.draws(own)
                for each, own in zip(objectives, normals, strict=False)
            ]
        )
        lots = np.array_split(np.arange(len(holds)), 1 + len(holds) * comparisons // VALUES_AT_ONCE)
        wrong = np.concatenate([self._misplaced(values[:, lot], holds[lot], chosen) for lot in lots])
        answer = Answer(
            selected,
            float(np.mean(wrong == 0)),
            np.nan,
            np.minimum(_fronts(values, holds).mean(axis=0), feasible),
            standing.objective.intervals(),
            standing.objective.estimates.mean,
            feasible,
            feasibility.closest() if feasibility else None,
        )
        bound = float(self._bound(standing, False))
        return answer._replace(confidence=max(answer.confidence, bound))

    def score(self, truths: Sequence[Values], selected: Values) -> tuple[Values, Values]:
        """The objectives have units of their own, so the loss is how many are wrongly in, or wrongly out."""
        xp = namespace(selected)
        chosen = (selected[:, None] == xp.arange(selected.size)[None]).any(axis=0)
        values, feasible = xp.array(truths[: len(self.tolerances)]), truly_feasible(self.constraints, truths)
        wrong = self._misplaced(values[:, None], feasible[None], chosen)[0]
        return wrong == 0, wrong.astype(values.dtype)

    def _misplaced(self, values: Values, feasible: Values, chosen: Values) -> Values:
        """How many, for each draw. `values` has shape [objectives, draws, k], and `feasible` [draws, k]."""
        rows, xp = focus(chosen), namespace(chosen)
        ours = (values + xp.array(self.tolerances)[:, None, None])[:, :, rows, None]
        matches = (ours >= values[:, :, None]).all(axis=0)
        beaten = ((ours <= values[:, :, None]).all(axis=0) & ~matches & feasible[:, None]).any(axis=2)
        missed = feasible & ~chosen[None] & ~(matches & chosen[None, rows, None]).any(axis=1)
        return (chosen[None, rows] & (beaten | ~feasible[:, rows])).sum(axis=1) + missed.sum(axis=1)

    def wording(self, objective: Estimator, count: int) -> Wording:
        near = f", within {' and '.join(f'{each:g}' for each in self.tolerances)}" * any(self.tolerances)
        event = f"this is the front{near}"
        return Wording("Front", event, "P(on front)", "settle it")


def _anchor(beliefs: Estimator) -> Values:
    """With common seeds, the one to measure against. It has the most seeds; of equals, a middling mean."""
    if beliefs.memory is None:
        return -1
    moments, last = beliefs.evidence.moments, beliefs.memory.leader
    most = ranked(1, moments.count, -abs(moments.mean - moments.mean.mean()), moments.mean)[0]
    return pick((last < 0) | (moments.count[most] > _LEAD_TO_ANCHOR * moments.count[last]), most, last)


def _means(beliefs: Estimator) -> Values:
    """Exact values that differ only by rounding are made equal."""
    mean, slack = beliefs.estimates.mean, beliefs.slack
    return pick(beliefs.exact, (mean / slack).round() * slack, mean) if needed(beliefs.exact) else mean


def _extremes(leads: Values, is_selected: Values, is_rival: Values) -> tuple[Values, Values]:
    """For each pair: the lead that keeps the selected one from being beaten, and that by which it matches.

    A lead of NaN is an exact tie.
    """
    xp, surest, weakest = namespace(leads), -_FAR, _FAR
    for each in leads:
        surest, weakest = xp.fmax(surest, each), xp.fmin(weakest, each)
    return xp.where(is_rival, surest, _FAR), xp.where(is_selected, weakest, -_FAR)


def _worth(estimates: Estimates, rival: Values, weight: Values) -> Values:
    """How fast a sample of each would narrow the differences from the rivals, which have these weights."""
    xp = namespace(weight)
    rate = xp.where(weight > 0, weight / estimates.difference_variance(rival[None])[0], 0)
    load = rate + total_by(rival, rate, rate.size)
    if estimates.anchor is not None:
        shared = (rate * (estimates.slope[rival] - estimates.slope) ** 2).sum()
        load = xp.where(xp.arange(rate.size) == estimates.anchor, shared, load)
    return load * estimates.shrinkage


def _unbeaten(values: Values, among: Values) -> Values:
    """Which of `among` no other of them beats. `values` has a row for each objective."""
    xp, order = namespace(values), (-values[0]).argsort()
    second = xp.where(among, values[1], -np.inf)[order]
    # Those that set a record on the first two objectives beat most others, which saves comparing all pairs.
    records = among & (second == running_max(second))[order.argsort()]
    among = among & ~_beaten(values, records)
    return among & ~_beaten(values, among) if len(values) > 2 else among


def _beaten(values: Values, by: Values) -> Values:
    rows = focus(by)
    theirs, own = values[:, rows, None], values[:, None]
    return (by[rows, None] & (theirs >= own).all(axis=0) & (theirs > own).any(axis=0)).any(axis=0)


def _fronts(values: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """`_unbeaten`, for many draws. The first in order is unbeaten; it goes, with all that it matches."""
    found, left, draws = np.zeros_like(feasible), feasible.copy(), np.arange(len(feasible))
    rank = np.lexsort(values, axis=-1).argsort(axis=-1)
    while len(draws := draws[left[draws].any(axis=1)]):
        own, first = values[:, draws], np.where(left[draws], rank[draws], -1).argmax(axis=1)
        best = values[:, draws, first][..., None]
        found[draws] |= left[draws] & (best == own).all(axis=0)
        left[draws] &= ~(best >= own).all(axis=0)
    return found
