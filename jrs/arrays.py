"""One formula for both JAX and NumPy: the engine compiles it, and a live study need not."""

from typing import Any

import jax.numpy as jnp
import numpy as np

Values = Any  # an array of either library


def namespace(values: Values) -> Any:
    """The library that `values` belongs to."""
    return np if isinstance(values, np.ndarray) else jnp


# On a short NumPy array, a reduction's overhead is several times that of these forms.


def greatest(values: Values) -> Values:
    return values[values.argmax()] if isinstance(values, np.ndarray) else values.max()


def least(values: Values) -> Values:
    return values[values.argmin()] if isinstance(values, np.ndarray) else values.min()


def how_many(flags: Values) -> Values:
    return np.count_nonzero(flags) if isinstance(flags, np.ndarray) else flags.astype(np.float32).sum()
