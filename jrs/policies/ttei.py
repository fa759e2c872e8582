"""Top-two expected improvement (Qin, Klabjan and Russo): what `ei` would sample, or its challenger."""

from jrs.core.arrays import Array, jax, jnp
from jrs.core.ties import best_scored, of_leader
from jrs.policies.base import Policy
from jrs.policies.ei import ExpectedImprovement
from jrs.policies.value.normal_loss import log_expected_excess
from jrs.posteriors import Posterior


class TopTwoEi(Policy):
    """A fair coin chooses. The challenger is the one that is expected to exceed the first by most."""

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        mean, variance, count = posterior.mean, posterior.variance, posterior.count
        first = best_scored(ExpectedImprovement().scores(posterior), count, key)
        is_first = jnp.arange(mean.size) == first
        ahead, deviation = (
            mean - of_leader(mean, is_first),
            jnp.sqrt(variance + of_leader(variance, is_first)),
        )
        excess = jnp.logaddexp(log_expected_excess(abs(ahead), deviation), jnp.log(jnp.maximum(ahead, 0)))
        challenger = best_scored(jnp.where(is_first, -jnp.inf, excess), count, key)
        return jnp.where(jax.random.bernoulli(key), first, challenger)
