"""What a user should know beside a choice."""

import math

import numpy as np

from jrs.core.arrays import special
from jrs.core.errors import listed
from jrs.core.tolerance import Tolerance
from jrs.inference.allocators.policy import ByGains, ByPolicy
from jrs.inference.estimators.dependent import Dependence
from jrs.report.text import Hint, counted
from jrs.study.live import LiveStudy
from jrs.study.percent import percent_of_zero
from jrs.study.setup import Setup

_FALSE_ALARM = 0.002  # the chance that normal samples are taken for others
_HEAVY_SKEW, _HEAVY_KURTOSIS = 1, 6  # an exponential distribution has 2 and 9


def of_samples(
    study: LiveStudy, flags: dict[int, str], selected: list[int], intervals: np.ndarray
) -> list[str]:
    """For a study, and for advice."""
    among = study.judged()
    return [
        *_percent(study, among),
        *_unjudged(study, flags),
        *(each for place in range(len(study.objective_stores)) for each in _shape(study, among, place)),
        *_dependence(study, among),
        *(
            [f"The guarantee does not hold, since {cause}."]
            if study.screen and (cause := broken_assumption(study))
            else []
        ),
        *_unbounded(study, selected, intervals),
        *_seeds(study),
        *(
            ["The latest samples cost nothing, so max_cost would never be reached. Give a budget to go on."]
            if study.costs and study.costs.is_endless
            else []
        ),
    ]


def of_running(setup: Setup) -> list[str]:
    allocator, found = setup.parts.allocator, list[str]()
    if setup.spec.time and (setup.spec.workers or 1) > 1:
        found.append("Samples that run at once slow each other, which blurs their times.")
    if setup.options.costs_differ and isinstance(allocator, ByPolicy) and not isinstance(allocator, ByGains):
        found.append(Hint(f"The policy {setup.label} takes no account of the costs; auto does."))
    return found


def _percent(study: LiveStudy, among: np.ndarray) -> list[str]:
    setup, options = study.setup, study.setup.options
    if not (options.in_percent and len(among) and (options.baseline is None or options.baseline in among)):
        return []
    if (place := percent_of_zero(standing := study.standing(among), setup, at_end=True)) is None:
        return []
    mean = setup.parts.outputs[0].mirror(standing.estimates[0].mean[place])
    return [
        f"The tolerance is {Tolerance.of(options, False)} of the {options.statistic} of "
        f"{setup.names[among[place]]}, which is about zero ({mean:.2g}), so it allows next to nothing. "
        "Give it in the output's units."
    ]


def _seeds(study: LiveStudy) -> list[str]:
    if (
        not study.results
        and study.setup.options.common_seeds
        and "seeds" not in study.setup.parts.keeps
        and not study.screen
    ):
        return ["The probabilities take no account of common seeds with this model and policy."]
    return []


def broken_assumption(study: LiveStudy) -> str | None:
    """Of a guarantee, which is for independent normal samples that never fail."""
    moments, count = study.stores[0].moments, study.stores[0].moments.count.clip(4)
    if study.log.failed:
        return "some samples failed"
    if _dependence_in(study, 0, np.arange(len(count))):
        return "the samples depend on each other"
    # D'Agostino's (1970) test of skewness, of each design and of all together.
    errors = moments.skewness * np.sqrt((count + 1) * (count + 3) / (6 * (count - 2)))
    kurtosis = (
        3
        * (count**2 + 27 * count - 70)
        * (count + 1)
        * (count + 3)
        / ((count - 2) * (count + 5) * (count + 7) * (count + 9))
    )
    square = np.maximum(np.sqrt(2 * (kurtosis - 1)) - 1, 1 + 1e-9)
    scores = np.arcsinh(errors * np.sqrt((square - 1) / 2)) / np.sqrt(np.log(square) / 2)
    is_skewed = special(scores).ndtr(-abs(scores).max()) < _FALSE_ALARM / len(count)
    return "the samples are far from normal" if is_skewed else None


