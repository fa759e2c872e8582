"""Which is the best of the alternatives that meet the constraints?

A selection is wrong if a leader is not feasible, or if a rival is both feasible and better. A rival is out
once either is unlikely. Samples go where the sum of these chances falls fastest.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jrs.beliefs import draws
from jrs.beliefs.answer import Answer
from jrs.beliefs.bounds import TOLERANCE_USED
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.tolerance import Tolerance
from jrs.core.arrays import Values, how_many, jnp, least, namespace, needed, pick, special, total_by
from jrs.core.options import Options
from jrs.core.ties import ranked
from jrs.policies.auto import LEADER_WEIGHT
from jrs.policies.overruling import overruled
from jrs.posteriors import Posterior
from jrs.questions.base import Proposal, Standing, Turn, Wording
from jrs.questions.best import Leading
from jrs.questions.feasibility import (
    MARGIN_USED,
    Feasibility,
    joint_normals,
    truly_feasible,
    trusts_constants,
    with_constants,
)


class Contest(NamedTuple):
    """`likely` marks those that are more likely feasible than not, and `chosen` the `selected`."""

    feasibility: Feasibility
    likely: Values
    selected: Values
    chosen: Values


class BestFeasible(Leading):
    allocates = True
    refuses: ClassVar[Mapping[str, str]] = {"select": "constraints select by the means; leave out select"}

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        if not options.constraints:
            return None
        return cls(prior.top, Tolerance.of(options, prior), options.constraints)

    def standing(self, standing: Standing) -> Standing:
        objective, *limited = with_constants(standing.beliefs)
        feasibility = Feasibility.of(self.constraints, limited)
        xp, likely = namespace(feasibility.scores), feasibility.chances() > 0.5

        def leaders(objective: Estimator) -> Values:
            """Of those that tie, the one that is most surely feasible."""
            mean = xp.where(likely, objective.merits, -np.inf)
            places = ranked(self.top, mean, feasibility.scores.min(axis=0), -standing.lots)
            return xp.where(mean[places] > -np.inf, places, -1)

        selected = leaders(objective)
        measured = standing.objective.against(selected[(selected >= 0).sum() - 1])
        if measured is not standing.objective:
            objective = with_constants([measured, *limited])[0]
            selected = leaders(objective)
        detail = Contest(feasibility, likely, None, None)
        return self.choosing(
            standing._replace(beliefs=[objective, *limited], detail=detail, feasibility=feasibility), selected
        )

    def choosing(self, standing: Standing, selected: Values) -> Standing:
        chosen = (selected[:, None] == namespace(standing.lots).arange(standing.lots.size)[None]).any(axis=0)
        return standing._replace(detail=standing.detail._replace(selected=selected, chosen=chosen))

    def selected(self, standing: Standing) -> Values:
        return standing.detail.selected

    def may_be_sure(self, standing: Standing, wanted: Values) -> Values:
        bound = self._bound(standing, TOLERANCE_USED, MARGIN_USED)
        return (
            (bound >= wanted)
            & (bound >= standing.objective.least_useful_bound)
            & trusts_constants(standing.beliefs)
        )

    def rough_confidence(self, standing: Standing, selected: Values) -> Values:
        return namespace(standing.lots).maximum(self._bound(standing, 1, 1), 0)

    def _bound(self, standing: Standing, tolerance_used: float, margin_used: float) -> Values:
        """Bonferroni's. It holds however the outputs, and the alternatives, are correlated."""
        margins = margin_used * standing.detail.feasibility.scores
        xp, ndtr = namespace(margins), special(margins).ndtr
        better = ndtr(-self._leads(standing, standing.objective.estimates, tolerance_used)).sum(axis=0)
        threats = xp.minimum(better, ndtr(margins.min(axis=0)))
        return 1 - xp.where(standing.detail.chosen, ndtr(-margins).sum(axis=0), threats).sum()

    def _leads(self, standing: Standing, estimates: Estimates, tolerance_used: float) -> Values:
        """Any rival would take a place that is free."""
        selected = standing.detail.selected
        leads = self.leads(standing, selected, estimates, tolerance_used)
        return namespace(leads).where(how_many(selected >= 0) == self.top, leads, -np.inf)

    def proposal(self, standing: Standing, turn: Turn) -> Proposal:
        """A named policy has a say where the objective is in doubt, among those likely to be feasible."""
        objective, (_, likely, _, chosen) = standing.objective, standing.detail
        on_limits, on_objective = self._worth(standing, turn.pending)
        place = ranked(1, turn.for_its_cost(on_limits + on_objective), -turn.tries, -standing.lots)[0]
        in_doubt = on_objective[place] > on_limits[place]
        defers = in_doubt & likely[place] & (how_many(likely) > how_many(chosen))
        if needed(in_doubt):
            mean = namespace(likely).where(likely, objective.estimates.mean, -np.inf)
            tested = overruled(place, objective.estimates._replace(mean=mean), turn.tries, turn.cost)
            place = pick(in_doubt, pick(objective.exact, place, tested), place)
        return Proposal(place, defers, likely)

    def _worth(self, standing: Standing, pending: Values) -> tuple[Values, Values]:
        """How fast a sample of each would lower the chance of error: by the limits, and the objective."""
        estimates, (feasibility, _, selected, chosen) = standing.objective.estimates, standing.detail
        xp, margins = namespace(chosen), MARGIN_USED * feasibility.scores
        if pending is not None:
            margins = margins * xp.sqrt(1 + pending / estimates.count)
            estimates = estimates.pretend_counts(pending)
        leads = self._leads(standing, estimates, TOLERANCE_USED)
        behind, outside = leads.min(axis=0), -margins.min(axis=0)
        by_objective = (behind > outside) & ~chosen
        squared = xp.maximum(xp.where(chosen, -outside, xp.maximum(behind, outside)), 0) ** 2
        weight = xp.exp((least(squared) - squared) / 2)
        against, share = xp.maximum(selected[leads.argmin(axis=0)], 0), 1.0
        if estimates.anchor is not None:
            share = xp.where(against == estimates.anchor, estimates.anchor_share, 1)
        slope = xp.where(by_objective, weight / (estimates.variance[against] * share + estimates.variance), 0)
        on_objective = slope + LEADER_WEIGHT * total_by(against, slope * share, chosen.size)
        return xp.where(by_objective, 0, weight / (estimates.count + 1)), on_objective * estimates.shrinkage

    def margins(self, standing: Standing) -> np.ndarray:
        behind = self._leads(standing, standing.objective.estimates, TOLERANCE_USED).min(axis=0)
        outside = -MARGIN_USED * standing.detail.feasibility.scores.min(axis=0)
        return np.where(standing.detail.chosen, -np.inf, np.maximum(behind, outside))

    def answer(self, standing: Standing, selected: np.ndarray) -> Answer:
        objective, feasibility, normals = (
            standing.objective,
            standing.detail.feasibility,
            joint_normals(standing.beliefs),
        )
        mean, (holds, feasible) = objective.estimates.mean, feasibility.drawn(normals)
        values = np.where(holds, mean if objective.exact else objective.draws(normals[0]), -np.inf)
        sure, loss, chances = draws.assess(
            values, selected, self.top, self.tolerated(standing, selected) + objective.slack
        )
        loss, chances = (
            loss if objective.estimates.freedom.min() > 1.5 else np.nan,
            np.minimum(chances, feasible),
        )
        answer = Answer(
            selected, sure, loss, chances, objective.intervals(), mean, feasible, feasibility.closest()
        )
        return answer.at_least(float(self._bound(standing, 1, 1)), objective.least_useful_bound)

    def score(self, truths: Sequence[Values], selected: Values) -> tuple[Values, Values]:
        """A place that is wrongly filled by one that is not feasible, or left empty, earns the worst mean."""
        mean, feasible = truths[0], truly_feasible(self.constraints, truths)
        filled, chosen = selected >= 0, (selected[:, None] == jnp.arange(mean.size)[None]).any(axis=0)
        holds, left_out = feasible[selected] | ~filled, jnp.where(feasible & ~chosen, mean, -jnp.inf).max()
        last = jnp.where(filled, mean[selected], -jnp.inf).min()
        best = jnp.sort(jnp.where(feasible, mean, mean.min()))[-self.top :]
        loss = best.sum() - jnp.where(filled & holds, mean[selected], mean.min()).sum()
        return holds.all() & (left_out <= last + self.tolerance.at(mean, selected[0])), jnp.maximum(loss, 0)

    def wording(self, objective: Estimator, count: int) -> Wording:
        wording = super().wording(objective, count)._replace(unsettled="settle it")
        if count < self.top:
            return wording._replace(event="just these are feasible")
        return wording._replace(event=f"feasible and {wording.event}") if self.top == 1 else wording
