"""The normal loss function L(z) = φ(z) − z Φ(−z), in the log domain."""

import math

from jrs.core.arrays import Array, namespace

# L(z)/φ(z) as a ratio of polynomials, lowest power first, fitted to 40-digit values. It is within a
# relative 2e-7 for all z ≥ 0, whereas the defining difference cancels to nothing in the tail.
_ABOVE = (1.0, 0.769504120587, 0.291242020197, 0.061425662517, 0.00650996151969)
_BELOW = (1.0, 2.02281409696, 1.82651239752, 0.954248125302, 0.310758794754, 0.0614257808863, _ABOVE[-1])
_FAR = 1e5  # z to the sixth still fits float32, and beside z²/2 the ratio no longer matters


def log_expected_excess(distance: Array, deviation: Array) -> Array:
    """log E[max(0, X − distance)] for X ~ N(0, deviation²): that is, log(deviation · L(z))."""
    z = distance / deviation
    xp = namespace(z)
    near = xp.minimum(z, _FAR)
    ratio = _polynomial(_ABOVE, near) / _polynomial(_BELOW, near)
    return xp.log(deviation * ratio) - z**2 / 2 - math.log(2 * math.pi) / 2


def _polynomial(coefficients: tuple[float, ...], z: Array) -> Array:
    total = coefficients[-1] * z + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * z + coefficient
    return total
