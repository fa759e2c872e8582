"""Projected stochastic gradient descent on the squared error of a value function."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jrs.learn.states import States
from jrs.value.function import ValueFunction

BATCH = 1024
_UPDATES = 4096
_ADAM = optax.adam(optax.cosine_decay_schedule(0.05, _UPDATES, alpha=0.002))
_PAPER = optax.sgd(lambda done: 10 * (done + 1.0) ** (-2 / 3))


class Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray


def half_error(weights: Array, value: ValueFunction, features: Array, labels: Array) -> Array:
    """Half the mean squared error, whose gradient is the paper's (V − y) ∇V."""
    return jnp.mean((jax.vmap(value._activate)(features @ weights) - labels) ** 2) / 2


def feature_scales(states: States) -> np.ndarray:
    largest = np.abs(states.features).max(axis=0)
    largest[largest == 0] = 1
    scales = largest * np.sqrt(np.mean((states.features / largest) ** 2, axis=0))
    return np.where(scales > 0, scales, 1)


def by_batches(
    value: ValueFunction, states: States, box: Box, optimizer: optax.GradientTransformation | None
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and their trajectory. Features are scaled to unit size, and late iterates averaged."""
    scales, size = feature_scales(states), len(value.features)
    batch = min(BATCH, len(states.labels))
    batches = len(states.labels) // batch
    features = (states.features[: batches * batch] / scales).reshape(batches, batch, size)
    labels = states.labels[: batches * batch].reshape(batches, batch)
    start, scaled_box = np.full(size, 0.5 / size), Box(box.low * scales, box.high * scales)
    path = np.asarray(_descend(value, start, scaled_box, features, labels, optimizer or _ADAM, _UPDATES))
    passes = max(_UPDATES // 4 // batches, 1)  # whole passes, so that every state counts alike
    averaged = path[-min(passes * batches, _UPDATES // 2) :].mean(axis=0)
    return np.clip(averaged / scales, *box), path / scales


def by_the_paper(
    value: ValueFunction, states: States, box: Box, optimizer: optax.GradientTransformation | None
) -> tuple[np.ndarray, np.ndarray]:
    """One state an update, from the value function's own weights. The last iterate is the result."""
    features, labels = states.features[:, None], states.labels[:, None]
    path = np.asarray(_descend(value, value.weights, box, features, labels, optimizer or _PAPER, len(labels)))
    return path[-1], path


@partial(jax.jit, static_argnums=(5, 6))
def _descend(
    value: ValueFunction,
    start: Array,
    box: Box,
    features: Array,
    labels: Array,
    optimizer: optax.GradientTransformation,
    updates: int,
) -> Array:
    def update(
        carry: tuple[Array, optax.OptState], batch: Array
    ) -> tuple[tuple[Array, optax.OptState], Array]:
        weights, state = carry
        objective = partial(half_error, value=value, features=features[batch], labels=labels[batch])
        error, gradient = jax.value_and_grad(objective)(weights)
        change, state = optax.with_extra_args_support(optimizer).update(
            gradient, state, weights, value=error, grad=gradient, value_fn=objective
        )
        weights = optax.projections.projection_box(optax.apply_updates(weights, change), *box)
        return (weights, state), weights

    start = jnp.clip(start, *box)
    return jax.lax.scan(update, (start, optimizer.init(start)), jnp.arange(updates) % len(labels))[1]
