"""From a campaign to its `Choice`: the verdict, and the warnings that belong beside it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.report import counted, finite, listed
from jrs.study.campaign import Campaign
from jrs.study.choice import Choice

if TYPE_CHECKING:
    from jrs.study.beliefs import Verdict

_MOST_WARNED = 5


def judge(campaign: Campaign, designs: Sequence[Any], verdict: "Verdict | None") -> Choice:
    terms, ledger, among = campaign.terms, campaign.ledger, campaign.judged()
    size, top = len(terms.names), terms.model.scenario.top
    probabilities, intervals = np.zeros(size), np.full((2, size), np.nan)
    tied: list[int] = []
    if verdict is not None:
        selected, sure, loss = among[verdict.selected].tolist(), verdict.confidence, verdict.loss
        probabilities[among], intervals[:, among] = verdict.probabilities, verdict.intervals
        tied = among[_tied(verdict)].tolist()
        if len(among) < min(top + 1, len(ledger.active)) or len(selected) < top:  # no rival to judge it by
            sure = loss = probabilities[ledger.active] = np.nan
    else:
        sampled = ledger.active[ledger.count[ledger.active] > 0]
        selected = sampled[np.argsort(-ledger.mean[sampled], kind="stable")[:top]].tolist()
        sure, loss = (1.0, 0.0) if size == len(selected) else (np.nan, np.nan)
        probabilities[ledger.active] = sure
    flags = dict.fromkeys(np.setdiff1d(np.arange(size), ledger.active).tolist(), "set aside")
    flags |= dict.fromkeys(np.setdiff1d(ledger.active, among).tolist(), "too little to judge")
    return Choice(
        best=designs[selected[0]] if selected else None,
        selected=[designs[index] for index in selected],
        prob_best=sure,
        expected_loss=finite(loss),
        names=list(terms.names),
        counts=ledger.count.astype(int).tolist(),
        means=np.where(ledger.count > 0, terms.model.mirror(ledger.mean), np.nan).tolist(),
        probabilities=probabilities.tolist(),
        intervals=list(zip(*np.sort(terms.model.mirror(intervals), axis=0).tolist(), strict=True)),
        failures=ledger.failures.tolist(),
        failed=list(campaign.failed),
        stopped=campaign.stop_reason(),
        guarantee=campaign.guarantee(),
        warnings=_warnings(campaign, flags) + _prior_warnings(campaign, among, selected),
        _terms=terms,
        _selected=selected,
        _tied=tied,
        _flags=flags,
    )


def _tied(verdict: "Verdict") -> np.ndarray:
    """Those level with the last one selected, if one of them was left out."""
    last = verdict.means[verdict.selected[-1]]
    level = np.abs(verdict.means - last) <= 4 * np.spacing(abs(last))
    return level & (level.sum() > level[verdict.selected].sum())


def _warnings(campaign: Campaign, flags: dict[int, str]) -> list[str]:
    names, ledger = campaign.terms.names, campaign.ledger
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


def _prior_warnings(campaign: Campaign, among: np.ndarray, selected: list[int]) -> list[str]:
    ledger, names = campaign.ledger, campaign.terms.names
    if campaign.terms.model.scenario.model != "bernoulli" or not selected or not ledger.count[selected[-1]]:
        return []
    ahead = [i for i in among[ledger.mean[among] > ledger.mean[selected[-1]]].tolist() if i not in selected]
    if not ahead or ledger.count[ahead].max() <= ledger.count[selected[-1]]:
        return []
    return [
        f"{names[selected[-1]]} is selected on the strength of its prior, which its few samples do not "
        f"outweigh; the observed rate is better for {listed([names[index] for index in ahead])}."
    ]
