"""The chance of being the best, and the expected loss, for independent normal beliefs, in one short pass.

Let L be the point below which the largest mean hardly ever lies. An alternative that still matters at x is
at least about (x − L)/10 wide, or it would have moved L. So steps may grow in proportion to x − L, whatever
the scales. The trapezoid rule on such a grid converges geometrically.
"""

import math

import numpy as np

from jrs.core.arrays import Array, jax, jnp
from jrs.posteriors.marginals import Marginals, normal_cdf

_NODES, _NEWTON_STEPS = 192, 3
_HALF_WIDTH, _LOG_TAIL, _LEAST_CDF = 4.9, math.log(5e-7), 1e-7
_TOP_HALF_WIDTH, _FLAT_BEYOND = 6.0, 9.0
_WIDTH = 12  # of the grid's even start, in units of 1 / the slope of log G at L


def chances(marginals: Marginals) -> Array:
    masses = _masses(marginals)[0].sum(axis=1)
    return masses / masses.sum()


def loss(marginals: Marginals, index: Array) -> Array:
    """Where another is the largest, at x, the mean at `index` is expected σ(z + φ/Φ) below x."""
    masses, nodes, ratios, centre, scale, unit = _masses(marginals)
    is_own = (jnp.arange(centre.size) == index)[:, None]
    shortfall = nodes - centre[index] + scale[index] * jnp.where(is_own, ratios, 0).sum(axis=0)
    return unit * jnp.sum(jnp.where(is_own, 0, masses).sum(axis=0) * jnp.maximum(shortfall, 0)) / masses.sum()


def _masses(marginals: Marginals) -> tuple[Array, ...]:
    """For each and each node, the chance that it is the largest and lies there; the nodes; and φ/Φ.

    Then the centres and scales, in the `unit` of the nodes.
    """
    fixed = jax.lax.stop_gradient(marginals)
    floor = jnp.argmax(fixed.centre - _HALF_WIDTH * fixed.scale)
    unit = fixed.scale[floor]
    centre, scale = (marginals.centre - fixed.centre[floor]) / unit, marginals.scale / unit
    nodes, weights = _grid(*jax.lax.stop_gradient((centre, scale)))
    cdf, ratios = _cdf_and_ratio((nodes[None] - centre[:, None]) * (1 / scale)[:, None])
    masses = ratios * (1 / scale)[:, None] * (weights * _product(cdf))[None]
    return masses, nodes, ratios, centre, scale, unit


def _grid(centre: Array, scale: Array) -> tuple[Array, Array]:
    """log G is concave, so Newton's steps approach L from below."""
    low = jnp.array(-_HALF_WIDTH, centre.dtype)
    for _ in range(_NEWTON_STEPS):
        cdf, ratios = _cdf_and_ratio((low - centre) / scale)
        slope = jnp.sum(ratios / scale)
        low += jnp.maximum(_LOG_TAIL - jnp.log(cdf).sum(), 0) / slope
    width = _WIDTH / slope
    span = jnp.log1p((jnp.max(centre + _TOP_HALF_WIDTH * scale) - low) / width)
    growth = jnp.exp(span * np.linspace(0, 1, _NODES, dtype=centre.dtype))
    return low + width * (growth - 1), width * growth * (span / (_NODES - 1))


def _cdf_and_ratio(z: Array) -> tuple[Array, Array]:
    near = jnp.clip(z, -_FLAT_BEYOND, _FLAT_BEYOND)
    cdf = jnp.maximum(normal_cdf(near), _LEAST_CDF)
    return cdf, jnp.where(z < _FLAT_BEYOND, jnp.exp(-near * near / 2) / (math.sqrt(2 * math.pi) * cdf), 0)


def _product(factors: Array) -> Array:
    """Down the rows. They are positive, so the gradient may divide by them, which JAX's own avoids."""

    def tangent(given: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
        whole = product(*given)
        return whole, whole * jnp.sum(changes[0] / given[0], axis=0)

    product = jax.custom_jvp(lambda each: each.prod(axis=0))
    product.defjvp(tangent)
    return product(factors)
