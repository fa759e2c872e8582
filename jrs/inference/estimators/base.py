"""What all estimators share."""

from abc import ABC, abstractmethod

import numpy as np

from jrs.core.arrays import Values, dot, least, namespace, rounding_of
from jrs.core.pytree import Tree, static
from jrs.inference.estimates import Estimates
from jrs.inference.evidence import Evidence
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.models.normal_gamma import NormalGamma


class Output(Tree):
    """One that a study judges, by its mean or by a `quantile`. A `name` of None is the sample itself.

    Where smaller is better, a sample is taken from the `reflection`: 0, or 1 for a model of rates.
    """

    name: str | None = static()
    reflection: float | None = static()
    quantile: Values = None
    is_constrained: bool = static(default=False)

    def mirror(self, values: Values) -> Values:
        """From the user's sign to ours, in which larger is better; or back."""
        return values if self.reflection is None else self.reflection - values

    @property
    def lowest(self) -> float:
        """The lower of the user's 0 and 1, in our sign."""
        return min(self.mirror(0.0), self.mirror(1.0))

    @property
    def level(self) -> Values:
        """The quantile in our sign: the 0.95 quantile of a cost is the 0.05 quantile of its negative."""
        return self.quantile if self.reflection is None or self.quantile is None else 1 - self.quantile


class Estimator(Tree, ABC):
    """Turns the evidence on one output into estimates, which depend on the samples alone."""

    @property
    @abstractmethod
    def keeps(self) -> frozenset[str]:
        """The fields of `Evidence` that it reads. With "seeds" among them, it uses common seeds."""

    @abstractmethod
    def estimate(self, evidence: Evidence) -> Estimates: ...

    def posterior(self, estimates: Estimates, evidence: Evidence) -> Posterior:
        """The estimates as a policy or a user's function takes them: as if from independent samples.

        The anchor keeps only that part of its variance which stays in its differences from close rivals.
        """
        xp, anchor, mean = namespace(estimates.mean), estimates.anchor, estimates.mean
        own = estimates.variance * estimates.credibility
        left = (estimates.shared - estimates.shared[anchor]) ** 2
        is_anchor, floor = xp.arange(mean.size) == anchor, (rounding_of(mean) / 64) ** 2
        distance = xp.where(is_anchor, np.inf, (mean - mean[anchor]) ** 2 / (own + left + floor))
        closeness = xp.exp((least(distance) - distance) / 2) if mean.size > 1 else 0 * mean + 1
        kept = xp.maximum(dot(closeness, left) / closeness.sum(), 1e-6 * estimates.shared[anchor] ** 2)
        # The prior's parameters take up whatever differs from so many plain samples.
        count, freedom = evidence.moments.count, estimates.freedom
        weight = xp.maximum(1 / estimates.shrinkage - 1, 1e-3)
        rate = (own + is_anchor * kept + floor) * weight * freedom / 2
        return NormalGamma(Samples(count, mean, 0 * mean), mean, weight - count, (freedom - count) / 2, rate)


class Correcting(Estimator, ABC):
    """One that corrects the estimates of an `inner` one."""

    inner: Estimator

    @property
    def keeps(self) -> frozenset[str]:
        return self.inner.keeps
