"""`jrs.optimal_shares`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jrs.core.arrays import is_traced, jnp
from jrs.core.compiled import jitted, on_host
from jrs.core.errors import InputError
from jrs.policies.value.shares import rate_optimal_shares


def optimal_shares(means: ArrayLike, variances: ArrayLike) -> Any:
    """The shares of a large budget that make a wrong selection vanish fastest, in a list.

    Under `jit`, `vmap` or `grad` they are in an array, and the arguments' values are not checked.

    Args:
        means: the true means, of which one is the largest.
        variances: the noise variance of each alternative, or one for all.

    >>> [round(share, 3) for share in optimal_shares([1, 0], [4, 1])]
    [0.667, 0.333]
    """
    if is_traced(means, variances):
        traced = jnp.asarray(means, float)
        return rate_optimal_shares(traced, jnp.broadcast_to(jnp.asarray(variances, float), traced.shape))
    try:
        mean = np.asarray(means, float)
        variance = np.broadcast_to(np.asarray(variances, float), mean.shape)
    except (TypeError, ValueError):
        raise InputError("give a list of means, and as many variances or just one") from None
    if mean.ndim != 1 or not mean.size or not np.isfinite(mean).all() or np.sum(mean == mean.max()) > 1:
        raise InputError("means must be a list of finite numbers with one largest")
    if not np.all((variance > 0) & np.isfinite(variance)):
        raise InputError("variances must be positive and finite")
    with on_host():
        return jitted(rate_optimal_shares)(mean, variance).tolist()
