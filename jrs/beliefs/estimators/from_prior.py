"""The posterior that follows from a model's prior."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.spans import Spans
from jrs.core.arrays import Values, jax, jnp, namespace, when
from jrs.core.options import Options
from jrs.posteriors import Posterior, selection

_FREEDOM_OF_A_NORMAL = 1e12
_COARSE_ERROR = 0.01


class FromPrior(Estimator):
    keeps, confirms = ("posterior",), True
    refuses: ClassVar[Mapping[str, str]] = {
        "dependent": "a prior is for independent samples, so it does not go with dependent; leave one out"
    }

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return True

    @cached_property
    def estimates(self) -> Estimates:
        count, mean, variance, noise = self._run(_moments, self.evidence.posterior)
        return Estimates(count, mean, variance, noise, 0 * count + _FREEDOM_OF_A_NORMAL, top=self.top)

    @property
    def posterior(self) -> Posterior:
        return self.evidence.posterior.replace(top=self.top, budget=self.budget, initial=self.initial)

    @property
    def brief(self) -> Estimates:
        posterior = self.evidence.posterior
        freedom = posterior._noise_freedom if posterior.runs_in_numpy else self.estimates.freedom
        return self.estimates._replace(budget=self.budget, noise_freedom=freedom)

    @property
    def suffice(self) -> bool:
        return self.evidence.posterior.runs_in_numpy

    def spans(self, hub: Values, doubt: Values) -> Spans:
        estimates, posterior = self.estimates, self.evidence.posterior
        xp = namespace(estimates.count)
        if posterior.student:
            estimates = estimates._replace(freedom=xp.maximum(estimates.count - 1, 1))
        spans = Spans.of(estimates, hub, doubt)
        if not posterior.correlated:
            return spans
        error = xp.sqrt(estimates.variance)
        return spans._replace(
            apart=(1 - self._run(_covariance, posterior, hub) / (error * error[hub])).clip(0)
        )

    def may_lead(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        """Bonferroni's bound would count alternatives that are nearly the same many times over."""
        posterior = self.evidence.posterior
        if posterior.correlated:
            return self._run(_against_closest, posterior, selected[-1], tolerance) >= wanted - _COARSE_ERROR
        return super().may_lead(selected, tolerance, wanted) if posterior.independent else True

    def surely_leads(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        chance = partial(self.chance_to_lead, selected, tolerance)
        if self.evidence.posterior.independent:
            return chance(selection.CAREFUL) >= wanted
        is_near = chance(selection.COARSE)[()] >= wanted - _COARSE_ERROR
        return when(is_near, lambda: chance(selection.FINE) >= wanted, False)


def _moments(posterior: Posterior) -> tuple[Any, ...]:
    return posterior.count, posterior.mean, posterior.variance, posterior.noise_variance


def _covariance(posterior: Any, index: Values) -> Values:
    return posterior.covariance[index]


def _against_closest(posterior: Any, last: Values, tolerance: Values) -> Values:
    """The least chance that `last` holds off one of those behind it. It cannot hold off all more often."""
    ahead, variance = posterior.mean[last] - posterior.mean, posterior.variance
    spread = jnp.maximum(variance[last] + variance - 2 * posterior.covariance[last], 1e-9 * variance)
    return jax.scipy.special.ndtr(jnp.where(ahead > 0, (ahead + tolerance) / jnp.sqrt(spread), jnp.inf).min())
