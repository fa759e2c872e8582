"""A lower bound on how sure a selection is, which a study can afford after every sample."""

import numpy as np
from scipy import special

from jrs.arrays import least
from jrs.posteriors.estimates import Estimates
from jrs.posteriors.student import as_normal


@np.errstate(all="ignore")
def least_confidence(estimates: Estimates, selected: np.ndarray, tolerance: float) -> float:
    """1, less the chance of each one left out beating each one selected by more than `tolerance`.

    That is Bonferroni's bound, which holds however the errors are correlated. Its margin makes up for
    looking after every sample, and grows with the number of close rivals, as the harm of looking does.
    """
    return _bound(estimates, _leads(estimates, selected, tolerance), selected)


@np.errstate(all="ignore")
def bound_reaches(estimates: Estimates, selected: np.ndarray, tolerance: float, wanted: float) -> bool:
    """`least_confidence(...) >= wanted`. Most often one rival rules that out, even with normal tails."""
    leads = _leads(estimates, selected, tolerance)
    return special.ndtr(least(leads.ravel())) >= wanted and _bound(estimates, leads, selected) >= wanted


def _leads(estimates: Estimates, selected: np.ndarray, tolerance: float) -> np.ndarray:
    """In standard errors, with the tolerance as a head start. It has a row for each of several selected."""
    mean, inside = estimates.mean, _as_index(selected)
    leads = (mean[inside] + tolerance - mean) / np.sqrt(estimates.difference_variance(inside))
    leads.T[selected] = np.inf
    return leads


def _bound(estimates: Estimates, leads: np.ndarray, selected: np.ndarray) -> float:
    freedom = np.minimum(estimates.freedom[_as_index(selected)], estimates.freedom)
    return 1 - float(special.ndtr(-as_normal(leads, freedom)).sum())


def _as_index(selected: np.ndarray) -> int | np.ndarray:
    return selected.item() if len(selected) == 1 else selected[:, None]
