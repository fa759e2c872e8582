"""A study with constraints: the best among the alternatives that are feasible."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jrs.beliefs.bounds import TOLERANCE_USED
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors.student import as_normal
from jrs.policies.auto import LEADER_WEIGHT
from jrs.policies.equal import Equal
from jrs.policies.overruling import overruled
from jrs.study import draws
from jrs.study.beliefs import Verdict
from jrs.study.campaign import Campaign
from jrs.study.feasibility import Feasibility, correlated, exactly, is_exact
from jrs.study.outputs import Output

# Looking after every sample gives an alternative just outside a limit many chances to pass for one inside
# it, and the reverse. So a study stops by only this share of each margin.
_MARGIN_USED = 0.7


class Contest(NamedTuple):
    """Arrays are by place in `among`. `likely` are those that are more likely feasible than not."""

    objective: Estimates
    feasibility: Feasibility
    likely: np.ndarray
    selected: np.ndarray
    slack: float
    exact: bool


class Constrained(Campaign):
    """A selection is wrong if a leader is not feasible, or if a rival is both feasible and better.

    A rival is out once either is unlikely. Samples go where the sum of these chances falls fastest.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._latest: tuple[Any, ...] = (None,)
        self._likely = self.ledger.active

    @property
    def varies(self) -> bool:
        return super().varies or any(np.count_nonzero(each.kurtosis) for each in self._limited().values())

    def leaders(self, among: np.ndarray) -> np.ndarray:
        return self._contest(among).selected

    def closest(self) -> int:
        """By how far each mean is outside its limit, as a share of the furthest."""
        among, constraints = self.judged(), self.rules.goal.constraints
        outside = np.zeros(len(among))
        for each in constraints:
            means = self.outputs.of(each.output).means()[among]
            short = np.nan_to_num(np.maximum(each.side * (each.limit - means), 0), nan=np.inf)
            outside += short / max(short.max(where=short < np.inf, initial=0), 1e-300)
        return int(among[outside.argmin()])

    def verdict(self) -> Verdict | None:
        among, top, tolerance = self.judged(), self.rules.scenario.top, self.rules.aim.tolerance
        if not len(among):
            return None
        objective, feasibility, _, selected, slack, exact = self._contest(among)
        outputs = {self.outputs.objective or "": self._objective()} | self._limited()
        normals = correlated(draws.normals(len(outputs), len(among)), list(outputs.values()), among)
        sign = -1 if self.rules.minimize else 1
        values = objective.mean if exact else self.beliefs.draws(self.ledger, among, sign * normals[0])
        holds = feasibility.holds(dict(zip(outputs, normals, strict=True)))
        feasible = holds.mean(axis=0) if len(self._limited()) > 1 else feasibility.chances(exact=True)
        sure, loss, chances = draws.assess(np.where(holds, values, -np.inf), selected, top, tolerance + slack)
        return Verdict(
            selected=selected,
            confidence=sure,
            loss=loss if objective.freedom.min() > 1.5 else np.nan,
            probabilities=np.minimum(chances, feasible),
            intervals=np.array([objective.mean] * 2) if exact else self.beliefs.intervals(self.ledger, among),
            means=objective.mean,
            feasible=feasible,
        ).at_least(self._bound(among, 1, 1), self.beliefs.least_useful_bound)

    def _rough_confidence(self, among: np.ndarray, selected: np.ndarray) -> float:
        return max(self._bound(among, 1, 1), 0)

    def _is_sure(self, among: np.ndarray, wanted: float) -> bool:
        return self._bound(among, TOLERANCE_USED, _MARGIN_USED) >= max(
            wanted, self.beliefs.least_useful_bound
        )

    def _bound(self, among: np.ndarray, tolerance_used: float, margin_used: float) -> float:
        """Bonferroni's. It holds however the outputs, and the alternatives, are correlated."""
        contest = self._contest(among)
        margins = margin_used * contest.feasibility.scores
        better = special.ndtr(-self._leads(contest, contest.objective, tolerance_used)).sum(axis=0)
        threats = np.minimum(better, special.ndtr(margins.min(axis=0)))
        threats[contest.selected] = special.ndtr(-margins[:, contest.selected]).sum(axis=0)
        return 1 - float(threats.sum())

    def _leads(self, contest: Contest, objective: Estimates, tolerance_used: float) -> np.ndarray:
        """In standard errors, a row for each one selected. Any rival would take a place that is free."""
        selected, mean, freedom = contest.selected[:, None], objective.mean, objective.freedom
        if len(selected) < objective.top:
            return np.full((1, len(mean)), -np.inf)
        ahead = mean[selected] - mean + (tolerance_used * self.rules.aim.tolerance + contest.slack)
        with np.errstate(all="ignore"):
            t = ahead / np.sqrt(objective.difference_variance(selected))
            return as_normal(t, np.minimum(freedom[selected], freedom))

    def decide(self, among: np.ndarray) -> int:
        if isinstance(self.beliefs.policy, Equal):
            return super().decide(among)
        contest, pending = self._contest(among), self.ledger.pending[among]
        on_limits, on_objective = self._worth(contest, pending)
        worth = on_limits + on_objective
        place = int(worth.argmax())
        if np.count_nonzero(worth == worth[place]) != 1:
            place = int(np.lexsort((self.tie_breaks[among], self.ledger.attempts[among], -worth))[0])
        if on_limits[place] >= on_objective[place]:
            return int(among[place])
        if (
            self.rules.policy != "auto"
            and contest.likely[place]
            and contest.likely.sum() > len(contest.selected)
        ):
            if not np.array_equal(self._likely, among[contest.likely]):
                self._likely = among[contest.likely]
            return super().decide(self._likely)
        if contest.objective.pseudo_samples or contest.objective.anchor is not None:
            led = contest.objective._replace(mean=np.where(contest.likely, contest.objective.mean, -np.inf))
            place = int(overruled(place, led, self.ledger.attempts[among]))
        return int(among[place])

    @np.errstate(all="ignore")
    def _worth(self, contest: Contest, pending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How fast a sample of each would lower the chance of error: by the limits, and the objective."""
        objective, selected, count = contest.objective, contest.selected, contest.objective.count + pending
        margins = _MARGIN_USED * contest.feasibility.scores
        if self.ledger.waiting:
            objective, margins = objective.pretend_counts(pending), margins * np.sqrt(count / objective.count)
        leads = self._leads(contest, objective, TOLERANCE_USED)
        behind, outside = leads.min(axis=0), -margins.min(axis=0)
        distance = np.maximum(behind, outside)
        distance[selected] = -outside[selected]
        by_objective = behind > outside
        by_objective[selected] = False
        squared = np.maximum(distance, 0) ** 2
        weight = np.exp((squared.min() - squared) / 2)
        on_objective: np.ndarray = np.zeros(len(count))
        if np.count_nonzero(by_objective):
            rivals = np.flatnonzero(by_objective)
            against = selected[leads[:, rivals].argmin(axis=0)]
            anchor_share = np.where(
                against == objective.anchor, (objective.anchor_share + on_objective)[rivals], 1
            )
            slope = weight[rivals] / (objective.variance[against] * anchor_share + objective.variance[rivals])
            on_objective = LEADER_WEIGHT * np.bincount(against, slope * anchor_share, len(count))
            on_objective[rivals] = slope
            on_objective *= objective.shrinkage
        return weight * ~by_objective / (count + 1), on_objective

    def _contest(self, among: np.ndarray) -> Contest:
        moment = self.ledger.settled, len(among)
        if self._latest[0] != moment:
            self._latest = moment, self._new_contest(among)
        return self._latest[1]

    def _new_contest(self, among: np.ndarray) -> Contest:
        ledger, top, seeded = self.ledger, self.rules.scenario.top, self.varies
        feasibility = Feasibility(self.rules.goal.constraints, self._limited(), among, seeded)
        likely = np.flatnonzero(is_likely := feasibility.chances() > 0.5)
        exact = seeded and is_exact(self._objective(), among) and self.beliefs.prior.is_uninformative

        def leaders(mean: np.ndarray) -> np.ndarray:
            """Of those that tie, the one that is most surely feasible."""
            margin = feasibility.scores.min(axis=0)[likely]
            return likely[np.lexsort((self.tie_breaks[among[likely]], -margin, -mean[likely]))[:top]]

        objective = exactly(ledger, among, top) if exact else self.beliefs.estimates(ledger, among)
        selected = leaders(objective.mean)
        if len(selected) and not exact and self.beliefs.measure_against(int(among[selected[-1]])):
            objective = self.beliefs.estimates(ledger, among)
            selected = leaders(objective.mean)
        slack = draws.rounding_of(objective.mean) if exact or self.rules.goal.quantile else 0
        return Contest(objective, feasibility, is_likely, selected, slack, exact)

    def _limited(self) -> dict[str, Output]:
        return {name: self.outputs.of(name) for name in self.rules.goal.constrained}

    def _objective(self) -> Output:
        return self.outputs.of(self.outputs.objective or "")
