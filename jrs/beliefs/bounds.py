"""A lower bound on how sure a selection is, which a study can afford after every sample."""

import numpy as np

from jrs.beliefs.estimates import Estimates
from jrs.core.arrays import Values, least, namespace, needed, special
from jrs.posteriors.student import as_normal

# Looking after every sample gives a rival just outside the tolerance many chances to pass for one inside it.
# So a study that stops by such a bound alone uses only this share of the tolerance.
TOLERANCE_USED = 0.8
_LEAST_USED, _USED_ALONE, _LOST_TO_CLOSE_RIVALS = 0.4, 0.86, 0.65
_CLOSE, _MOST_COUNTED = 2.1, 10  # tolerances; alternatives


def tolerance_used(mean: Values, selected: Values, tolerance: Values) -> Values:
    """Less than `TOLERANCE_USED` where many rivals are close, since any of them may have been lucky."""
    xp = namespace(mean)
    distance = xp.minimum(abs(mean[selected[-1]] - mean) / (_CLOSE * tolerance + (tolerance == 0)), 3)
    close = (xp.exp(-(distance**4)).sum() - 1) / min(mean.size, _MOST_COUNTED)
    return xp.maximum(xp.minimum(_USED_ALONE - _LOST_TO_CLOSE_RIVALS * close, TOLERANCE_USED), _LEAST_USED)


def least_confidence(estimates: Estimates, selected: Values, tolerance: Values) -> Values:
    """1, less the chance of each one left out beating each one selected by more than `tolerance`.

    That is Bonferroni's bound, which holds however the errors are correlated. Its margin makes up for
    looking after every sample, and grows with the number of close rivals, as the harm of looking does.
    """
    return _bound(estimates, _leads(estimates, selected, tolerance), selected)


def bound_reaches(estimates: Estimates, selected: Values, tolerance: Values, wanted: Values) -> Values:
    """`least_confidence(...) >= wanted`. Most often one rival rules that out, even with normal tails."""
    leads = _leads(estimates, selected, tolerance)
    possible = special(leads).ndtr(least(leads.ravel())) >= wanted
    return needed(possible) and _bound(estimates, leads, selected) >= wanted


def _leads(estimates: Estimates, selected: Values, tolerance: Values) -> Values:
    """In standard errors, with the tolerance as a head start. It has a row for each of several selected."""
    mean, xp = estimates.mean, namespace(estimates.mean)
    if len(selected) == 1:
        index = selected[0]
        chosen, ahead = xp.arange(mean.size) == index, mean[index] + tolerance - mean
    else:
        index = selected[:, None]
        chosen, ahead = (
            (xp.arange(mean.size)[None] == index).any(0)[None],
            mean[index] + tolerance - mean[None],
        )
    return xp.where(chosen, np.inf, ahead / xp.sqrt(estimates.difference_variance(index)))


def _bound(estimates: Estimates, leads: Values, selected: Values) -> Values:
    freedom = namespace(leads).minimum(estimates.freedom[selected][:, None], estimates.freedom[None])
    return 1 - special(leads).ndtr(-as_normal(leads.reshape(freedom.shape), freedom)).sum()
