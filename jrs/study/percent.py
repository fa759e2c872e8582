"""A tolerance in percent means nothing beside a mean of about zero."""

import numpy as np

from jrs.core.tolerance import Tolerance
from jrs.inference.standing import Standing
from jrs.study.setup import Setup

# The samples after which a study that goes on is checked; and the standard errors that count as about zero.
_PATIENCE, _PATIENCE_WITH_ZEROS = 100, 3000
_ERRORS_EARLY, _ERRORS_AT_END = 2, 3


def percent_of_zero(standing: Standing, setup: Setup, at_end: bool) -> int | None:
    """The place of the design whose mean the tolerance is a percent of, if that may be zero."""
    moments, estimates = standing.evidence[0].moments, standing.estimates[0]
    place = getattr(standing.question, "index", standing.selected[0])
    patience = 0 if at_end else _PATIENCE if moments.kurtosis[place] else _PATIENCE_WITH_ZEROS
    if place < 0 or moments.count[place] < patience:
        return None
    zero = Tolerance.of(setup.options, setup.prior.rates).zero or 0.0
    error = np.sqrt(estimates.variance * estimates.credibility + estimates.shared**2)[place]
    is_near = abs(estimates.mean[place] - zero) <= (_ERRORS_AT_END if at_end else _ERRORS_EARLY) * error
    low, high = moments.low[place], moments.high[place]
    return int(place) if low == zero == high or (is_near and low < zero < high) else None
