"""`jrs.optimal_shares`."""

import numpy as np
from numpy.typing import ArrayLike

from jrs.core.compiled import jitted, on_host
from jrs.core.errors import InputError


def optimal_shares(means: ArrayLike, variances: ArrayLike) -> list[float]:
    """The shares of a large budget that make a wrong selection vanish fastest.

    Args:
        means: the true means, of which one is the largest.
        variances: the noise variance of each alternative, or one for all.

    >>> [round(share, 3) for share in optimal_shares([1, 0], [4, 1])]
    [0.667, 0.333]
    """
    try:
        mean = np.asarray(means, float)
        variance = np.broadcast_to(np.asarray(variances, float), mean.shape)
    except (TypeError, ValueError):
        raise InputError("give a list of means, and as many variances or just one") from None
    if mean.ndim != 1 or not mean.size or not np.isfinite(mean).all() or np.sum(mean == mean.max()) > 1:
        raise InputError("means must be a list of finite numbers with one largest")
    if not np.all((variance > 0) & np.isfinite(variance)):
        raise InputError("variances must be positive and finite")

    from jrs.value.shares import rate_optimal_shares

    with on_host():
        return jitted(rate_optimal_shares)(mean, variance).tolist()
