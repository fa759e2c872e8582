"""Variances from a few samples of each of many alternatives, in a study that may stop.

A Student t with two degrees of freedom has so long a tail that hundreds of them are never ruled out. So each
variance borrows from the others, as far as they are alike (Smyth, 2004). What is left of the long tail is
turned into a larger variance, which a policy can see.
"""

from jrs.beliefs.estimates import Estimates
from jrs.core.arrays import least, namespace, needed
from jrs.posteriors.student import as_student

_MANY, _ENOUGH = 20, 9.0  # alternatives; degrees of freedom
_MOST_BORROWED = 7.0
_TAIL = 2.5  # normal errors, at which the two distributions are made to agree


def borrowing(estimates: Estimates) -> Estimates:
    """It changes only those that have fewer than ten samples."""
    freedom, xp = estimates.freedom, namespace(estimates.freedom)
    if freedom.size < _MANY or not needed(least(freedom) < _ENOUGH):
        return estimates
    # The log of a sample variance is biased, and varies by chance, by about these.
    logs = xp.log(estimates.noise_variance) + 1 / freedom + 1 / (3 * freedom**2)
    by_chance = (2 / freedom + 2 / freedom**2 + 4 / (3 * freedom**3)).mean()
    alike = xp.minimum(1 + 2 / xp.maximum(logs.var() - by_chance, 0.1), _MOST_BORROWED)
    borrowed = xp.clip(_ENOUGH - freedom, 0, alike)
    total = freedom + borrowed
    factor = (freedom + borrowed * xp.exp(logs.mean() - xp.log(estimates.noise_variance))) / total
    factor *= (as_student(_TAIL + 0 * total, xp.minimum(total, _ENOUGH)) / as_student(_TAIL, _ENOUGH)) ** 2
    return estimates._replace(
        variance=estimates.variance * factor,
        noise_variance=estimates.noise_variance * factor,
        freedom=xp.maximum(freedom, _ENOUGH),
    )
