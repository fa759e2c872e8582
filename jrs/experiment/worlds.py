"""Where a replication's truth comes from, and how its samples scatter around it."""

from abc import ABC, abstractmethod

import jax
import jax.numpy as jnp
from jax import Array

from jrs.experiment import noise
from jrs.experiment.noise import Words
from jrs.posteriors.finite import Hypotheses
from jrs.pytree import pytree


@pytree
class Truth:
    """The true `mean` ([k]), and whatever else the world drew and needs for sampling."""

    mean: Array
    detail: Array | None = None


class World(ABC):
    @abstractmethod
    def truth(self, key: Array) -> Truth:
        """One replication's truth."""

    @abstractmethod
    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        """A [k] array whose entries at `index` (one, or all k) are their samples number `number`."""


@pytree
class NormalWorld(World):
    """Normal noise, around means that are normal themselves.

    `spread` is their deviations (0 for a fixed truth), or a square root of their covariance.
    `correlation` ties together the n-th samples of all alternatives; None saves drawing the shared part.
    """

    centre: Array
    spread: Array
    noise_std: Array
    correlation: Array | None

    def truth(self, key: Array) -> Truth:
        shocks = _standard_normal(key, self.centre)
        return Truth(self.centre + (self.spread * shocks if self.spread.ndim == 1 else self.spread @ shocks))

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return truth.mean + self.noise_std * _standard_noise(stream, index, number, self.correlation, truth)


@pytree
class NormalGammaWorld(World):
    """Each alternative's noise is drawn too, and its mean scatters in proportion."""

    centre: Array
    count: Array
    shape: Array
    rate: Array
    correlation: Array | None

    def truth(self, key: Array) -> Truth:
        noise_key, mean_key = jax.random.split(key)
        noise_std = jnp.sqrt(self.rate / jax.random.gamma(noise_key, self.shape, dtype=self.shape.dtype))
        mean = self.centre + noise_std / jnp.sqrt(self.count) * _standard_normal(mean_key, self.centre)
        return Truth(mean, noise_std)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        assert truth.detail is not None
        return truth.mean + truth.detail * _standard_noise(stream, index, number, self.correlation, truth)


@pytree
class BernoulliWorld(World):
    """Success rates that are `fixed`, or else drawn from Beta(alpha, beta)."""

    alpha: Array
    beta: Array
    fixed: Array | None

    def truth(self, key: Array) -> Truth:
        if self.fixed is not None:
            return Truth(self.fixed)
        return Truth(jax.random.beta(key, self.alpha, self.beta, dtype=self.alpha.dtype))

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return (_uniform(stream, index, number, truth) < truth.mean).astype(truth.mean.dtype)


@pytree
class FiniteWorld(World):
    """One of the hypotheses is true."""

    hypotheses: Hypotheses

    def truth(self, key: Array) -> Truth:
        true = jax.random.choice(key, self.hypotheses.weights.size, p=self.hypotheses.weights)
        return Truth(self.hypotheses.means[true], jnp.cumsum(self.hypotheses.probabilities[true], axis=1))

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        assert truth.detail is not None
        level = jnp.broadcast_to(_uniform(stream, index, number, truth), truth.mean.shape)
        return self.hypotheses.outcomes[jnp.sum(level[:, None] > truth.detail[:, :-1], axis=1)]


@pytree
class TableWorld(World):
    """Alternative i draws one of its `sizes[i]` entries of `values`, which begin at `starts[i]`."""

    mean: Array
    values: Array
    starts: Array
    sizes: Array

    def truth(self, key: Array) -> Truth:
        return Truth(self.mean)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        word = noise.threefry(stream, index, number)[0]
        return jax.lax.optimization_barrier(self.values[self.starts[index] + word % self.sizes[index]])


def _standard_normal(key: Array, like: Array) -> Array:
    return jax.random.normal(key, like.shape, jnp.float32).astype(like.dtype)


def _uniform(stream: Words, index: Array, number: Array, truth: Truth) -> Array:
    return _once(noise.uniform(noise.threefry(stream, index, number)[0]), truth)


def _standard_noise(
    stream: Words, index: Array, number: Array, correlation: Array | None, truth: Truth
) -> Array:
    own = _once(noise.normal(noise.threefry(stream, index, number)), truth)
    if correlation is None:
        return own
    shared = _once(noise.normal(noise.threefry(stream, truth.mean.size, number)), truth)
    return jnp.sqrt(1 - correlation) * own + jnp.sqrt(correlation) * shared


def _once(draw: Array, truth: Truth) -> Array:
    """Without the barrier, XLA may repeat the hash for each alternative that the draw is spread over."""
    return jax.lax.optimization_barrier(draw).astype(truth.mean.dtype)
