"""What a user should know beside a choice."""

import math
import re

import numpy as np

from jrs.beliefs.estimators.guarded import Guarded
from jrs.beliefs.skew import Shape
from jrs.core.errors import listed
from jrs.core.pytree import replaced
from jrs.parts.choosing import estimator_of
from jrs.report.text import Detail, Hint, counted
from jrs.study.live import LiveStudy

_MOST_WARNED = 5
_LATE = re.compile("timed out|timeout", re.IGNORECASE)
_TELLING_CORRELATION = 0.4
_LONG_STUDY = 500  # samples
_HEAVY_SKEW, _HEAVY_KURTOSIS = 1, 6  # an exponential distribution has 2 and 9


def of_samples(
    study: LiveStudy, flags: dict[int, str], selected: list[int], intervals: np.ndarray
) -> list[str]:
    """For a study, and for advice."""
    among = study.judged()
    return [
        *_failures(study, flags),
        *_prior(study, among, selected),
        *(each for place in range(len(study.objective_stores)) for each in _shape(study, among, place)),
        *_dependence(study, among),
        *_unbounded(study, selected, intervals),
    ]


def of_costs(study: LiveStudy) -> list[str]:
    policy = study.setup.parts.policy
    if study.setup.options.costs_differ and policy and not (policy.weighs_cost or policy.is_blind):
        return [Hint(f"The policy {study.setup.label} takes no account of the costs; gcei does.")]
    return []


def of_seeds(study: LiveStudy) -> list[str]:
    """For a study, whose seeds are ours to choose."""
    options, prior = study.setup.options, study.setup.prior
    if options.common_seeds:
        is_used = study.setup.parts.objective.paired or study.rounds
        return (
            []
            if is_used
            else ["The probabilities take no account of common seeds with this model and policy."]
        )
    could_help = (
        estimator_of(replaced(options, common_seeds=True), prior).paired and len(study.setup.names) > 1
    )
    if (
        could_help
        and not options.time
        and study.stores[0].table.moments.varies
        and study.ledger.settled >= _LONG_STUDY
    ):
        return [Hint("common_seeds=True (--common-seeds) may need far fewer samples.")]
    return []


def _shape(study: LiveStudy, among: np.ndarray, place: int) -> list[str]:
    ledger, setup = study.ledger, study.setup
    if setup.parts.objective.surveys:
        among = among[ledger.count[among] >= 2]
    if len(among) < 2 or setup.model.support or ledger.count[among].min() < 2:
        return []
    moments, objective = study.stores[place].table.among(among), setup.parts.estimators[place]
    shape = Shape(moments.count, moments.skewness, moments.kurtosis).pooled()
    if (study.varies or place) and (objective.level is not None or not shape.kurtosis):
        return []
    if not shape.kurtosis:
        return [
            "Every alternative repeats one value. If the simulator ignores its seed, that is one sample of "
            "each, and the repeats add no confidence. If it has no noise, the means are exact."
        ]
    if moments.binary:  # any rate but a half is skewed, and `could_miss` tells of a rare one
        return []
    lopsided, heavy = shape.beyond_chance()
    if lopsided and abs(shape.skewness) >= _HEAVY_SKEW:
        skewness = shape.skewness if objective.reflection is None else -shape.skewness
        found = f"are heavily skewed (skewness {skewness:.1f})"
    elif heavy and shape.kurtosis >= _HEAVY_KURTOSIS:
        found = f"have heavy tails (kurtosis {shape.kurtosis:.0f})"
    else:
        return []
    allowed = "allow for that" if objective.allows_for_skew else "assume normal outputs, and may be too high"
    outputs = f"samples of {objective.output}" if len(study.objective_stores) > 1 else "outputs"
    return [f"The {outputs} {found}: a few samples weigh much in each mean. The probabilities {allowed}."]


