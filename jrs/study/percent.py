"""A tolerance in percent means nothing beside a mean of about zero."""

import numpy as np

from jrs.core.errors import InputError
from jrs.study.live import LiveStudy

_PATIENCE, _PATIENCE_WITH_ZEROS = 100, 3000  # samples, after which a study that goes on is checked
_ERRORS_EARLY, _ERRORS_AT_END = 2, 3


def check_percent(study: LiveStudy, at_end: bool) -> None:
    if fault := fault_of_percent(study, at_end):
        raise InputError(fault)


def fault_of_percent(study: LiveStudy, at_end: bool) -> str | None:
    tolerance, baseline = study.setup.parts.objective.tolerance, study.setup.options.baseline
    if tolerance.zero is None or not (at_end or (study.is_looking and study.ledger.count.max() >= _PATIENCE)):
        return None
    if not len(among := study.judged()):
        return None
    with np.errstate(all="ignore"):
        beliefs = study.standing(among).objective
        if not len(
            places := study.selected(among) if baseline is None else np.flatnonzero(among == baseline)
        ):
            return None
        place, moments, estimates = places[0], beliefs.evidence.moments, beliefs.estimates
        if not at_end and moments.count[place] < (
            _PATIENCE if moments.kurtosis[place] else _PATIENCE_WITH_ZEROS
        ):
            return None
        if not tolerance.is_of_zero(estimates, moments, place, _ERRORS_AT_END if at_end else _ERRORS_EARLY):
            return None
    name, mean = study.setup.names[among[place]], beliefs.mirror(estimates.mean[place])
    return (
        f"the tolerance is {tolerance} of the {beliefs.statistic} of {name}, which is about zero "
        f"({mean:.2g}); give it in the output's units"
    )
