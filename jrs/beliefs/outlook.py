"""What to expect of the pick, once the luck of having won is taken out."""

import numpy as np

from jrs.beliefs.estimators.base import Estimator

_COVERED_BY_LOOKS = 10  # an interval that holds at every look has room for the best of so many, too


def outlook(beliefs: Estimator, place: int, field: np.ndarray) -> tuple[float, float, float]:
    """Its estimate, low and high. `field` marks the pick, and those that might as well have won."""
    own, doubt = beliefs.estimates, beliefs.doubt
    mean = own.mean[place]
    low = mean - beliefs.reach(doubt / max(field.sum() / _COVERED_BY_LOOKS, 1))[0][place]
    high = mean + beliefs.reach(doubt)[1][place]
    variance = (
        own.variance if own.anchor is None else own.equivalent_squares() / (own.count * (own.count - 1))
    )
    if field.sum() < 2 or not variance[field].all():
        return mean, low, high
    error = variance[place] ** 0.5
    pull = error * _pull((own.mean[field] - mean) / error, variance[field] / variance[place])
    return np.clip(mean + pull, low, mean), low, high


def _pull(means: np.ndarray, variances: np.ndarray) -> float:
    """Empirical Bayes, for the one whose mean is 0 and whose variance is 1.

    The variance of the true means is DerSimonian and Laird's (1986) estimate.
    """
    weights = 1 / variances
    excess = weights @ (means - np.average(means, weights=weights)) ** 2 - (len(means) - 1)
    between = max(excess / max(weights.sum() - weights @ weights / weights.sum(), 1e-12), 0)
    return float(np.average(means, weights=1 / (variances + between)) / (1 + between))
