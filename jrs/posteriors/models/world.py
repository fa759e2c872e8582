"""Where a replication's truth comes from, and how its samples scatter around it."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

from jrs.core import noise
from jrs.core.arrays import Array, Values, jax, jnp
from jrs.core.noise import Words
from jrs.core.pytree import Tree
from jrs.posteriors import Posterior

_SAMPLES_A_QUANTILE = 2**14


class Truth(Tree):
    """The true `mean` ([k]), and whatever else the world drew and needs for sampling.

    Where a study compares other values than that, `targets` has them for each of its estimators.
    A world that remembers begins in this `state`.
    """

    mean: Values
    detail: Values = None
    targets: tuple[Array, ...] = ()
    state: Any = None

    def uniform(self, stream: Words, index: Array, number: Array) -> Array:
        return noise.uniform(noise.words(stream, index, number)[0]).astype(self.mean.dtype)

    def normal(self, stream: Words, index: Array, number: Array, correlation: Array | None) -> Array:
        """`correlation` ties together the n-th samples of all alternatives; None saves drawing for that."""
        own = noise.normal(noise.words(stream, index, number)).astype(self.mean.dtype)
        if correlation is None:
            return own
        shared = self.normal(stream, self.mean.size, number, None)
        return jnp.sqrt(1 - correlation) * own + jnp.sqrt(correlation) * shared


class FixedTruth(NamedTuple):
    """Fixed true means, with normal noise of these deviations; or with None, success rates."""

    mean: Values
    noise_std: Values


class AbstractWorld(Tree, ABC):
    """The Source of a replication. Unless it `remembers`, its samples need no test for dependence."""

    @property
    def remembers(self) -> bool:
        return False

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

    def step(
        self, truth: Truth, stream: Words, state: Any, index: Array, number: Array
    ) -> tuple[Values, Any]:
        """The `outcomes`, and the next state. An index of −1 leaves the state as it is."""
        return self.outcomes(truth, stream, index, number), state

    def read(self, outputs: Values) -> tuple[Array, ...]:
        """What each estimator sees of them."""
        return (outputs,)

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
