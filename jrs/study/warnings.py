"""What a user should know beside a choice."""

import numpy as np

from jrs.posteriors.skew import Shape
from jrs.report import counted, listed
from jrs.study.campaign import Campaign

_MOST_WARNED = 5
_LONG_STUDY = 500  # samples
_HEAVY_SKEW, _HEAVY_KURTOSIS = 1, 6  # an exponential distribution has 2 and 9


def of_samples(campaign: Campaign, flags: dict[int, str], selected: list[int]) -> list[str]:
    """For a study, and for advice."""
    among = campaign.judged()
    return [
        *_failures(campaign, flags),
        *_prior(campaign, among, selected),
        *(_shape(campaign, among) if len(among) > 1 else ()),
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
        "allow for that" if campaign.beliefs.prior.is_blank else "assume normal outputs, and may be too high"
    )
    return [f"The outputs {found}: a few samples weigh much in each mean. The probabilities {allowed}."]


def _failures(campaign: Campaign, flags: dict[int, str]) -> list[str]:
    names, ledger = campaign.rules.names, campaign.ledger
    first = {failure.alternative: failure for failure in reversed(campaign.failed)}
    tried = ledger.count + ledger.failures
    failing = sorted(
        np.flatnonzero(ledger.failures).tolist(), key=lambda index: -ledger.failures[index] / tried[index]
    )
    warnings = []
    for index in failing[:_MOST_WARNED]:
        failure = first[names[index]]
        fate = "was set aside" if flags.get(index) == "set aside" else "is judged on the rest alone"
        warnings.append(
            f"{names[index]} failed {ledger.failures[index]:,} of {counted(int(tried[index]), 'time')} and "
            f"{fate}. First at seed {failure.seed}: {failure.reason}"
        )
    if len(failing) > _MOST_WARNED:
        warnings.append(f"{len(failing) - _MOST_WARNED:,} more alternatives had failures.")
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
