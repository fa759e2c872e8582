"""Worlds that follow from no model: a table to resample, and another world as a study sees it."""

from collections.abc import Sequence
from typing import Any

from jrs.beliefs.estimators.base import Estimator
from jrs.core import noise
from jrs.core.arrays import Array, Values, jax
from jrs.core.errors import check_output
from jrs.core.noise import Words
from jrs.core.pytree import static
from jrs.posteriors.models.world import Truth, World


class TableWorld(World):
    """Alternative i draws one of its `sizes[i]` entries of `values`, which begin at `starts[i]`.

    With `common_seeds` the sizes are equal, and the n-th samples of all alternatives come from one row.
    If the rows are so many `instances`, a replication takes each once, in an order of its own.
    With several outputs, `mean`, `values` and the `quantile` that a study asks for are dicts.
    """

    mean: Values
    values: Values
    quantile: Values
    starts: Values
    sizes: Values
    common_seeds: bool = static(default=False)
    instances: int | None = static(default=None)

    def truth(self, key: Array) -> Truth:
        return Truth(
            self.mean, self.instances and jax.random.permutation(key, self.instances).astype("uint32")
        )

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Values:
        word = noise.threefry(stream, 0 if self.common_seeds else index, number)[0]
        if self.instances:
            word = truth.detail[number % self.instances]
        place = self.starts[index] + word % self.sizes[index]
        return jax.lax.optimization_barrier(jax.tree.map(lambda values: values[place], self.values))

    def quantiles(self, truth: Truth, level: Array) -> Values:
        return self.quantile


class Studied(World):
    """The outputs of `world` that the `estimators` read, each in the sign in which larger is better."""

    world: World
    estimators: tuple[Estimator, ...]

    @property
    def remembers(self) -> bool:
        return self.world.remembers

    def truth(self, key: Array) -> Truth:
        truth = self.world.truth(key)
        targets = tuple(
            _read(each, truth.mean if each.level is None else self.world.quantiles(truth, each.quantile))
            for each in self.estimators
        )
        return Truth(_read(self.estimators[0], truth.mean), truth, targets, truth.state)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return self.read(self.world.outcomes(truth.detail, stream, index, number))[0]

    def step(
        self, truth: Truth, stream: Words, state: Any, index: Array, number: Array
    ) -> tuple[Values, Any]:
        return self.world.step(truth.detail, stream, state, index, number)

    def read(self, outputs: Values) -> tuple[Array, ...]:
        return tuple(_read(each, outputs) for each in self.estimators)


def studied(world: World, estimators: Sequence[Estimator]) -> World:
    """`world` itself, where it is seen as it is."""
    first, *rest = estimators
    is_plain = first.output is None and first.reflection is None and first.level is None and not rest
    return world if is_plain else Studied(world, tuple(estimators))


def _read(estimator: Estimator, outputs: Values) -> Array:
    check_output(estimator.role, estimator.output, outputs if isinstance(outputs, dict) else ())
    return estimator.mirror(outputs if estimator.output is None else outputs[estimator.output])
