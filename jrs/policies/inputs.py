"""What a network reads of each alternative: two sets of numbers that have no units.

Each function gives the inputs ([inputs, k]), and the weights ([k]) by which the network pools alternatives.
The inputs and their order are part of the policy file's format.
"""

import math

from jrs.core.arrays import Array, Values, dot, greatest, how_many, jnp, least, namespace, needed, pick
from jrs.core.ties import largest, of_leader
from jrs.policies.gcei import Gcei
from jrs.policies.value.largest_mean import distance_to_best_other
from jrs.policies.value.normal_loss import log_expected_excess
from jrs.posteriors import Posterior

SIZES = {"one scenario": 13, "any scenario": 17}
STARTS = {  # the inputs that are policies themselves
    "one scenario": {"the knowledge gradient of a small batch": 0, "gcei": 11, "kg": 12},
    "any scenario": {"the knowledge gradient of a small batch": 0, "kg": 1, "gcei": 2},
}
_TINY, _FAR, _LARGEST_INPUT = 1e-30, 1e12, 8
_USUAL_SCATTER, _LEAST_SCATTER = 0.5, 0.02  # variances of the logarithms of true noise variances


def for_one_scenario(posterior: Posterior) -> tuple[Array, Array]:
    mean, variance, noise = posterior.mean, posterior.variance, posterior.noise_variance
    left = jnp.maximum(posterior.budget - jnp.sum(posterior.count), 1)
    leaders, distance = largest(mean), distance_to_best_other(mean)
    runners_up = largest(jnp.where(leaders, -jnp.inf, mean))
    other = jnp.where(leaders, of_leader(variance, runners_up), of_leader(variance, leaders))

    def removable(samples: Array) -> Array:
        return samples * variance / (samples * variance + noise)

    def knowledge_gradient(samples: Array) -> Array:
        """Of so many samples at once."""
        return _below_largest(log_expected_excess(distance, jnp.sqrt(variance * removable(samples))))

    # The rule `pcs` favours wide posteriors, so it tends to choose the largest of these.
    optimistic_mean = mean - jnp.max(mean) + math.sqrt(math.log(mean.size)) * jnp.sqrt(variance)
    ahead = (
        jnp.where(largest(optimistic_mean), 1, -1)
        * distance_to_best_other(optimistic_mean)
        / jnp.sqrt(variance + other)
    )
    gcei = Gcei().scores(posterior) / jnp.max(posterior.shrinkage) * jnp.sqrt(jnp.max(variance))
    rows = [
        knowledge_gradient(1 + left / 16),
        knowledge_gradient(left),
        leaders.astype(mean.dtype),
        1 / (1 + distance / jnp.sqrt(variance + other)),
        jnp.log(variance / other),
        jnp.log(variance / jnp.mean(variance)),
        jnp.log(noise / jnp.mean(noise)),
        removable(left),
        jnp.full_like(mean, left / jnp.maximum(posterior.budget - posterior.initial * mean.size, 1)),
        ahead / (1 + jnp.abs(ahead)),
        largest(optimistic_mean).astype(mean.dtype),
        _below_largest(jnp.log(jnp.maximum(gcei / jnp.maximum(jnp.max(gcei), _TINY), _TINY))),
        knowledge_gradient(jnp.ones_like(left)),
    ]
    return jnp.stack(rows), jnp.full_like(mean, 1 / mean.size)


