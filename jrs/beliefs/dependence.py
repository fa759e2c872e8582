"""Whether samples depend on each other, and how many independent ones they are then worth.

Each level of a series is taken to be a first-order autoregression. The level that makes the samples worth
least counts, so a slow drift is seen under much quick noise.
"""

from typing import NamedTuple

import numpy as np

from jrs.beliefs.evidence.serial import GROUP, LEVELS, Level
from jrs.core.arrays import Values, namespace, needed

# Standard errors of correlation, by level, from which all alternatives together are found to be dependent.
_FOUND = np.array([2.7] + [3.5] * (LEVELS - 1))
# The same, for a level to count, once the samples are found to be dependent; and for one alternative alone.
_COUNTED, _FOUND_ALONE = 1.5, 4.5
_SUSPECT = 1.5  # the same, from which a study that is about to stop allows for it
_SUDDEN = {False: 3.5, True: 2.2}  # deviations of the surge, by whether a study may stop
_LEAST_CORRELATION, _SUSPECT_CORRELATION = 0.1, 0.2  # the second is suspect in the fewest samples
_POOLED_WEIGHT = 30  # as so many values of an alternative's own
_IS_FIRST = np.arange(LEVELS) == 0
_SIZES = GROUP ** np.arange(LEVELS)[:, None] * 1.0


class Dependence(NamedTuple):
    """Whether it is `found`; and `allowed` for, as it also is if a `wary` study only suspects it.

    A change that `is_sudden` shows in the latest samples alone. Samples of the others will tell more.
    """

    found: Values = False
    allowed: Values = False
    is_sudden: Values = False

    @classmethod
    def of(
        cls, serial: Level, kurtosis: Values, surge: Values = 0.0, wary: bool = False, shared: Values = 0.0
    ) -> "Dependence":
        """`serial` has a row for each level. Series that have `shared` noise tell less together."""
        score, weight = serial.score.sum(axis=1), serial.weight.sum(axis=1)
        variance = weight + 1e-9
        if needed(shared):
            variance = variance + shared * ((serial.weight**0.5).sum(axis=1) ** 2 - weight)
        errors = score / variance**0.5 * (score > _LEAST_CORRELATION * weight)
        found = (errors > _FOUND).any()
        if needed(serial.score.max() > _FOUND_ALONE**2):
            found |= _alone(serial, kurtosis).any()
        is_suspect = wary & ((errors[0] > _SUSPECT) | (score[0] > _SUSPECT_CORRELATION * variance[0]))
        return cls(found, found | is_suspect, ~found & (abs(surge) > _SUDDEN[wary]))


def _alone(serial: Level, kurtosis: Values) -> Values:
    """Two rare large samples that happen to be neighbours add the kurtosis to a score."""
    beyond = serial.score - 2 * kurtosis[None] / _SIZES
    return (beyond > _FOUND_ALONE * serial.weight**0.5) & (beyond > 2 * _LEAST_CORRELATION * serial.weight)


def worth(serial: Level, kurtosis: Values) -> Values:
    """For each alternative, the share of its degrees of freedom that its dependence leaves.

    A short run shows too little of its correlation. So that is raised by its bias, and by a standard error.
    """
    xp, (count, _, squares, *_, weight, score) = namespace(serial.count), serial
    all_weight = weight.sum(axis=1, keepdims=True) + 1e-9
    pooled = score.sum(axis=1, keepdims=True) / all_weight
    own = xp.maximum((score + _POOLED_WEIGHT * pooled) / (weight + _POOLED_WEIGHT), 0)
    error = xp.sqrt(xp.maximum(1 - own**2, 0) / xp.clip(weight + _POOLED_WEIGHT, 1, all_weight + 1))
    high = xp.minimum(own + (1 + 3 * own) / xp.maximum(count, 1) + error, 1)
    freedom = xp.maximum(count * (1 - high) / (1 + high) - 1, 1)
    variance = squares / (xp.maximum(count, 1) * freedom)
    counts = (pooled * all_weight**0.5 > _COUNTED) | _alone(serial, kurtosis)
    variance = xp.where(_IS_FIRST[:, None] | (counts & (weight > 0)), variance, 0).max(axis=0)
    plain = squares[0] / xp.maximum(count[0] * (count[0] - 1), 1)
    return xp.where(variance > plain, plain / variance, 1)
