"""A trained policy: one small network scores every alternative, from inputs that have no units.

The inputs and their order are part of the policy file's format.
"""

import math
from collections.abc import Callable
from typing import Any

from jrs.beliefs.posteriors import Posterior
from jrs.core.arrays import Array, dot, jax, jnp
from jrs.core.errors import check_plain
from jrs.core.pytree import static
from jrs.core.ties import largest, of_leader
from jrs.core.user_code import as_numbers, function_names, traced
from jrs.policies.base import ScoringPolicy, budget_of
from jrs.policies.gcei import Gcei
from jrs.value.largest_mean import distance_to_best_other
from jrs.value.normal_loss import log_expected_excess

Input = Callable[[Posterior], Any]

BUILT_IN_INPUTS = 13
_TINY = 1e-30
STARTS = {"the knowledge gradient of a small batch": 0, "gcei": 11, "kg": 12}  # inputs that are policies


class Network(ScoringPolicy):
    """`layers` maps names to weights."""

    layers: dict[str, Any]
    inputs: tuple[Input, ...] = static(default=())

    def check(self, prior: Posterior) -> None:
        check_plain("a trained policy", prior.top, prior.correlated)
        budget_of(prior, "a trained policy")

    def user_functions(self) -> list[str]:
        return [f"input {name!r}" for name in function_names(self.inputs, "input")]

    def scores(self, posterior: Posterior) -> Array:
        self.check(posterior)
        layers, inputs = self.layers, self._inputs(posterior)
        hidden = jax.nn.relu(dot(layers["first"], inputs) + layers["first_bias"][:, None])
        shared = dot(layers["pooled"], jnp.mean(hidden, axis=1)) + layers["second_bias"]
        hidden = jax.nn.relu(dot(layers["second"], hidden) + shared[:, None])
        return dot(layers["last"], hidden) + dot(layers["direct"], inputs)

    def _inputs(self, posterior: Posterior) -> Array:
        """[inputs, k]."""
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
        for title, function in zip(self.user_functions(), self.inputs, strict=True):
            rows.append(as_numbers(title, traced(title, function, posterior), mean.shape).astype(mean.dtype))
        return jnp.stack(rows)


def _below_largest(logs: Array) -> Array:
    """0 for the largest, and falling ever more slowly below it."""
    return -jnp.log(1 + (jnp.max(logs) - logs))


def layer_shapes(own_inputs: int, width: int) -> dict[str, tuple[int, ...]]:
    size = BUILT_IN_INPUTS + own_inputs
    matrices = {"first": (width, size), "second": (width, width), "pooled": (width, width)}
    return matrices | dict.fromkeys(("first_bias", "second_bias", "last"), (width,)) | {"direct": (size,)}


def untrained(inputs: tuple[Input, ...], width: int, key: Array, start: int = 0) -> Network:
    """It ranks the alternatives as its input number `start` does."""
    keys = iter(jax.random.split(key, 3))
    layers = {
        name: jax.random.normal(next(keys), shape) / shape[1] ** 0.5 if shape[1:] else jnp.zeros(shape)
        for name, shape in layer_shapes(len(inputs), width).items()
    }
    return Network(layers | {"direct": layers["direct"].at[start].set(4.0)}, inputs)
