"""From a campaign to its `Choice`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.display.text import finite
from jrs.study.campaign import Campaign
from jrs.study.result import warnings
from jrs.study.result.choice import Choice

if TYPE_CHECKING:
    from jrs.study.beliefs import Verdict

_DOUBT = 0.05


def judge(campaign: Campaign, designs: Sequence[Any], more_warnings: Sequence[str]) -> Choice:
    rules, ledger, among, verdict = campaign.rules, campaign.ledger, campaign.judged(), campaign.verdict()
    size, top = len(rules.names), rules.scenario.top
    probabilities, intervals = np.zeros(size), np.full((2, size), np.nan)
    means = ledger.means()
    estimates = np.full(size, np.nan) if rules.goal.quantile else means.copy()
    feasible = np.full(size, np.nan if rules.goal.constraints else 1.0)
    tied: list[int] = []
    if verdict is not None:
        selected, sure, loss = among[verdict.selected].tolist(), verdict.confidence, verdict.loss
        probabilities[among], intervals[:, among] = verdict.probabilities, verdict.intervals
        estimates[among] = verdict.means
        if verdict.feasible is not None:
            feasible[among] = verdict.feasible
        tied = among[_tied(verdict)].tolist() if selected else []
        if len(among) < max(min(top + 1, len(ledger.active)), top):  # no rival to judge it by
            sure = loss = probabilities[ledger.active] = np.nan
    else:
        sampled = ledger.active[(ledger.count * (feasible == 1))[ledger.active] > 0]
        selected = sampled[np.argsort(-ledger.mean[sampled], kind="stable")[:top]].tolist()
        sure, loss = (1.0, 0.0) if size == len(selected) else (np.nan, np.nan)
        probabilities[ledger.active] = sure
    estimates, intervals = estimates.clip(*rules.model.bounds), intervals.clip(*rules.model.bounds)
    flags = dict.fromkeys(np.setdiff1d(np.arange(size), ledger.active).tolist(), "set aside")
    flags |= dict.fromkeys(np.setdiff1d(ledger.active, among).tolist(), "too little to judge")
    closest = None if selected or not len(among) else campaign.closest()
    return Choice(
        best=designs[selected[0]] if selected else None,
        selected=[designs[index] for index in selected],
        prob_best=sure if selected else np.nan,
        expected_loss=finite(loss),
        names=list(rules.names),
        counts=ledger.count.astype(int).tolist(),
        means=rules.mirror(means).tolist(),
        estimates=rules.mirror(estimates).tolist(),
        probabilities=probabilities.tolist(),
        intervals=list(zip(*np.sort(rules.mirror(intervals), axis=0).tolist(), strict=True)),
        failures=(ledger.failures + ledger.replaced).tolist(),
        failed=list(campaign.failed),
        stopped=campaign.stop_reason(),
        guarantee=campaign.guarantee(),
        could_miss=_could_miss(campaign, selected),
        outputs={name: each.means().tolist() for name, each in campaign.outputs.by_name.items()},
        prob_feasible=feasible.tolist(),
        closest=None if closest is None else designs[closest],
        warnings=[*warnings.of_samples(campaign, flags, selected, intervals), *more_warnings],
        _closest=closest,
        _sure=sure,
        _spent=ledger.settled,
        _paired=campaign.beliefs.paired,
        _rules=replace(rules, goal=rules.goal._replace(objective=campaign.outputs.objective)),
        _selected=selected,
        _tied=tied,
        _flags=flags,
    )


def _could_miss(campaign: Campaign, selected: list[int]) -> float | None:
    """The frequency of an outcome that so many samples all miss one time in twenty."""
    if not selected or campaign.rules.model.support or campaign.rules.goal.quantile:
        return None  # the posterior allows for outcomes not seen
    fewest = campaign.ledger.count[selected].min()
    return float(1 - _DOUBT ** (1 / fewest)) if fewest else 1.0


def _tied(verdict: "Verdict") -> np.ndarray:
    """Those level with the last one selected, if one of them was left out."""
    last = verdict.means[verdict.selected[-1]]
    level = np.abs(verdict.means - last) <= 4 * np.spacing(abs(last))
    if verdict.feasible is not None:
        level &= verdict.feasible > 0.5
    return level & (level.sum() > level[verdict.selected].sum())
