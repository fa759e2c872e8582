"""JAX, imported on first use; and helpers that let one formula serve both JAX and NumPy.

The core takes `jax` and `jnp` from here, so that checking a user's input does not wait for them.
"""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

# What must be done before JAX is used. Each function takes itself off the list.
awaiting_jax: list[Callable[[], None]] = []


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        module = importlib.import_module(self._module)
        for task in awaiting_jax.copy():
            task()
        return getattr(module, name)


if TYPE_CHECKING:
    import jax as jax
    import jax.numpy as jnp
    from jax import Array as Array
    from jax.typing import ArrayLike as ArrayLike
else:
    jax, jnp, Array, ArrayLike = _OnFirstUse("jax"), _OnFirstUse("jax.numpy"), Any, Any

Values = Any  # an array of either library


_KNOWN = (int, float, np.generic)
_PLAIN = (np.ndarray, *_KNOWN)


def namespace(values: Values, *more: Values) -> Any:
    """NumPy for its own arrays and plain numbers, and otherwise `jax.numpy`."""
    if not isinstance(values, _PLAIN):
        return jnp
    return namespace(*more) if more else np


def special(values: Values) -> Any:
    """The special functions of the library that `values` belongs to."""
    return importlib.import_module("scipy.special") if isinstance(values, _PLAIN) else jax.scipy.special


def repeat(times: int, step: Callable[[Any, Any], Any], state: tuple[Values, ...]) -> Any:
    """`state = step(number, state)`, for each number below `times`."""
    if namespace(*state) is not np:
        return jax.lax.fori_loop(0, times, step, state)
    for number in range(times):
        state = step(number, state)
    return state


def without_gradient(values: Values) -> Values:
    """With no gradient."""
    return values if isinstance(values, _PLAIN) else jax.lax.stop_gradient(values)


def running_max(values: Values) -> Values:
    return np.maximum.accumulate(values) if isinstance(values, _PLAIN) else jax.lax.cummax(values)


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def dot(first: Values, second: Values) -> Values:
    """`first @ second`, at full precision. By default a GPU keeps about three digits of each float32."""
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return first.dot(second)
    if first.ndim == second.ndim == 1:
        return jnp.sum(first * second)
    return jnp.matmul(first, second, precision="highest")


def root(values: Array) -> Array:
    """The square root, with a gradient of 0 at 0 in place of an infinite one."""
    return jnp.where(values > 0, jnp.sqrt(jnp.where(values > 0, values, 1)), 0)


def rounding(values: Values) -> float:
    """The relative difference up to which `values` count as equal."""
    return 4 * float(np.finfo(values.dtype).eps)


# On a short NumPy array, a reduction's overhead is several times that of these forms.


def greatest(values: Values) -> Values:
    return values[values.argmax()] if isinstance(values, np.ndarray) else values.max()


def least(values: Values) -> Values:
    return values[values.argmin()] if isinstance(values, np.ndarray) else values.min()


def how_many(flags: Values) -> Values:
    return np.count_nonzero(flags) if isinstance(flags, np.ndarray) else flags.astype(np.float32).sum()


# Single values, which NumPy can branch on and compiled code cannot.


def pick(condition: Values, chosen: Values, otherwise: Values) -> Values:
    if isinstance(condition, _KNOWN):
        return chosen if condition else otherwise
    return jnp.where(condition, chosen, otherwise)


def needed(condition: Values) -> bool:
    """For work that changes nothing unless `condition` holds. Compiled code always does it."""
    return bool(condition) if isinstance(condition, _KNOWN) else True


def scalar(value: Values) -> Values:
    """Arithmetic on Python's numbers is several times faster than on NumPy's."""
    return value.item() if isinstance(value, np.generic) else value
