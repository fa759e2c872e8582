"""Worlds that follow from no model: a table to resample, and another world as a study sees it."""

from collections.abc import Sequence
from typing import Any

from jrs.core import noise
from jrs.core.arrays import Array, Values, jax
from jrs.core.errors import check_output
from jrs.core.noise import Words
from jrs.core.pytree import static
from jrs.inference.estimators.base import Output
from jrs.posteriors.models.world import AbstractWorld, Truth


class TableWorld(AbstractWorld):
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
        word = noise.words(stream, 0 if self.common_seeds else index, number)[0]
        if self.instances:
            word = truth.detail[number % self.instances]
        place = self.starts[index] + word % self.sizes[index]
        return jax.tree.map(lambda values: values[place], self.values)

    def quantiles(self, truth: Truth, level: Array) -> Values:
        return self.quantile


class Studied(AbstractWorld):
    """The outputs of `world` that a study judges, each in the sign in which larger is better."""

    world: AbstractWorld
    judged: tuple[Output, ...]

    @property
    def remembers(self) -> bool:
        return self.world.remembers

    def truth(self, key: Array) -> Truth:
        truth = self.world.truth(key)
        for each in self.judged:
            role = "a constraint" if each.is_constrained else "the objective"
            check_output(role, each.name, truth.mean if isinstance(truth.mean, dict) else ())
        targets = tuple(
            _read(each, truth.mean if each.level is None else self.world.quantiles(truth, each.quantile))
            for each in self.judged
        )
        return Truth(_read(self.judged[0], truth.mean), truth, targets, truth.state)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return self.read(self.world.outcomes(truth.detail, stream, index, number))[0]

    def step(
        self, truth: Truth, stream: Words, state: Any, index: Array, number: Array
    ) -> tuple[Values, Any]:
        return self.world.step(truth.detail, stream, state, index, number)

    def read(self, outputs: Values) -> tuple[Array, ...]:
        return tuple(_read(each, outputs) for each in self.judged)


def studied(world: AbstractWorld, judged: Sequence[Output]) -> AbstractWorld:
    """`world` itself, where it is seen as it is."""
    first, *rest = judged
    is_plain = first.name is None and first.reflection is None and first.level is None and not rest
    return world if is_plain else Studied(world, tuple(judged))


def _read(output: Output, outputs: Values) -> Array:
    return output.mirror(outputs if output.name is None else outputs[output.name])
