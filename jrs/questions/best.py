"""Which alternative is the best, or which few are?"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.beliefs.bounds import TOLERANCE_USED
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.tolerance import Tolerance
from jrs.core.arrays import Values, how_many, jnp, namespace
from jrs.core.constraints import Constraint
from jrs.core.options import Options
from jrs.core.pytree import static
from jrs.core.ties import ranked
from jrs.core.user_code import UserFunction, as_indices
from jrs.posteriors import Posterior, selection
from jrs.posteriors.student import as_normal
from jrs.questions.base import Doubts, Question, Standing, Wording
from jrs.questions.contrast import Contrast


class Leading(Question):
    """A selection of the `top` is right if nothing else beats one of it by more than `tolerance`."""

    top: int = static()
    tolerance: Tolerance
    constraints: tuple[Constraint, ...] = static(default=())

    def tolerated(self, standing: Standing, selected: Values) -> Values:
        """The tolerance, in the output's units."""
        return self.tolerance.at(standing.objective.estimates.mean, selected[0] if len(selected) else 0)

    def contrast(self, standing: Standing, selected: Values) -> Contrast:
        return standing.against(selected[0])

    def is_shown(self, standing: Standing) -> Values:
        selected = self.selected(standing)
        threats = self.contrast(standing, selected).threats(self.tolerated(standing, selected))
        return self.top > 1 or (selected[0] < 0) | ~threats.any()

    def leads(
        self, standing: Standing, selected: Values, estimates: Estimates, tolerance_used: float
    ) -> Values:
        """In normal standard errors, a row for each one selected. The tolerance is a head start."""
        rows, mean, freedom, xp = (
            selected[:, None],
            estimates.mean,
            estimates.freedom,
            namespace(estimates.mean),
        )
        head_start = tolerance_used * self.tolerated(standing, selected) + standing.objective.slack
        t = (mean[rows] - mean[None] + head_start) / xp.sqrt(estimates.difference_variance(rows))
        return as_normal(t, xp.minimum(freedom[rows], freedom[None]))

    def doubts(self, standing: Standing) -> Doubts:
        selected, every = self.selected(standing), np.arange(standing.lots.size)
        leads = self.leads(standing, selected, standing.objective.estimates, TOLERANCE_USED)
        chosen, lead = np.isin(every, selected), leads.min(axis=0) if selected.min() >= 0 else -np.inf
        doubts = Doubts(np.where(chosen, np.inf, lead), selected[leads.argmin(axis=0)], 0 * every)
        return doubts.within(standing, chosen)

    def wording(self, objective: Estimator, count: int) -> Wording:
        aim = objective.aim if objective.output or self.top == 1 else f"{objective.aim}s"
        aim += f", with {' and '.join(map(str, self.constraints))}" if self.constraints else ""
        if self.top == 1:
            event = f"within {self.tolerance} of the best" if self.tolerance.amount else "best"
            return Wording(f"Best ({aim})", event, "P(best)", "separate the leaders", aim)
        event = f"these are the best {self.top}" + (
            f", within {self.tolerance}" if self.tolerance.amount else ""
        )
        return Wording(
            f"Best {self.top} ({aim})", event, f"P(in top {self.top})", "separate the leaders", aim
        )


class Best(Leading):
    """It selects by the largest means; or `by_chance` of being the best; or by a user's `own` function."""

    by_chance: bool = static(default=False)
    own: UserFunction | None = None

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self:
        own = UserFunction.of(options.select, "select") if callable(options.select) else None
        return cls(prior.top, Tolerance.of(options, prior), (), options.select == "pcs", own)

    def selected(self, standing: Standing) -> Values:
        beliefs = standing.objective
        if self.own is not None:
            shape = (self.top,) if self.top > 1 else ()
            return jnp.atleast_1d(
                as_indices(self.own.title, self.own(beliefs.posterior, standing.key), shape)
            )
        if self.by_chance:
            return selection.likeliest(beliefs.posterior, standing.lots)
        return ranked(self.top, beliefs.merits, beliefs.estimates.count, -standing.lots)

    def may_be_sure(self, standing: Standing, wanted: Values) -> Values:
        selected = self.selected(standing)
        return standing.objective.may_lead(selected, self.tolerated(standing, selected), wanted)

    def confirms(self, objective: Estimator) -> bool:
        return objective.confirms

    def is_sure(self, standing: Standing, wanted: Values) -> Values:
        selected = self.selected(standing)
        return standing.objective.surely_leads(selected, self.tolerated(standing, selected), wanted)

    def rough_confidence(self, standing: Standing, selected: Values) -> Values:
        return standing.objective.chance_to_lead(
            selected, self.tolerated(standing, selected), selection.COARSE
        )

    def margins(self, standing: Standing) -> np.ndarray:
        estimates, selected = standing.objective.estimates, self.selected(standing)
        lead = estimates.mean[selected[-1]] - estimates.mean
        margins = lead / np.sqrt(estimates.difference_variance(selected[-1]))
        margins[selected] = -np.inf
        return margins

    def answer(self, standing: Standing, selected: np.ndarray) -> Answer:
        return standing.objective.answer(selected, self.tolerated(standing, selected))

    def score(self, truths: Sequence[Values], selected: Values) -> tuple[Values, Values]:
        """The loss is infinite if an index is out of range, or is repeated."""
        mean = truths[0]
        tolerance = self.tolerance.at(mean, selected[0])
        if self.top == 1:
            loss = jnp.max(mean) - jnp.max(jnp.where(jnp.arange(mean.size) == selected[0], mean, -jnp.inf))
            return loss <= tolerance, loss
        chosen = jnp.any(selected[:, None] == jnp.arange(mean.size)[None], axis=0)
        edge, last = jnp.sort(mean)[-self.top], jnp.min(jnp.where(chosen, mean, jnp.inf))
        loss = jnp.sum(jnp.maximum(jnp.where(chosen, edge - mean, mean - edge), 0))
        is_right = jnp.max(jnp.where(chosen, -jnp.inf, mean)) - last <= tolerance
        return is_right, jnp.where(how_many(chosen) == self.top, loss, jnp.inf)
