"""A prior that success rates share, so that 0 of 5 does not beat 30 of 2,000.

It is the flattest Beta whose mean is the pooled rate. So it is worth one sample of the rarer outcome, and
is Beta(1, 1) if the pooled rate is a half.
"""

from jrs.core.arrays import Values, either, namespace, needed
from jrs.core.pytree import replaced
from jrs.inference.estimates import Estimates
from jrs.inference.estimators.base import Correcting
from jrs.inference.estimators.variances import sums_of_squares
from jrs.inference.evidence import Evidence
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.models.bernoulli import Bernoulli


class Rates(Correcting):
    """It changes nothing unless every sample is 0 or 1."""

    def estimate(self, evidence: Evidence) -> Estimates:
        estimates, moments = self.inner.estimate(evidence), evidence.moments
        if not needed(moments.binary):
            return estimates
        xp, count, ess = namespace(moments.count), moments.count, estimates.ess
        pooled = ((count * (moments.mean - moments.lowest)).sum() + 1) / (count.sum() + 2)
        weight = 1 / xp.minimum(pooled, 1 - pooled)
        own = xp.where(count > 0, estimates.mean - moments.lowest, pooled)
        pull = (pooled - own) * weight / (ess + weight) * (estimates.total_variance > 0)
        # A stop must hold even if the prior is wrong. So risks count the pull as an error.
        variance = estimates.variance + pull**2
        plain = sums_of_squares(evidence) / xp.maximum(count - 1, 1) / xp.maximum(ess, count == 0)
        rate = (own + pull).clip(pooled * weight / (ess + weight), 1 - (1 - pooled) * weight / (ess + weight))
        credible = estimates.variance * (rate * (1 - rate) / (ess + weight + 1)) / plain
        # Two errors that share seeds may add up in full, which at most doubles their variance.
        most = xp.maximum((1 + estimates.shared.any()) / (4 * xp.maximum(ess, 1)), estimates.total_variance)
        shrunk = replaced(
            estimates,
            mean=moments.lowest + own + pull,
            variance=variance,
            most_variance=most + pull**2,
            credibility=credible / (variance + (variance == 0)),
        )
        return either(moments.binary, shrunk, estimates)


class BetaRates(Rates):
    """For a model of rates. Its posterior is the Beta."""

    def posterior(self, estimates: Estimates, evidence: Evidence) -> Posterior:
        count, rate = evidence.moments.count, estimates.mean
        total: Values = rate * (1 - rate) / (estimates.variance * estimates.credibility) - 1
        ones = (count * evidence.moments.mean).round()
        samples = Samples(count, evidence.moments.mean)
        return Bernoulli(samples, total * rate - ones, total * (1 - rate) - (count - ones))
