"""Sample where the sum of the risks falls fastest for its cost."""

from functools import reduce
from typing import Any

from jrs.core.arrays import Values, namespace, total_by
from jrs.inference.allocators.base import Allocator, Step, Turn, spread
from jrs.inference.standing import Standing


class LeastRisk(Allocator):
    """A sample gains a claim its risk, times its score z, times the share of its variance that it removes.

    With common seeds, the design that the claims weigh most runs every seed that its rivals do.
    """

    def next(self, state: Any, standing: Standing, turn: Turn) -> Step:
        xp, size, claims = namespace(turn.tries), turn.tries.size, standing.claims
        largest = reduce(xp.maximum, (each.log_risk.max() for each in claims)).clip(-1e9, 0)
        gains, load = 1e-300 / (turn.tries + 1), 0 * turn.tries
        for each in claims:
            estimates = standing.estimates[each.output]
            weight = xp.exp(xp.minimum(each.log_risk, 0) - largest) * xp.maximum(each.score, 1)
            gain = (xp.arange(size) == estimates.anchor) * (weight * each.shares[2]).sum()
            # Of two that the claims weigh alike, the one in front is the reference.
            for places, share, edge in zip(each[:2], each.shares, (1.001, 1), strict=False):
                gain = gain + _by_design(places, weight * share, size)
                load = load + edge * _by_design(places, weight, size)
            gains = gains + gain * estimates.shrinkage
        evidence = standing.evidence[0]
        reference = load.argmax() if evidence.pairs is not None and turn.cost is None else None
        count = (evidence.moments or standing.estimates[0]).count
        return Step(spread(xp.log(gains), count, turn, reference))


def _by_design(places: Values, weight: Values, size: int) -> Values:
    """The total of each design's weights. `places` broadcasts to their shape."""
    weight = weight.sum(axis=tuple(axis for axis in (0, 1) if places.shape[axis] == 1), keepdims=True)
    return total_by(places.ravel() % size, weight.ravel(), size)
