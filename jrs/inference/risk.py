"""The risk that a claim is false. Stops, verdicts, intervals and the allocation all follow from it.

A p-value that is watched after every sample falls below 5% by luck far more often than 5% of the time. The
risk is one over a normal-mixture likelihood ratio (Robbins, 1970), which by Ville's inequality does not.
"""

import math

from jrs.core.arrays import Values, namespace
from jrs.posteriors.student import as_normal

# The mixture's parts: each is a normal prior on the effect that is worth so many samples, with its weight.
# Tuned for the fewest samples on the ten tables. The light one serves files of a few samples.
_MIXTURE = ((12.0, 0.9), (1.0, 0.1))
_SKEW_UNSEEN = 5  # so many samples show half of their skew; tuned on lognormal outputs


def normal_score(t: Values, freedom: Values, skewness: Values) -> Values:
    """The normal deviate with about the tail of Student's `t`, for an estimate with this `skewness`.

    Samples that missed a long tail have both a flattering mean and a small variance. So where the skew γ
    is against the claim, t gives way to t + γt²/3 + γ²t³/27 + γ/6 (Hall, 1992).
    """
    xp, size = namespace(t), abs(t)
    against = xp.maximum(-skewness * xp.sign(t), 0) * (1 + _SKEW_UNSEEN / freedom)
    bend = against * size
    size = xp.minimum(size * (1 - bend / 3 + bend * bend / 27) - against / 6, size)
    return as_normal(xp.copysign(xp.maximum(size, 0), t), freedom)


def log_risk(score: Values, count: Values) -> Values:
    """For a claim with this normal `score` z after an effective `count` n of samples.

    With s = c/(n + c), a part that is worth c samples has the ratio 2√s exp((1 − s)z²/2). The risk is not
    cut off at 1, so that it also ranks the claims that are far from settled.
    """
    xp, square = namespace(score), score * abs(score)
    shares = ((prior / (prior + count), weight) for prior, weight in _MIXTURE)
    return -xp.logaddexp(*((xp.log(4 * weight**2 * s) + (1 - s) * square) / 2 for s, weight in shares))


def fair_chance(alpha: float, instances: int | None = None) -> int:
    """The samples in which an outcome of one in twenty shows with the chance 1 − `alpha` (Wilks, 1941).

    From a finite list of `instances` they are drawn without replacement, so fewer will do.

    >>> fair_chance(0.05), fair_chance(0.05, instances=60)
    (59, 38)
    """
    samples = math.log(alpha) / math.log(1 - 1 / 20)
    return math.ceil(min(samples, instances * (1 - alpha ** (20 / instances))) if instances else samples)
