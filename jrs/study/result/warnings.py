"""What a user should know beside a choice."""

import math
import re

import numpy as np

from jrs.beliefs.posteriors.skew import Shape
from jrs.display.text import counted, listed
from jrs.study.campaign import Campaign

_MOST_WARNED = 5
_LATE = re.compile("timed out|timeout", re.IGNORECASE)
_LONG_STUDY = 500  # samples
_HEAVY_SKEW, _HEAVY_KURTOSIS = 1, 6  # an exponential distribution has 2 and 9


def of_samples(
    campaign: Campaign, flags: dict[int, str], selected: list[int], intervals: np.ndarray
) -> list[str]:
    """For a study, and for advice."""
    among = campaign.judged()
    return [
        *_failures(campaign, flags),
        *_prior(campaign, among, selected),
        *(_shape(campaign, among) if len(among) > 1 else ()),
        *_unbounded(campaign, selected, intervals),
    ]


def of_seeds(campaign: Campaign) -> list[str]:
    """For a study, whose seeds are ours to choose."""
    rules, ledger = campaign.rules, campaign.ledger
    if rules.aim.common_seeds:
        unused = not campaign.beliefs.paired and campaign.guarantee() is None
        return ["The probabilities take no account of common seeds with this model and policy."] * unused
    could_help = (
        rules.aim._replace(common_seeds=True).pairs(campaign.beliefs.prior)
        and len(rules.names) > 1
        and ledger.kurtosis.any()
    )
    if could_help and ledger.settled >= _LONG_STUDY:
        return ["common_seeds=True (--common-seeds) may need far fewer samples."]
    return []


def _shape(campaign: Campaign, among: np.ndarray) -> list[str]:
    ledger, rules = campaign.ledger, campaign.rules
    if rules.model.support or ledger.count[among].min() < 2:
        return []
    shape = Shape(ledger.count[among], ledger.skewness[among], ledger.kurtosis[among]).pooled()
    if campaign.varies and (rules.goal.quantile or not shape.kurtosis):
        return []
    if not shape.kurtosis:
        return [
            "Every alternative repeats one value. If the simulator ignores its seed, that is one sample of "
            "each, and the repeats add no confidence. If it has no noise, the means are exact."
        ]
    lopsided, heavy = shape.beyond_chance()
    if lopsided and abs(shape.skewness) >= _HEAVY_SKEW:
        skewness = -shape.skewness if rules.minimize else shape.skewness
        found = f"are heavily skewed (skewness {skewness:.1f})"
    elif heavy and shape.kurtosis >= _HEAVY_KURTOSIS:
        found = f"have heavy tails (kurtosis {shape.kurtosis:.0f})"
    else:
        return []
    allowed = (
        "allow for that"
        if campaign.beliefs.prior.is_uninformative
        else "assume normal outputs, and may be too high"
    )
    return [f"The outputs {found}: a few samples weigh much in each mean. The probabilities {allowed}."]


def _unbounded(campaign: Campaign, selected: list[int], intervals: np.ndarray) -> list[str]:
    """Of a quantile whose interval is open on the side that could change the selection."""
    goal, names = campaign.rules.goal, campaign.rules.names
    facing = np.where(np.isin(np.arange(len(names)), selected), *intervals)
    short = [names[index] for index in np.flatnonzero(np.isinf(facing))]
    if not goal.quantile or not short or campaign.stop_reason() == "confidence":
        return []
    needed = math.ceil(math.log(0.025) / math.log(max(goal.quantile, 1 - goal.quantile)))
    return [
        f"Too few samples to bound the {goal.statistic} of {listed(short)}: that takes {needed:,} of each. "
        "Take more, or ask for a quantile nearer the middle."
    ]


def _failures(campaign: Campaign, flags: dict[int, str]) -> list[str]:
    names, ledger = campaign.rules.names, campaign.ledger
    first = {failure.alternative: failure for failure in reversed(campaign.failed)}
    tried, failures = ledger.count + ledger.failures, ledger.failures + ledger.replaced
    failing = sorted(np.flatnonzero(failures).tolist(), key=lambda index: -failures[index] / tried[index])
    warnings = []
    for index in failing[:_MOST_WARNED]:
        failure = first[names[index]]
        fate = "was set aside" if flags.get(index) == "set aside" else "is judged on the rest alone"
        fate = "those count as on_failure says" if ledger.replaced[index] else fate
        warnings.append(
            f"{names[index]} failed {failures[index]:,} of {counted(int(tried[index]), 'time')} and "
            f"{fate}. First at seed {failure.seed}: {failure.reason}"
        )
    if len(failing) > _MOST_WARNED:
        warnings.append(f"{len(failing) - _MOST_WARNED:,} more alternatives had failures.")
    late = {each.alternative for each in campaign.failed if _LATE.search(each.reason)}
    if flattered := [
        names[i] for i in failing if names[i] in late and ledger.failures[i] and ledger.count[i]
    ]:
        warnings.append(
            f"Dropping samples that timed out flatters {listed(flattered)}, since those are the hard cases. "
            "on_failure (--on-failure) gives such a sample a value."
        )
    unjudged = [names[index] for index, flag in flags.items() if flag != "set aside"]
    if unjudged and len(names) > 1:
        warnings.append(f"Too little to judge, and left out of the probabilities: {listed(unjudged)}.")
    return warnings


def _prior(campaign: Campaign, among: np.ndarray, selected: list[int]) -> list[str]:
    ledger, names = campaign.ledger, campaign.rules.names
    if not campaign.beliefs.prior.rates or not selected or not ledger.count[selected[-1]]:
        return []
    ahead = [i for i in among[ledger.mean[among] > ledger.mean[selected[-1]]].tolist() if i not in selected]
    if not ahead or ledger.count[ahead].max() <= ledger.count[selected[-1]]:
        return []
    return [
        f"{names[selected[-1]]} is selected on the strength of its prior, which its few samples do not "
        f"outweigh; the observed rate is better for {listed([names[index] for index in ahead])}."
    ]
