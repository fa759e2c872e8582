"""One formula for both JAX and NumPy: the engine compiles it, and a live study need not."""

from typing import Any

import jax.numpy as jnp
import numpy as np

Values = Any  # an array of either library


def namespace(values: Values) -> Any:
    """The library that `values` belongs to."""
    return np if isinstance(values, np.ndarray) else jnp
