"""A policy under a tolerance. Without this, two alternatives that are as good would take every sample."""

from jrs.core.arrays import Array, jnp
from jrs.core.ties import ranked
from jrs.core.tolerance import Tolerance
from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior


class HeadStart(ScoringPolicy):
    """The `policy` sees the leaders further ahead by the `tolerance`."""

    policy: ScoringPolicy
    tolerance: Tolerance

    @property
    def has_gains(self) -> bool:  # type: ignore[override]
        return self.policy.has_gains

    def scores(self, posterior: Posterior) -> Array:
        mean = posterior.mean
        leaders = ranked(posterior.top, mean, posterior.count)
        leads = (leaders[:, None] == jnp.arange(mean.size)[None]).any(axis=0)
        return self.policy.scores(posterior.shifted(jnp.where(leads, self.tolerance.at(mean, leaders[0]), 0)))
