"""Where a replication's truth comes from, and how its samples scatter around it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple

from jrs.beliefs.posteriors import Posterior
from jrs.core import noise
from jrs.core.arrays import Array, Values, jax, jnp
from jrs.core.errors import InputError
from jrs.core.noise import Words
from jrs.core.pytree import Tree, replaced, static
from jrs.core.user_code import UserFunction, as_numbers, described, has_user_code

_SAMPLES_A_QUANTILE = 2**14


class Truth(Tree):
    """The true `mean` ([k]), and whatever else the world drew and needs for sampling.

    Where a study compares other values than that, `targets` has them for each of its estimators.
    """

    mean: Values
    detail: Values = None
    targets: tuple[Array, ...] = ()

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


class FixedTruth(NamedTuple):
    """Fixed true means, with normal noise of these deviations; or with None, success rates."""

    mean: Values
    noise_std: Values


class World(Tree, ABC):
    """The Source of a replication. Unless it `remembers`, its samples need no test for dependence."""

    remembers: ClassVar[bool] = False

    @property
    def outputs(self) -> list[str]:
        """Their names, if its means and samples are dicts."""
        return []

    @abstractmethod
    def truth(self, key: Array) -> Truth:
        """One replication's truth."""

    @abstractmethod
    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        """A [k] array whose entries at `index` (one, or all k) are their samples number `number`."""

    def samples(self, truth: Truth, stream: Words, index: Array, number: Array) -> tuple[Array, ...]:
        """The `outcomes` for each estimator."""
        return (self.outcomes(truth, stream, index, number),)

    def informs(self) -> bool:
        """Whether its truths are drawn from a prior whose exact posterior `informed` gives."""
        return False

    def informed(self, truth: Truth, posterior: Posterior) -> Posterior:
        """From the samples in a policy's own `posterior`, and the true noise variances."""
        return posterior

    def fixed_truth(self) -> "FixedTruth | None":
        """If its truth is fixed, and its samples are independent and have a known likelihood."""
        return None

    def quantiles(self, truth: Truth, level: Array) -> Values:
        """Each alternative's true quantile. Without a formula, it is that of many samples."""
        size, stream = jax.tree.leaves(truth.mean)[0].size, (jnp.uint32(0), jnp.uint32(0))

        def of_one(index: Array) -> Values:
            many = jax.vmap(partial(self.outcomes, truth, stream, index))(jnp.arange(_SAMPLES_A_QUANTILE))
            own = jax.tree.map(lambda values: values[:, index] if values.ndim > 1 else values, many)
            return jax.tree.map(lambda values: jnp.quantile(values, level, method="nearest"), own)

        return jax.lax.map(of_one, jnp.arange(size))


class UserWorld(World):
    """From a user's functions. `like` has the shape and type of the true means.

    Where they have `several` outputs, the truth and each sample are dicts.
    """

    like: Array
    draw: UserFunction
    sample: UserFunction
    common_seeds: bool = static(default=False)
    several: bool = static(default=False)
    fixed: FixedTruth | None = None
    follows_prior: bool = static(default=False)  # whether that is built in, and gives truths and samples

    def informs(self) -> bool:
        return self.follows_prior and not self.common_seeds

    def fixed_truth(self) -> FixedTruth | None:
        return None if self.common_seeds else self.fixed

    @property
    def outputs(self) -> list[str]:
        drawn = jax.eval_shape(lambda: self.draw(jax.random.key(0)))
        return list(drawn) if isinstance(drawn, Mapping) else []

    def truth(self, key: Array) -> Truth:
        return Truth(self._numbers(self.draw, self.like.shape, key))

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Values:
        def one(index: Array) -> Values:
            key = noise.as_key(noise.threefry(stream, 0 if self.common_seeds else index, number))
            return self._numbers(self.sample, (), key, truth.mean, index)

        return jax.vmap(one)(index) if index.ndim else one(index)

    def quantiles(self, truth: Truth, level: Array) -> Values:
        """From the same keys for all, so that alternatives which are the same tie."""
        return World.quantiles(replaced(self, common_seeds=True), truth, level)

    def _numbers(self, function: UserFunction, shape: tuple[int, ...], *arguments: Any) -> Values:
        result, title, dtype = function(*arguments), function.title, self.like.dtype
        if not self.several:
            return as_numbers(title, result, shape).astype(dtype)
        if not isinstance(result, Mapping):
            raise InputError(f"{title} must return a dict of outputs, as truth does, not {described(result)}")
        return {
            name: as_numbers(f"{title}, for {name!r},", result[name], shape).astype(dtype) for name in result
        }


def world_of(prior: Posterior, truth: Any = None, sample: Any = None) -> UserWorld:
    """`truth` is a function or arrays. What is None comes from the prior's `draw` and `simulate`."""
    bound, is_built_in = jax.tree_util.Partial, sample is None and not has_user_code(prior)
    follows = is_built_in and truth is None
    variance: Any = getattr(prior, "fixed_noise", None)
    is_known = is_built_in and (prior.rates or variance is not None)
    fixed = (
        FixedTruth(truth, None if prior.rates else variance**0.5)
        if is_known and hasattr(truth, "shape")
        else None
    )
    if truth is None:
        truth = bound(type(prior).draw, prior)
    elif not callable(truth):
        truth = bound(_fixed, truth)
    sample = bound(_simulated, prior) if sample is None else sample
    functions = UserFunction.of(truth, "truth"), UserFunction.of(sample, "sample")
    return UserWorld(prior.count, *functions, fixed=fixed, follows_prior=follows)


def _fixed(means: Values, key: Array) -> Values:
    return means


def _simulated(prior: Posterior, key: Array, true_mean: Values, index: Array) -> Array:
    if isinstance(true_mean, Mapping):
        raise InputError("a prior describes one output; give `sample`, which returns a dict of them")
    return prior.simulate(key, true_mean, index)
