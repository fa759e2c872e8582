"""A tolerance in percent means nothing beside a mean of about zero."""

import numpy as np

from jrs.core.errors import InputError
from jrs.core.tolerance import Tolerance
from jrs.inference.estimates import Estimates
from jrs.inference.evidence import Moments
from jrs.study.live import LiveStudy

_PATIENCE, _PATIENCE_WITH_ZEROS = 100, 3000  # samples, after which a study that goes on is checked
_ERRORS_EARLY, _ERRORS_AT_END = 2, 3


def check_percent(study: LiveStudy, at_end: bool) -> None:
    if fault := fault_of_percent(study, at_end):
        raise InputError(fault)


def fault_of_percent(study: LiveStudy, at_end: bool) -> str | None:
    options, baseline = study.setup.options, study.setup.options.baseline
    if not study.has_percent or not (at_end or (study.is_looking and study.ledger.count.max() >= _PATIENCE)):
        return None
    if not len(among := study.judged()):
        return None
    with np.errstate(all="ignore"):
        standing, tolerance = study.standing(among), Tolerance.of(options, study.setup.prior.rates)
        if not len(
            places := study.selected(among) if baseline is None else np.flatnonzero(among == baseline)
        ):
            return None
        place, moments, estimates = places[0], standing.evidence[0].moments, standing.estimates[0]
        if not at_end and moments.count[place] < (
            _PATIENCE if moments.kurtosis[place] else _PATIENCE_WITH_ZEROS
        ):
            return None
        if not _is_of_zero(
            tolerance.zero or 0, estimates, moments, place, _ERRORS_AT_END if at_end else _ERRORS_EARLY
        ):
            return None
    name, mean = study.setup.names[among[place]], study.setup.parts.outputs[0].mirror(estimates.mean[place])
    return (
        f"the tolerance is {tolerance} of the {options.statistic} of {name}, which is about zero "
        f"({mean:.2g}); give it in the output's units"
    )


def _is_of_zero(zero: float, estimates: Estimates, moments: Moments, place: int, errors: float) -> bool:
    """Whether the mean at `place` is within so many `errors` of `zero`, and may lie on either side."""
    variance = (estimates.variance * estimates.credibility + estimates.shared**2)[place]
    is_near = abs(estimates.mean[place] - zero) <= errors * variance**0.5
    low, high = moments.low[place], moments.high[place]
    return bool(low == zero == high or (is_near and low < zero < high))
