"""The posterior that follows from a model's prior. If the prior is proper, a risk is a posterior chance."""

from typing import Any

from jrs.core.arrays import Values, dot, namespace, special
from jrs.core.pytree import static
from jrs.inference import risk
from jrs.inference.estimates import CERTAIN, Error, Estimates, Weights
from jrs.inference.estimators.base import Estimator
from jrs.inference.evidence import Evidence
from jrs.posteriors import Posterior

_DRAWS = 2**12


class PosteriorEstimates(Estimates):
    """From a posterior's moments. Means that are correlated have a `covariance`."""

    covariance: Values = None
    is_proper: bool = static(default=True)

    def _error(self, first: Values, second: Values, weights: Weights) -> Error:
        error = super()._error(first, second, weights)
        if self.covariance is None:
            return error
        variance = error.variance + 2 * weights[0] * weights[1] * self.covariance[first, second]
        return error._replace(variance=namespace(variance).maximum(variance, 1e-9 * error.variance))

    def _log_risk(self, score: Values, ess: Values) -> Values:
        """A posterior chance holds however a study stopped, if the truth comes from the prior."""
        return special(score).log_ndtr(-score) if self.is_proper else risk.log_risk(score, ess)

    @property
    def fit_posterior(self) -> bool:
        return True


class DrawnEstimates(PosteriorEstimates):
    """From a `cloud` of draws, for a posterior whose differences may be far from normal."""

    cloud: Any = None

    def _score(self, first: Values, second: Values, lead: Values, weights: Weights) -> tuple[Values, ...]:
        xp, errors = namespace(lead), self.cloud.means - self.mean[None]
        a, b = ((each + 0 * lead)[None] for each in weights)
        is_false = lead[None] + a * errors[:, first] + b * errors[:, second] < -1e-9 * abs(self.mean).max()
        chance = dot(self.cloud.weights, is_false.reshape(len(errors), -1).astype(lead.dtype))
        score = -special(lead).ndtri(chance.reshape(lead.shape).clip(0, 1))
        return xp.clip(score, -CERTAIN, CERTAIN), *super()._score(first, second, lead, weights)[1:]


class FromPrior(Estimator):
    """It judges by `draws` of the posterior, or else by its moments."""

    keeps = frozenset({"posterior"})

    is_proper: bool = static(default=True)
    draws: bool = static(default=False)

    def estimate(self, evidence: Evidence) -> Estimates:
        fields = evidence.call(_with_draws if self.draws else _moments, evidence.posterior)
        kind = DrawnEstimates if self.draws else PosteriorEstimates
        return kind.independent(**fields, is_proper=self.is_proper)

    def posterior(self, estimates: Estimates, evidence: Evidence) -> Posterior:
        return evidence.posterior


def _moments(posterior: Posterior) -> dict[str, Any]:
    variance, xp = posterior.variance, namespace(posterior.count)
    return {
        "count": posterior.count,
        "mean": posterior.mean,
        "variance": variance,
        "freedom": xp.minimum(posterior._noise_freedom, 1e12),
        "skewness": posterior._skewness / 2,  # a sample's skew bends a t twice as far as a posterior's
        "shrinkage": variance / (variance + posterior.noise_variance),
        "covariance": posterior.covariance if posterior.correlated else None,  # type: ignore[attr-defined]
    }


def _with_draws(posterior: Posterior) -> dict[str, Any]:
    return _moments(posterior) | {"cloud": posterior.cloud(_DRAWS)}
