"""Expected improvement: sample the unknown mean that is expected to exceed the leader's by most."""

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Array, jnp
from jrs.policies.base import ScoringPolicy
from jrs.value.normal_loss import log_expected_excess


class ExpectedImprovement(ScoringPolicy):
    myopic = True

    def scores(self, posterior: Posterior) -> Array:
        return log_expected_excess(jnp.max(posterior.mean) - posterior.mean, jnp.sqrt(posterior.variance))
