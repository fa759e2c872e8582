"""LUCB (Kalyanakrishnan and others): in turn, the leader, and the rival with the highest upper bound."""

from jrs.core.arrays import Array, Values, jnp, namespace
from jrs.core.ties import largest, unless_leaders_tie
from jrs.policies.base import ScoringPolicy
from jrs.posteriors import Posterior
from jrs.posteriors.student import as_student

_FREEDOM_OF_A_NORMAL = 1e6


class Lucb(ScoringPolicy):
    """`alpha` is one less the confidence that its bounds are for."""

    alpha: Values

    def scores(self, posterior: Posterior) -> Array:
        count, leaders = posterior.count, largest(posterior.mean)
        upper = posterior.mean + jnp.sqrt(posterior.variance) * half_width(
            count, posterior._noise_freedom, self.alpha
        )
        scores = jnp.where(posterior._is_even_turn, leaders, jnp.where(leaders, -jnp.inf, upper))
        return unless_leaders_tie(scores, leaders, posterior._is_even_turn)


def threshold(count: Values, alpha: Values) -> Values:
    """For a log likelihood ratio after these samples: that of Garivier and Kaufmann's experiments."""
    xp = namespace(count)
    return xp.log((xp.log(xp.maximum(count.sum(), 1)) + 1) / alpha)


def half_width(count: Values, freedom: Values, alpha: Values) -> Values:
    """How many standard errors each bound lies from its mean. An estimated variance widens it."""
    return as_student(namespace(count).sqrt(2 * threshold(count, alpha)), finite_freedom(freedom))


def finite_freedom(freedom: Values) -> Values:
    """That of a known variance is infinite, which the formulas for a Student t cannot take."""
    return namespace(freedom).clip(freedom, 1, _FREEDOM_OF_A_NORMAL)
