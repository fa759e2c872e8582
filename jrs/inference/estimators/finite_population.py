"""The mean over a finite list. Only the instances that a design has not run are uncertain."""

from jrs.core.arrays import Values, namespace
from jrs.core.pytree import replaced
from jrs.inference.estimates import Estimates
from jrs.inference.estimators.base import Correcting
from jrs.inference.estimators.means import rounded
from jrs.inference.evidence import Evidence


class FinitePopulation(Correcting):
    """After n of the `size` instances, a mean's variance is σ²(1/n − 1/size)."""

    size: Values

    def estimate(self, evidence: Evidence) -> Estimates:
        estimates, count = self.inner.estimate(evidence), evidence.moments.count
        xp, left = namespace(count), namespace(count).maximum(1 - count / self.size, 0)
        is_whole = left == 0
        return replaced(
            estimates,
            ess=count / (left + is_whole),
            mean=xp.where(is_whole, rounded(evidence.moments.mean), estimates.mean),
            variance=estimates.variance * left,
            shrinkage=xp.minimum(estimates.shrinkage / (left + is_whole), 1),
            shared=estimates.shared * xp.sqrt(left[estimates.anchor]) * ~is_whole,
        )
