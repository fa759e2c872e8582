"""The expected gain in any value of a posterior, over the outcomes that one more sample may have."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jrs.core.arrays import Array, jax, jnp
from jrs.posteriors import Posterior

# Even steps, since a value has a kink where the leader changes, and Gauss-Hermite nodes are coarser there.
SHOCKS = np.linspace(-5, 5, 21)
_CHANCES = np.exp(-(SHOCKS**2) / 2) / np.exp(-(SHOCKS**2) / 2).sum()
_VALUES_AT_ONCE = 256


def gains_by_averaging(value: Callable[[Posterior], Array], posterior: Any) -> Array:
    """Over the outcomes themselves, if the model lists them. Otherwise the mean moves by a normal shock."""
    size, dtype, now = posterior.count.size, posterior.count.dtype, value(posterior)
    listed = hasattr(posterior, "outcome_probabilities")
    chances = posterior.outcome_probabilities if listed else jnp.tile(_CHANCES.astype(dtype), (size, 1))
    cases = chances.shape[1]

    def after(sampled: Array, case: Array) -> Posterior:
        if listed:
            seen = sampled[:, None] & (jnp.arange(cases) == case)[None]
            return posterior.with_tallies(posterior.tallies + seen)
        return posterior._surprised(sampled, jnp.asarray(SHOCKS, dtype)[case])

    def add(total: Array, case: Array) -> tuple[Array, None]:
        def gain(index: Array) -> Array:
            return (value(after(jnp.arange(size) == index, case)) - now).astype(dtype)

        gains = jax.lax.map(gain, jnp.arange(size), batch_size=max(1, _VALUES_AT_ONCE // size))
        return total + jnp.where(chances[:, case] > 0, chances[:, case] * gains, 0), None

    return jax.lax.scan(add, jnp.zeros(size, dtype), jnp.arange(cases))[0]