def for_any_scenario(posterior: Posterior) -> tuple[Values, Values]:
    """In NumPy too. Hopeless alternatives change no other's inputs much.

    With no budget, as many samples are reckoned to be left as were taken.
    """
    mean, count, own_noise = posterior.mean, posterior.count, posterior.noise_variance
    xp, ess, inverse_freedom = namespace(mean), own_noise / posterior.variance, 1 / posterior._noise_freedom
    ones = xp.ones(mean.shape, mean.dtype)  # on short NumPy arrays, a product with these is the quickest sum
    left = dot(ones, count) if posterior.budget is None else posterior.budget - dot(ones, count)
    left, (noise, scatter, typical) = pick(left < 1, 1.0, left), _pooled(own_noise, inverse_freedom, ones)
    sampled, pooling = xp.minimum(count, ess), noise / own_noise
    ess = sampled + (ess - sampled) * pooling  # the second part is the prior's
    behind = greatest(mean) - mean
    leaders, variance = ~(behind > 0), noise / ess
    unit = greatest(variance * leaders)
    variance, squared = variance / unit, behind * behind / unit
    # A sole leader is no rival of its own. Leaders that tie are each other's.
    far, spread = leaders * pick(how_many(leaders) == 1, _FAR, 0.0), variance + 1
    scores = xp.minimum(squared / spread, _FAR / 2) + far
    nearest = least(scores)
    scores = xp.where(leaders, nearest, scores)
    lag = scores - nearest
    closeness = xp.exp(-0.5 * (lag + far))
    rivals = dot(ones, closeness)
    weights, density = closeness / rivals, spread**-0.5
    variance = xp.where(leaders, 1, variance)
    squared = xp.where(leaders, least(squared + far * greatest(squared)), squared)

    def knowledge_gradient(moved: Values) -> Values:
        """Roughly, of samples that give each mean this variance."""
        steps = xp.minimum(squared / moved, _FAR)
        return _lag(xp.log(xp.sqrt(moved) / (1 + steps + xp.sqrt(steps))) - 0.5 * steps)

    gain, growth = variance / (1 + ess), left / ess
    own = [
        knowledge_gradient(variance / (1 + ess / (1 + left / (4 + 4 * rivals)))),
        knowledge_gradient(gain),
        _lag(xp.log(gain * xp.where(leaders, dot(closeness, density), density)) - 0.5 * lag),
        1 + scores,
        variance / xp.where(leaders, dot(weights, variance), 1),
        1 + growth,
        1 + 1 / ess,
        pooling,
        ones + leaders,
        1 + 4 * inverse_freedom,
        1 + sampled / ess,
        xp.sqrt(noise / (noise + typical)),
    ]
    shared = [1 + scatter, rivals, 1 + nearest, 1 + dot(weights, growth), dot(ones, 1 / (1 + lag + far))]
    inputs = xp.log(xp.concatenate([xp.array(own), xp.array(shared)[:, None] * ones[None]]))
    return xp.maximum(xp.minimum(inputs, _LARGEST_INPUT), -_LARGEST_INPUT), weights


def _pooled(noise: Values, inverse_freedom: Values, ones: Values) -> tuple[Values, Values, Values]:
    """Estimated variances, each pulled toward their common level by as much as they seem to share one.

    The pull is by the method of moments, on their logarithms.
    It also gives the scatter of those, and the mean variance: a far smaller one may have missed a rare event.
    """
    total_inverse_freedom = dot(ones, inverse_freedom)
    if not needed(is_estimated := total_inverse_freedom > 0):
        return noise, 0.0, 0.0
    xp, size = namespace(noise), noise.size
    typical = dot(ones, noise) / size
    logs = xp.log(noise / typical) + inverse_freedom
    level = dot(ones, logs) / size
    by_chance = (2 * total_inverse_freedom + 3 * dot(inverse_freedom, inverse_freedom)) * (1 - 1 / size)
    scatter = (dot(logs, logs) - by_chance + _USUAL_SCATTER) / size - level * level
    scatter = pick(scatter > _LEAST_SCATTER, scatter, _LEAST_SCATTER)
    pull = inverse_freedom * (2 / scatter)
    return (
        (noise + pull * (xp.exp(level) * typical)) / (1 + pull),
        scatter * is_estimated,
        typical * is_estimated,
    )


def _lag(logs: Values) -> Values:
    """1 for the largest, and falling toward 0 below it."""
    return 1 / (1 + (greatest(logs) - logs))


def _below_largest(logs: Array) -> Array:
    """0 for the largest, and falling ever more slowly below it."""
    return -jnp.log(1 + (jnp.max(logs) - logs))