def _shape(study: LiveStudy, among: np.ndarray, place: int) -> list[str]:
    ledger, setup, output = study.ledger, study.setup, study.setup.parts.outputs[place]
    among = np.setdiff1d(among, study.look.stand_ins.designs).astype(int)  # whose penalties skew them
    among, moments = among[ledger.count[among] >= 2], study.stores[place].moments
    if len(among) < 2 or setup.model.support:
        return []
    if not study.varies and not place:
        return [
            "Every alternative repeats one value. If the simulator ignores its seed, that is one sample of "
            "each, and the repeats add no confidence. If it has no noise, the means are exact."
        ]
    counts = (moments.count * moments.varies)[among]
    if moments.binary or setup.options.quantile or not counts.any():  # `could_miss` tells of a rare rate
        return []
    skewness, kurtosis = (
        np.average(each[among], weights=counts) for each in (moments.skewness, moments.kurtosis)
    )
    by_chance = 2 * (6 / counts.sum()) ** 0.5
    if abs(skewness) >= max(_HEAVY_SKEW, by_chance):
        found = f"are heavily skewed (skewness {skewness if output.reflection is None else -skewness:.1f})"
    elif kurtosis >= max(_HEAVY_KURTOSIS, 3 + 2 * by_chance):
        found = f"have heavy tails (kurtosis {kurtosis:.0f})"
    else:
        return []
    allowed = (
        "assume normal outputs, and may be too high" if "posterior" in setup.parts.keeps else "allow for that"
    )
    outputs = f"samples of {output.name}" if len(study.objective_stores) > 1 else "outputs"
    return [f"The {outputs} {found}: a few samples weigh much in each mean. The probabilities {allowed}."]


def _dependence(study: LiveStudy, among: np.ndarray) -> list[str]:
    """Of the first output that is found to have any, unless the user has said so."""
    setup = study.setup
    if setup.options.dependent is not None or setup.options.time or study.screen or not len(among):
        return []
    for place, output in enumerate(setup.parts.outputs):
        found, estimates = _dependence_in(study, place, among), study.standing(among).estimates[place]
        if not (found or estimates.drifts):
            continue
        whose = f"samples of {output.name}" if len(study.stores) > 1 else "samples"
        alike = f": neighbours have a correlation of {found.correlation:.2f}" if found else ""
        outcome = (
            "The probabilities allow for that."
            if "series" in setup.parts.estimators[place].keeps
            else "The model is for independent ones, so the result may be far too sure."
        )
        return [f"The {whose} depend on each other, or drift{alike}. {outcome}"]
    return []


def _dependence_in(study: LiveStudy, place: int, among: np.ndarray) -> Dependence | None:
    evidence, options = study.stores[place].evidence(among), study.setup.options
    if evidence.series is None:
        return None
    found = Dependence.of(evidence.series, evidence.moments.count, float(options.common_seeds))
    return found if found.found else None


def _unbounded(study: LiveStudy, selected: list[int], intervals: np.ndarray) -> list[str]:
    """Of a quantile whose interval is open on the side that could change the selection."""
    options, names = study.setup.options, study.setup.names
    facing = np.where(np.isin(np.arange(len(names)), selected), *intervals)
    short = [names[index] for index in np.flatnonzero(np.isinf(facing))]
    if not options.quantile or not short or study.stop_reason() == "confidence":
        return []
    needed = math.ceil(math.log(0.025) / math.log(max(options.quantile, 1 - options.quantile)))
    return [
        f"Too few samples to bound the {options.statistic} of {listed(short)}: that takes {needed:,} of "
        "each. Take more, or ask for a quantile nearer the middle."
    ]


def _unjudged(study: LiveStudy, flags: dict[int, str]) -> list[str]:
    names, found = study.setup.names, []
    unjudged = [names[index] for index, flag in flags.items() if flag != "set aside"]
    if unjudged and len(names) > 1 and not study.setup.options.axes:
        found.append(f"Too little to judge, and left out of the probabilities: {listed(unjudged)}.")
    if held := sum(each.size for own in study.held.values() for each in own):
        found.append(
            f"The probabilities leave out {counted(held, 'sample')} that overtook earlier ones, since quick "
            "samples may be unlike slow ones. They count once those are in."
        )
    return found
