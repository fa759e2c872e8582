"""Student t beliefs that have no prior, and are guarded against skewed outputs."""

from typing import Any, ClassVar, Self

import numpy as np

from jrs.beliefs import selection
from jrs.beliefs.answer import Answer, intervals_of
from jrs.beliefs.bounds import TOLERANCE_USED, least_confidence
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.beliefs.models.normal_gamma import without_prior
from jrs.beliefs.posteriors import Posterior, Samples
from jrs.beliefs.posteriors.marginals import StudentMarginals
from jrs.beliefs.skew import Shape, skew_adjusted_estimates
from jrs.core.arrays import Values, namespace, needed, pick, rounding_of
from jrs.core.options import Options
from jrs.core.pytree import replaced

_FREEDOM_A_CONSTANT = 1e6


class Guarded(Estimator):
    allows_for_skew, tolerance_used = True, TOLERANCE_USED

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return options.as_study and prior.student and prior.says_nothing

    def given(self, evidence: Evidence, memory: Any) -> Self:
        estimates, memory = self._estimate(evidence, memory)
        return replaced(self, evidence=evidence, estimates=estimates, memory=memory)

    def _estimate(self, evidence: Evidence, memory: Any) -> tuple[Estimates, Any]:
        return self._unpaired(evidence.moments)[0], memory

    def _unpaired(self, moments: Moments) -> tuple[Estimates, Values]:
        """The estimates that take no account of seeds, and the sums of squares behind them."""
        shape = Shape(moments.count, moments.skewness, moments.kurtosis)
        return skew_adjusted_estimates(shape, moments.mean, moments.squares, self.rates, self.top)

    @property
    def posterior(self) -> Posterior:
        """That of samples which would give these estimates without any guard."""
        estimates = self.estimates
        samples = Samples(estimates.count, estimates.mean, estimates.equivalent_squares())
        return without_prior(samples).replace(top=self.top, budget=self.budget, initial=self.initial)

    @property
    def slack(self) -> Values:
        return pick(self.exact, rounding_of(self.estimates.mean), 0.0) if needed(self.exact) else 0.0

    def unless_constant(self, seeded: Values) -> Self:
        """Zeros and ones may still be luck, and are given the variance of a rate."""
        moments = self.evidence.moments
        steady = seeded & (moments.kurtosis.sum() == 0) & (self.level is None or moments.graded.sum() > 0)
        if not needed(steady):
            return self
        exact = steady & (moments.graded.sum() > 0)
        count, mean = namespace(moments.count).maximum(moments.count, 2), moments.mean
        variance = pick(exact, 0 * mean + (rounding_of(mean) / 64) ** 2, 1 / ((count + 2) * (count - 1)))
        freedom = pick(exact, count * _FREEDOM_A_CONSTANT, count - 1)
        constants = Estimates(count, mean, variance, variance * count, freedom, top=self.top)
        return replaced(self, estimates=self.estimates.unless(steady, constants), exact=exact)

    def chance_to_lead(self, selected: Values, tolerance: Values, resolution: selection.Resolution) -> Values:
        least = least_confidence(self.estimates, selected, tolerance + self.slack)
        return namespace(least).fmax(super().chance_to_lead(selected, tolerance, resolution), least)

    def intervals(self) -> np.ndarray:
        mean, variance = self.estimates.mean, self.estimates.total_variance
        if self.exact:
            return np.array([mean, mean])
        return intervals_of(StudentMarginals(mean, np.sqrt(variance), self.estimates.freedom))

    def answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        tolerance += self.slack
        bound = float(least_confidence(self.estimates, selected, tolerance))
        return self._answer(selected, tolerance).at_least(bound, self.least_useful_bound)

    def _answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        return super().answer(selected, tolerance)


class Limited(Guarded):
    """For an output that has a constraint. It may lack samples that the objective has, and may be a rate."""

    role: ClassVar[str] = "a constraint"

    def _unpaired(self, moments: Moments) -> tuple[Estimates, Values]:
        shape = Shape(namespace(moments.count).maximum(moments.count, 2), moments.skewness, moments.kurtosis)
        return skew_adjusted_estimates(shape, moments.mean, moments.squares, moments.binary, 1)
