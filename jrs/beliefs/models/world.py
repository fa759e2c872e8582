"""Where a replication's truth comes from, and how its samples scatter around it."""

from abc import ABC, abstractmethod
from typing import Any

from jrs.beliefs.posteriors import Posterior
from jrs.core import noise
from jrs.core.arrays import Array, Values, jax, jnp
from jrs.core.noise import Words
from jrs.core.pytree import Tree, static
from jrs.core.user_code import UserFunction


class Truth(Tree):
    """The true `mean` ([k]), and whatever else the world drew and needs for sampling."""

    mean: Array
    detail: Array | None = None

    def uniform(self, stream: Words, index: Array, number: Array) -> Array:
        return self._once(noise.uniform(noise.threefry(stream, index, number)[0]))

    def normal(self, stream: Words, index: Array, number: Array, correlation: Array | None) -> Array:
        """`correlation` ties together the n-th samples of all alternatives; None saves drawing for that."""
        own = self._once(noise.normal(noise.threefry(stream, index, number)))
        if correlation is None:
            return own
        shared = self._once(noise.normal(noise.threefry(stream, self.mean.size, number)))
        return jnp.sqrt(1 - correlation) * own + jnp.sqrt(correlation) * shared

    def _once(self, draw: Array) -> Array:
        """Without the barrier, XLA may repeat the hash for each alternative that the draw is spread over."""
        return jax.lax.optimization_barrier(draw).astype(self.mean.dtype)


class World(Tree, ABC):
    @abstractmethod
    def truth(self, key: Array) -> Truth:
        """One replication's truth."""

    @abstractmethod
    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        """A [k] array whose entries at `index` (one, or all k) are their samples number `number`."""


class TableWorld(World):
    """Alternative i draws one of its `sizes[i]` entries of `values`, which begin at `starts[i]`.

    With `common_seeds` the sizes are equal, and the n-th samples of all alternatives come from one row.
    """

    mean: Values
    values: Values
    starts: Values
    sizes: Values
    common_seeds: bool = static(default=False)

    def truth(self, key: Array) -> Truth:
        return Truth(self.mean)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        word = noise.threefry(stream, 0 if self.common_seeds else index, number)[0]
        return jax.lax.optimization_barrier(self.values[self.starts[index] + word % self.sizes[index]])


class UserWorld(World):
    """From a user's functions. `like` has the shape and type of the true means."""

    like: Array
    draw: UserFunction
    sample: UserFunction
    common_seeds: bool = static(default=False)

    def truth(self, key: Array) -> Truth:
        return Truth(self.draw.numbers(self.like.shape, key).astype(self.like.dtype))

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        def one(index: Array) -> Array:
            key = noise.as_key(noise.threefry(stream, 0 if self.common_seeds else index, number))
            return self.sample.numbers((), key, truth.mean, index).astype(self.like.dtype)

        return jax.vmap(one)(index) if index.ndim else one(index)


def world_of(prior: Posterior, truth: Any = None, sample: Any = None) -> UserWorld:
    """`truth` is a function or an array. What is None comes from the prior's `draw` and `simulate`."""
    bound = jax.tree_util.Partial
    if truth is None:
        truth = bound(type(prior).draw, prior)
    elif not callable(truth):
        truth = bound(_fixed, truth)
    sample = bound(type(prior).simulate, prior) if sample is None else sample
    return UserWorld(prior.count, UserFunction.of(truth, "truth"), UserFunction.of(sample, "sample"))


def _fixed(means: Array, key: Array) -> Array:
    return means
