"""The gradient of complete expected improvement (Chen and Ryzhov): sample where it falls fastest."""

from jrs.core.arrays import Array, greatest, how_many, least, namespace, pick
from jrs.core.pytree import static
from jrs.core.ties import largest, of_leader
from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior


class Gcei(ScoringPolicy):
    """A leader's score counts `leader_weight` times."""

    myopic = runs_in_numpy = reads_anchor = weighs_cost = True

    leader_weight: int = static(default=1)

    def scores(self, posterior: Posterior) -> Array:
        if posterior.top > 1:
            return self._top_scores(posterior)
        mean, variance, anchor_share = posterior.mean, posterior.variance, posterior.anchor_share
        xp, leaders = namespace(mean), largest(mean)
        spread = of_leader(variance, leaders) * anchor_share + variance
        # Leaders that tie are each other's rivals.
        squared = xp.where(
            leaders, pick(how_many(leaders) == 1, xp.inf, 0.0), (greatest(mean) - mean) ** 2 / spread
        )
        # Relative to the closest rival's density, which may itself underflow.
        slope = xp.exp((least(squared) - squared) / 2) / xp.sqrt(spread)
        shared = slope * (anchor_share * self.leader_weight)
        return posterior.shrinkage * xp.where(leaders, shared.sum() - shared, slope)

    def _top_scores(self, posterior: Posterior) -> Array:
        """The same, summed over each leader and each rival. Only the last leader has an `anchor_share`."""
        mean, variance, xp = posterior.mean, posterior.variance, namespace(posterior.mean)
        inside = xp.argsort(-mean, stable=True)[: posterior.top, None]
        leads = inside == xp.arange(mean.size)[None]
        anchor_share = xp.where(inside == inside[-1:], xp.atleast_2d(posterior.anchor_share), 1)
        spread = variance[inside] * anchor_share + variance[None]
        squared = xp.where(leads.any(axis=0)[None], xp.inf, (mean[inside] - mean[None]) ** 2 / spread)
        slope = xp.exp((squared.min() - squared) / 2) / xp.sqrt(spread)
        by_leader = self.leader_weight * (slope * anchor_share).sum(axis=1)
        return posterior.shrinkage * (slope.sum(axis=0) + (by_leader[:, None] * leads).sum(axis=0))
