"""A study's question, its model and what holds it up, in words."""

from typing import NamedTuple

import numpy as np

from jrs.core.options import Options
from jrs.core.tolerance import Tolerance
from jrs.inference.estimators.base import Output
from jrs.inference.standing import Standing
from jrs.inference.stopping import Confidence
from jrs.report.text import counted
from jrs.study.setup import Setup


class Wording(NamedTuple):
    """What the selection is, the event that it is right, and each alternative's chance."""

    title: str
    event: str
    chance: str
    unsettled: str
    aim: str = ""


def subject_of(output: Output, options: Options) -> str:
    """The statistic and the output, as in "mean cost"."""
    if not output.name:
        return options.statistic
    return f"{options.statistic} of {output.name}" if options.quantile else f"mean {output.name}"


def aim_of(output: Output, options: Options) -> str:
    return f"{'largest' if output.reflection is None else 'smallest'} {subject_of(output, options)}"


def heading_of(setup: Setup) -> str:
    """Of the estimates, in a table."""
    if setup.options.axes:
        return "smoothed mean"
    return "paired mean" if "pairs" in setup.parts.keeps else setup.options.statistic


def model_of(setup: Setup) -> str | None:
    options, paired = setup.options, "seeds" in setup.parts.keeps
    if options.axes:
        return "a smooth model across the parameters" + ", with paired samples" * paired
    if options.quantile:
        return "the order of the samples, whatever their shape"
    if paired:
        return "paired Student t posteriors" + ", for the means over the list" * bool(options.instances)
    return setup.model.described


def wording_of(output: Output, options: Options, top: int, count: int) -> Wording:
    """For a selection of `count` alternatives."""
    if options.objectives:
        tolerances = list(map(options.tolerance_of, options.objectives))
        near = f", within {' and '.join(f'{each:g}' for each in tolerances)}" * any(tolerances)
        return Wording("Front", f"this is the front{near}", "P(on front)", "settle it")
    tolerance, limits = Tolerance.of(options, False), " and ".join(map(str, options.constraints))
    aim = aim_of(output, options) + "s" * (top > 1 and not output.name) + f", with {limits}" * bool(limits)
    if top == 1:
        event = f"within {tolerance} of the best" if tolerance.amount else "best"
        wording = Wording(f"Best ({aim})", f"feasible and {event}" if limits else event, "P(best)", "", aim)
    else:
        event = f"these are the best {top}" + f", within {tolerance}" * bool(tolerance.amount)
        wording = Wording(f"Best {top} ({aim})", event, f"P(in top {top})", "", aim)
    if limits and count < top:
        wording = wording._replace(event="just these are feasible")
    return wording._replace(unsettled="settle it" if limits else "separate the leaders")


def holdup_of(standing: Standing, setup: Setup, among: np.ndarray) -> str | None:
    """The claim with the largest risk, or else the pick's want of samples; None if nothing is in the way."""
    options, stop, names = setup.options, setup.parts.stop, [setup.names[each] for each in among.tolist()]
    if standing.risk <= options.alpha:
        if not isinstance(stop, Confidence) or not (short := stop.short(standing)).any():
            return None
        return (
            f"{names[short.argmax()]} needs {counted(int(short.max()), 'more sample')}, so that a rare bad "
            "outcome has had a fair chance to show."
        )
    claims = max(standing.claims, key=lambda each: each.log_risk.max())
    cell = np.unravel_index(claims.log_risk.argmax(), claims.log_risk.shape)
    first, second = (np.broadcast_to(each, claims.log_risk.shape)[cell] for each in claims[:2])
    if claims.constraint is not None:
        limit = options.constraints[claims.constraint]
        return f"The least settled point is whether {names[first]} meets {limit}."
    on = f" on {setup.parts.outputs[claims.output].name}" * (len(setup.parts.outputs) > 1)
    return f"The least settled point is how {names[first]} compares with {names[second]}{on}."
