"""JAX, imported on first use; and helpers that let one formula serve both JAX and NumPy.

The core takes `jax` and `jnp` from here, so that checking a user's input does not wait for them.
"""

import importlib
import math
from collections.abc import Callable
from functools import cache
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


_ROUNDING = 4 * math.ulp(1.0)
_KNOWN = (int, float, np.generic)
_PLAIN = (np.ndarray, *_KNOWN)


def namespace(values: Values, *more: Values) -> Any:
    """NumPy for its own arrays and plain numbers, and otherwise `jax.numpy`."""
    if not isinstance(values, _PLAIN):
        return jnp
    return namespace(*more) if more else np


_scipy_special = cache(lambda: importlib.import_module("scipy.special"))


def special(values: Values) -> Any:
    """The special functions of the library that `values` belongs to."""
    return _scipy_special() if isinstance(values, _PLAIN) else jax.scipy.special


def repeat(times: int, step: Callable[[Any, Any], Any], state: tuple[Values, ...]) -> Any:
    """`state = step(number, state)`, for each number below `times`."""
    if namespace(*state) is not np:
        return jax.lax.fori_loop(0, times, step, state)
    for number in range(times):
        state = step(number, state)
    return state


def without_gradient(values: Values) -> Values:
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
    return (
        _ROUNDING
        if isinstance(values, float) or values.dtype.itemsize == 8
        else 4 * float(np.finfo(values.dtype).eps)
    )


def covariance_rounding(values: Values) -> float:
    """Of a covariance in the type of `values`, relative to its diagonal."""
    return max(rounding(values), 1e-12)


def rounding_of(values: Values) -> Values:
    """The difference up to which estimates of this size tie."""
    largest = greatest(abs(values))
    return 16 * rounding(values) * largest + pick(largest == 0, 1e-70, 0.0)


def total_by(owner: Values, weights: Values, size: int) -> Values:
    """For each of `size` owners, the sum of its weights."""
    if namespace(weights) is np:
        return np.bincount(owner, weights, size)
    return jnp.zeros(size, float).at[owner].add(weights.astype(float), mode="drop")


def focus(flags: Values) -> Values:
    """An index for the only entries that matter. Compiled code has fixed shapes, and takes them all."""
    return np.flatnonzero(flags) if isinstance(flags, np.ndarray) else slice(None)


def put(values: Values, places: Values, new: Values) -> Values:
    """A copy of `values`, with `new` ones at the `places` that `focus` gave."""
    if isinstance(places, slice):
        return new
    values = values.copy()
    values[places] = new
    return values


# On a short NumPy array, a reduction's overhead is several times that of these forms. In JAX they pass over
# NaN, which takes a CPU one instruction where minding it takes three.


def greatest(values: Values) -> Values:
    return values[values.argmax()] if isinstance(values, np.ndarray) else jnp.nanmax(values, initial=-np.inf)


def least(values: Values) -> Values:
    return values[values.argmin()] if isinstance(values, np.ndarray) else jnp.nanmin(values, initial=np.inf)


def how_many(flags: Values) -> Values:
    return np.count_nonzero(flags) if isinstance(flags, np.ndarray) else flags.sum(dtype=np.int32)


# Single values, which NumPy can branch on and compiled code cannot.


def pick(condition: Values, chosen: Values, otherwise: Values) -> Values:
    if isinstance(condition, _KNOWN):
        return chosen if condition else otherwise
    return jnp.where(condition, chosen, otherwise)


def either(condition: Values, chosen: Any, otherwise: Any) -> Any:
    """`pick`, between two pytrees. In compiled code, the result has the types of `otherwise`."""

    def of_leaf(new: Values, old: Values) -> Values:
        if new is old:
            return old
        if jax.dtypes.issubdtype(dtype := jnp.result_type(old), jax.dtypes.prng_key):
            return jax.lax.select(condition, new, old)
        return jnp.where(condition, new, old).astype(dtype)

    if isinstance(condition, _KNOWN):
        return chosen if condition else otherwise
    return jax.tree.map(of_leaf, chosen, otherwise)


def needed(condition: Values) -> bool:
    """For work that changes nothing unless `condition` holds. Compiled code always does it."""
    return bool(condition) if isinstance(condition, _KNOWN) else True


def scalar(value: Values) -> Values:
    """Arithmetic on Python's numbers is several times faster than on NumPy's."""
    return value.item() if isinstance(value, np.generic) else value
