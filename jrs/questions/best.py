"""Which alternative is the best, or which few are?"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from jrs.beliefs import selection
from jrs.beliefs.answer import Answer
from jrs.beliefs.estimators.base import Estimator
from jrs.core.arrays import Values, jnp
from jrs.core.options import Options
from jrs.core.pytree import static
from jrs.core.ties import ranked
from jrs.core.user_code import UserFunction, as_indices
from jrs.questions.base import Question, Standing, Wording


class Best(Question):
    """A selection is right if nothing else beats one of it by more than `tolerance`.

    It is made by the largest means; or `by_chance` of being the best; or by a user's `own` function.
    """

    top: int = static()
    tolerance: Values
    by_chance: bool = static(default=False)
    own: UserFunction | None = None

    @classmethod
    def of(cls, options: Options, top: int) -> Self | None:
        own = UserFunction.of(options.select, "select") if callable(options.select) else None
        return cls(top, options.tolerance_of(options.objective), options.select == "pcs", own)

    def selected(self, standing: Standing) -> Values:
        beliefs = standing.objective
        if self.own is not None:
            shape = (self.top,) if self.top > 1 else ()
            return jnp.atleast_1d(
                as_indices(self.own.title, self.own(beliefs.posterior, standing.key), shape)
            )
        if self.by_chance:
            return selection.likeliest(beliefs.posterior, standing.lots)
        return ranked(self.top, beliefs.estimates.mean, beliefs.estimates.count, -standing.lots)

    def may_be_sure(self, standing: Standing, wanted: Values) -> Values:
        return standing.objective.may_lead(self.selected(standing), self.tolerance, wanted)

    def confirms(self, objective: Estimator) -> bool:
        return objective.confirms

    def is_sure(self, standing: Standing, wanted: Values) -> Values:
        return standing.objective.surely_leads(self.selected(standing), self.tolerance, wanted)

    def rough_confidence(self, standing: Standing, selected: Values) -> Values:
        return standing.objective.chance_to_lead(selected, self.tolerance, selection.COARSE)

    def answer(self, standing: Standing, selected: np.ndarray) -> Answer:
        return standing.objective.answer(selected, self.tolerance)

    def score(self, truths: Sequence[Values], selected: Values) -> tuple[Values, Values]:
        """The loss is infinite if an index is out of range, or is repeated."""
        mean = truths[0]
        if self.top == 1:
            loss = jnp.max(mean) - jnp.max(jnp.where(jnp.arange(mean.size) == selected[0], mean, -jnp.inf))
            return loss <= self.tolerance, loss
        chosen = jnp.any(selected[:, None] == jnp.arange(mean.size)[None], axis=0)
        taken = jnp.sort(jnp.where(chosen, mean, -jnp.inf))[-self.top :]
        left_out = jnp.max(jnp.where(chosen, -jnp.inf, mean))
        return left_out - taken[0] <= self.tolerance, jnp.sum(jnp.sort(mean)[-self.top :] - taken)

    def wording(self, objective: Estimator, count: int) -> Wording:
        return best_wording(self.top, self.tolerance, objective)


def best_wording(top: int, tolerance: float, objective: Estimator, condition: str = "") -> Wording:
    aim = objective.aim
    if top == 1:
        event = f"within {tolerance:g} of the best" if tolerance else "best"
        return Wording(f"Best ({aim}{condition})", event, "P(best)", "separate the leaders")
    aim = aim if objective.output else f"{aim}s"
    event = f"these are the best {top}, within {tolerance:g}" if tolerance else f"these are the best {top}"
    return Wording(f"Best {top} ({aim}{condition})", event, f"P(in top {top})", "separate the leaders")
