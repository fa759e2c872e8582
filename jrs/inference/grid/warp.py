"""A scale on which the means are smooth, where they span orders of magnitude.

It applies to the means, never to the samples, so the design with the best mean stays the best.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_ERRORS, _ERRORS_A_WIDTH = 5, 4
_WIDTHS = 4.0 ** -np.arange(8)  # as shares of the range of the means

Curve = Callable[[np.ndarray], np.ndarray]


class Warp(NamedTuple):
    """Straight up to the `knee`. On one `side` of that (±1), it is logarithmic from about a `width` away."""

    knee: float = 0.0
    width: float = np.inf
    side: float = -1.0

    def onto(self, values: np.ndarray) -> np.ndarray:
        return self._bent(values, np.log1p)

    def back(self, values: np.ndarray) -> np.ndarray:
        return self._bent(values, lambda beyond: np.expm1(np.minimum(beyond, 50)))

    def _bent(self, values: np.ndarray, curve: Curve) -> np.ndarray:
        if self.width == np.inf:
            return values
        beyond = np.maximum(self.side * (values - self.knee), 0)
        return values + self.side * (self.width * curve(beyond / self.width) - beyond)


def worth_trying(means: np.ndarray, errors: np.ndarray, top: float) -> list[Warp]:
    """The straight one first. One that bends within the errors near its knee would take noise for a shape."""
    found, widths = [Warp()], _WIDTHS * np.ptp(means)
    for side, knee in ((-1, top), (1, means.min())):
        near = np.argsort(side * means)[: max(len(means) // 4, 4)]
        if side < 0 or means.mean() > np.median(means):
            found += [
                Warp(knee, each, side) for each in widths if each > _ERRORS_A_WIDTH * np.median(errors[near])
            ]
    return found


def slope(curve: Curve, values: np.ndarray, errors: np.ndarray, goal: float) -> np.ndarray:
    """Of the chord toward the `goal`. It keeps how many errors away that is, which a tangent would not."""
    errors = np.maximum(errors, 1e-7 * (1 + abs(values)))
    step = np.copysign(np.clip(abs(goal - values), errors, _MOST_ERRORS * errors), goal - values)
    return (curve(values + step) - curve(values)) / step
