"""A trained policy: one small network scores every alternative."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jrs.core.arrays import Array, dot, jax, jnp, namespace
from jrs.core.errors import check_plain
from jrs.core.pytree import static
from jrs.core.user_code import as_numbers, function_names, traced
from jrs.policies.base import ScoringPolicy, budget_of
from jrs.policies.inputs import SIZES, for_any_scenario, for_one_scenario
from jrs.posteriors import Posterior

Input = Callable[[Posterior], Any]


class Network(ScoringPolicy):
    """`layers` maps names to weights. It `reads` one built-in set of inputs, and a user's `inputs`."""

    layers: dict[str, Any]
    inputs: tuple[Input, ...] = static(default=())
    reads: str = static(default="one scenario")

    @classmethod
    def of(cls, record: Mapping[str, Any], inputs: Iterable[Input] = ()) -> "Network":
        """From a policy file's."""
        layers = {name: np.array(weights, float) for name, weights in record["layers"].items()}
        return cls(layers, tuple(inputs), record.get("reads", "one scenario"))

    @property
    def record(self) -> dict[str, Any]:
        return {
            "inputs": [{"function": name} for name in function_names(self.inputs, "input")],
            **({"reads": self.reads} if self._is_general else {}),
            "layers": {name: weights.tolist() for name, weights in self.layers.items()},
        }

    @property
    def _is_general(self) -> bool:
        return self.reads == "any scenario"

    @property
    def runs_in_numpy(self) -> bool:  # type: ignore[override]
        return self._is_general and not self.inputs

    has_gains = runs_in_numpy

    def check(self, prior: Posterior) -> None:
        check_plain("a trained policy", prior.top, prior.correlated)
        if not self._is_general:
            budget_of(prior, "a trained policy")

    def user_functions(self) -> list[str]:
        return [f"input {name!r}" for name in function_names(self.inputs, "input")]

    def scores(self, posterior: Posterior) -> Array:
        self.check(posterior)
        inputs, weights = (for_any_scenario if self._is_general else for_one_scenario)(posterior)
        for title, function in zip(self.user_functions(), self.inputs, strict=True) if self.inputs else ():
            row = as_numbers(title, traced(title, function, posterior), weights.shape)
            inputs = jnp.concatenate([inputs, row[None].astype(inputs.dtype)])
        layers, xp = self.layers, namespace(inputs)
        hidden = xp.maximum(dot(layers["first"], inputs) + layers["first_bias"][:, None], 0)
        shared = dot(layers["pooled"], dot(hidden, weights)) + layers["second_bias"]
        hidden = xp.maximum(dot(layers["second"], hidden) + shared[:, None], 0)
        return dot(layers["last"], hidden) + dot(layers["direct"], inputs)


def layer_shapes(reads: str, own_inputs: int, width: int) -> dict[str, tuple[int, ...]]:
    size = SIZES[reads] + own_inputs
    matrices = {"first": (width, size), "second": (width, width), "pooled": (width, width)}
    return matrices | dict.fromkeys(("first_bias", "second_bias", "last"), (width,)) | {"direct": (size,)}


def untrained(
    inputs: tuple[Input, ...], width: int, key: Array, start: int = 0, reads: str = "one scenario"
) -> Network:
    """It ranks the alternatives as its input number `start` does."""
    keys = iter(jax.random.split(key, 3))
    layers = {
        name: jax.random.normal(next(keys), shape) / shape[1] ** 0.5 if shape[1:] else jnp.zeros(shape)
        for name, shape in layer_shapes(reads, len(inputs), width).items()
    }
    return Network(layers | {"direct": layers["direct"].at[start].set(4.0)}, inputs, reads)
