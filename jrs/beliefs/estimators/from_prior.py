"""The posterior that follows from a model's prior."""

from functools import partial
from typing import Any

from jrs.beliefs import selection
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Values, when
from jrs.core.options import Options
from jrs.core.pytree import replaced

_FREEDOM_OF_A_NORMAL = 1e12
_COARSE_ERROR = 0.01
_CAREFUL_ERROR = 0.01  # as a share of the risk


class FromPrior(Estimator):
    keeps, confirms = ("posterior",), True

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return True

    def _estimate(self, evidence: Evidence, memory: None) -> tuple[Estimates, None]:
        count, mean, variance, noise = replaced(self, evidence=evidence)._run(_moments, evidence.posterior)
        return Estimates(count, mean, variance, noise, 0 * count + _FREEDOM_OF_A_NORMAL, top=self.top), None

    @property
    def posterior(self) -> Posterior:
        return self.evidence.posterior.replace(top=self.top, budget=self.budget, initial=self.initial)

    @property
    def suffice(self) -> bool:
        return self.evidence.posterior.runs_in_numpy

    def may_lead(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        """Bonferroni's bound would count alternatives that are nearly the same many times over."""
        return super().may_lead(selected, tolerance, wanted) if self.evidence.posterior.independent else True

    def surely_leads(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        chance = partial(self.chance_to_lead, selected, tolerance)
        if self.evidence.posterior.independent:
            return (1 + _CAREFUL_ERROR) * (1 - chance(selection.CAREFUL)) <= 1 - wanted
        is_near = chance(selection.COARSE)[()] >= wanted - _COARSE_ERROR
        return when(is_near, lambda: chance(selection.FINE) >= wanted, False)


def _moments(posterior: Posterior) -> tuple[Any, ...]:
    return posterior.count, posterior.mean, posterior.variance, posterior.noise_variance
