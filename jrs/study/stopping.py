"""A lower bound on how sure a selection is, which a study can afford after every sample."""

import numpy as np
from scipy import special

from jrs.posteriors.estimates import Estimates
from jrs.posteriors.student import as_normal


@np.errstate(all="ignore")
def least_confidence(estimates: Estimates, selected: np.ndarray, tolerance: float) -> float:
    """1, less the chance of each one left out beating each one selected by more than `tolerance`.

    That is Bonferroni's bound, which holds however the errors are correlated. Its margin makes up for
    looking after every sample, and grows with the number of close rivals, as the harm of looking does.
    """
    mean, freedom = estimates.mean, estimates.freedom
    inside = selected[0] if len(selected) == 1 else selected[:, None]
    t = (mean - (mean[inside] + tolerance)) / np.sqrt(estimates.difference_variance(inside))
    risks = special.ndtr(as_normal(t, np.minimum(freedom[inside], freedom)))
    risks[..., selected] = 0
    return 1 - float(risks.sum())