def _dependence(study: LiveStudy, among: np.ndarray) -> list[str]:
    """Of the first output that is found to have any, unless the user has said so."""
    for beliefs in study.standing(among).beliefs if len(among) else ():
        serial, moments = beliefs.evidence.serial, beliefs.evidence.moments
        if beliefs.dependent is not None:
            return []
        known = beliefs.dependence
        dependence = known if known and known.found else beliefs.tested(wary=True)
        correlation = serial.score[0].sum() / max(serial.weight[0].sum(), 1)
        whose = f"samples of {beliefs.output}" if len(study.stores) > 1 else "samples"
        alike = f"neighbours have a correlation of {correlation:.2f}"
        if not dependence.found:
            if not dependence.allowed or correlation < _TELLING_CORRELATION:
                continue
            return [
                f"The {whose} may depend on each other: {alike}, but they are too few to tell. "
                "If they are successive pieces of one run, say dependent=True (--dependent)."
            ]
        if study.rounds or not isinstance(beliefs, Guarded):
            what = "guarantee" if study.rounds else "model"
            outcome = f"The {what} is for independent ones, so the result may be far too sure."
        elif beliefs.by_rounds:
            outcome = "The probabilities allow for that, by comparing the alternatives round by round."
        else:
            count, worth = moments.count.sum(), (moments.count * beliefs.worth).clip(1).sum()
            outcome = f"The probabilities allow for that: {count:,.0f} samples count as about {worth:,.0f}."
        return [f"The {whose} depend on each other, or drift: {alike}. {outcome}"]
    return []


def _unbounded(study: LiveStudy, selected: list[int], intervals: np.ndarray) -> list[str]:
    """Of a quantile whose interval is open on the side that could change the selection."""
    objective, names = study.setup.parts.objective, study.setup.names
    facing = np.where(np.isin(np.arange(len(names)), selected), *intervals)
    short = [names[index] for index in np.flatnonzero(np.isinf(facing))]
    if objective.level is None or not short or study.stop_reason() == "confidence":
        return []
    needed = math.ceil(math.log(0.025) / math.log(max(objective.level, 1 - objective.level)))
    return [
        f"Too few samples to bound the {objective.statistic} of {listed(short)}: that takes {needed:,} of "
        "each. Take more, or ask for a quantile nearer the middle."
    ]


def _failures(study: LiveStudy, flags: dict[int, str]) -> list[str]:
    names, ledger = study.setup.names, study.ledger
    first = {failure.alternative: failure for failure in reversed(study.failed)}
    tried, failures = ledger.count + ledger.failures, ledger.failures + ledger.replaced
    failing = sorted(np.flatnonzero(failures).tolist(), key=lambda index: -failures[index] / tried[index])
    warnings = []
    for index in failing[:_MOST_WARNED]:
        failure = first[names[index]]
        fate = "was set aside" if flags.get(index) == "set aside" else "is judged on the rest alone"
        fate = "those count as on_failure says" if ledger.replaced[index] else fate
        said = (
            f"{names[index]} failed {failures[index]:,} of {counted(int(tried[index]), 'time')} and "
            f"{fate}. First at {study.described(failure.seed)}: {failure.reason}"
        )
        warnings.append(said if len(failing) == 1 or fate == "was set aside" else Detail(said))
    if len(failing) > _MOST_WARNED:
        warnings.append(Detail(f"{counted(len(failing) - _MOST_WARNED, 'more alternative')} had failures."))
    late = {each.alternative for each in study.failed if _LATE.search(each.reason)}
    if flattered := [
        names[i] for i in failing if names[i] in late and ledger.failures[i] and ledger.count[i]
    ]:
        warnings.append(
            f"Dropping samples that timed out flatters {listed(flattered)}, since those are the hard cases. "
            "on_failure (--on-failure) gives such a sample a value."
        )
    unjudged = [names[index] for index, flag in flags.items() if flag != "set aside"]
    if unjudged and len(names) > 1 and not study.setup.parts.objective.surveys:
        warnings.append(f"Too little to judge, and left out of the probabilities: {listed(unjudged)}.")
    return warnings


def _prior(study: LiveStudy, among: np.ndarray, selected: list[int]) -> list[str]:
    ledger, names = study.ledger, study.setup.names
    if not study.setup.prior.rates or not selected or not ledger.count[selected[-1]]:
        return []
    mean = study.stores[0].table.moments.mean
    ahead = [i for i in among[mean[among] > mean[selected[-1]]].tolist() if i not in selected]
    if not ahead or ledger.count[ahead].max() <= ledger.count[selected[-1]]:
        return []
    return [
        f"{names[selected[-1]]} is selected on the strength of its prior, which its few samples do not "
        f"outweigh; the observed rate is better for {listed([names[index] for index in ahead])}."
    ]
