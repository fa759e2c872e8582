"""From a live study to its `Choice`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.core.errors import listed
from jrs.core.pytree import replaced
from jrs.core.results import Results
from jrs.report.choice import grids, warnings
from jrs.report.choice.choice import Choice, Guarantee
from jrs.report.choice.record import Record
from jrs.report.choice.telling import Shown
from jrs.report.choice.trade_off import Objective, TradeOff
from jrs.report.choice.verdict import verdict_of
from jrs.report.text import Unit, finite
from jrs.study.live import LiveStudy
from jrs.study.sources.timed import TIME

_DOUBT = 0.05


@np.errstate(all="ignore")
def judge(
    study: LiveStudy, designs: Sequence[Any], more_warnings: Sequence[str], results: Results | None = None
) -> Choice:
    """`results` are those that the study was loaded with."""
    setup, ledger, among = study.setup, study.ledger, study.judged()
    objective = replaced(setup.parts.objective, output=study.outputs.objective)
    study.check_scale()
    answer = _answer(study, among) if len(among) else _first_guess(study)
    walkover = _walkover(study)
    answer = _with_baseline(study, answer, among)
    if walkover:
        answer = answer._replace(confidence=np.nan, loss=np.nan, probabilities=np.nan * answer.probabilities)
    selected, mirror = answer.selected.tolist(), objective.mirror
    estimates, intervals = (each.clip(*setup.model.bounds) for each in (answer.means, answer.intervals))
    flags = dict.fromkeys(np.setdiff1d(np.arange(len(designs)), ledger.active).tolist(), "set aside")
    unjudged = np.setdiff1d(ledger.active, among)
    flags |= dict.fromkeys(unjudged.tolist(), "too little to judge")
    closest = None if selected else answer.closest
    means = mirror(study.stores[0].table.means())
    is_time = setup.options.time and objective.output in (None, TIME) and not setup.options.objectives
    named = replaced(objective, output=TIME) if is_time else objective
    choice = Choice(
        best=designs[selected[0]] if selected else None,
        selected=[designs[index] for index in selected],
        prob_best=answer.confidence if selected else np.nan,
        expected_loss=finite(answer.loss),
        names=list(setup.names),
        counts=ledger.count.astype(int).tolist(),
        means=means.tolist(),
        estimates=mirror(estimates).tolist(),
        probabilities=answer.probabilities.tolist(),
        intervals=list(zip(*np.sort(mirror(intervals), axis=0).tolist(), strict=True)),
        failures=(ledger.failures + ledger.replaced).tolist(),
        failed=list(study.failed),
        stopped=study.stop_reason(),
        guarantee=_guarantee(study),
        could_miss=_could_miss(study, selected),
        outputs={name: each.means().tolist() for name, each in study.outputs.by_name.items()},
        prob_feasible=np.asarray(answer.feasible).tolist(),
        closest=None if closest is None else designs[closest],
        warnings=[
            *warnings.of_samples(study, flags, selected, intervals),
            *grids.warnings(study, among),
            *more_warnings,
        ],
        spent=study.costs.spent if study.costs else None,
        prob_best_new=_chance_beyond(study, among) if np.isfinite(answer.confidence) and selected else None,
        _record=Record.of(study, results),
        _shown=Shown(
            options=replaced(setup.options, objective=objective.output),
            wording=setup.parts.question.wording(named, len(selected)),
            model=setup.model_name,
            top=objective.top,
            paired=objective.paired,
            heading=objective.heading,
            subject=named.subject,
            selected=selected,
            tied=np.flatnonzero(_tied(answer, among)).tolist(),
            closest=closest,
            sure=answer.confidence,
            spent=ledger.settled,
            flags=flags,
            verdict=verdict_of(study, among, selected, bool(walkover)),
            walkover=walkover,
            unit=Unit.for_seconds(np.nanmin(means, initial=np.inf)) if is_time else Unit(),
            caveat=study.rounds.rule.caveat if study.rounds else "",
            designs=designs,
            learned=grids.learned(study, among),
        ),
    )
    return _as_trade_off(choice, study, among) if len(study.objective_stores) > 1 else choice


def _as_trade_off(choice: Choice, study: LiveStudy, among: np.ndarray) -> TradeOff:
    """With every objective's estimates. No design stands for a front of several, and none ties for it."""
    beliefs = study.standing(among).beliefs if len(among) else study.setup.parts.estimators
    objectives = []
    for own, store in zip(beliefs, study.objective_stores, strict=False):
        means, intervals = store.table.means(), np.full((len(choice.names), 2), np.nan)
        if len(among):
            means[among], intervals[among] = own.estimates.mean, own.intervals().T
        objectives.append(
            Objective(str(own.output), own.aim, own.mirror(means), np.sort(own.mirror(intervals)))
        )
    changes: dict[str, Any] = {
        "best": choice.best if len(choice.selected) == 1 else None,
        "_shown": choice._shown._replace(tied=[]),
    }
    return TradeOff(**vars(choice) | changes, _objectives=objectives)


def _answer(study: LiveStudy, among: np.ndarray) -> Answer:
    """The question's, by the alternatives' own indices."""
    own = study.setup.parts.question.answer(study.standing(among), study.selected(among))
    whole, active, top = _unjudged(study), study.ledger.active, study.setup.parts.objective.top
    whole.probabilities[among], whole.intervals[:, among], whole.means[among] = own[3:6]
    if own.feasible is not None and whole.feasible is not None:
        whole.feasible[among] = own.feasible
    whole = whole._replace(
        selected=among[own.selected], closest=None if own.closest is None else among.item(own.closest)
    )
    if len(among) < max(min(top + 1, len(active)), top):  # no rival to judge it by
        whole.probabilities[active] = np.nan
        return whole
    return whole._replace(confidence=own.confidence, loss=own.loss)


def _chance_beyond(study: LiveStudy, among: np.ndarray) -> float | None:
    """With instances: that the selection is right, had the list no end."""
    if not study.setup.options.instances:
        return None
    standing, question = study.standing(among), study.setup.parts.question
    endless = [
        replaced(each, instances=np.inf).given(each.evidence, each.memory) for each in standing.beliefs
    ]
    beyond, selected = question.standing(standing._replace(beliefs=endless)), study.selected(among)
    return finite(question.answer(question.choosing(beyond, selected), selected).confidence)


def _with_baseline(study: LiveStudy, answer: Answer, among: np.ndarray) -> Answer:
    """Nothing can be shown to beat a baseline that cannot be judged. One that is set aside is no answer."""
    baseline = study.setup.options.baseline
    if baseline is None or baseline in among:
        return answer
    selected = np.intersect1d(study.ledger.active, [baseline])
    return answer._replace(selected=selected, confidence=np.nan, loss=np.nan, closest=None)


def _walkover(study: LiveStudy) -> str:
    """In words, if failures have left no contest."""
    ledger, names, baseline = study.ledger, study.setup.names, study.setup.options.baseline
    lost = ~np.isin(np.arange(len(names)), ledger.active)
    if study.stop_reason():
        lost |= (ledger.count == 0) & (ledger.failures > 0)
    lacks_baseline = baseline is not None and lost[baseline]
    if (
        not lost.any()
        or lost.all()
        or not (lacks_baseline or (~lost).sum() <= study.setup.parts.objective.top)
    ):
        return ""
    losers = (
        [names[baseline]]
        if baseline is not None and lacks_baseline
        else [names[i] for i in np.flatnonzero(lost)]
    )
    reason = next(each.reason for each in study.failed if each.alternative == losers[0]).rstrip(".")
    if lacks_baseline:
        return f"No verdict: the baseline, {losers[0]}, kept failing ({reason})."
    left = listed([names[index] for index in np.flatnonzero(~lost)])
    return f"A walkover: {listed(losers)} kept failing ({reason}). That leaves {left}, unjudged."


def _first_guess(study: LiveStudy) -> Answer:
    """While none can be judged: by the sample means, unless that would pass over another output."""
    whole, ledger = _unjudged(study), study.ledger
    sampled = ledger.active[(ledger.count[ledger.active] > 0) & (len(study.stores) == 1)]
    mean = study.stores[0].table.moments.mean
    selected = sampled[np.argsort(-mean[sampled], kind="stable")[: study.setup.parts.objective.top]]
    sure, loss = (1.0, 0.0) if len(mean) == len(selected) else (np.nan, np.nan)
    whole.probabilities[ledger.active] = sure
    return whole._replace(selected=selected, confidence=sure, loss=loss)


def _unjudged(study: LiveStudy) -> Answer:
    """What is known of an alternative that the question has not seen."""
    size, setup = len(study.setup.names), study.setup
    means = study.stores[0].table.means() if setup.parts.objective.level is None else np.full(size, np.nan)
    feasible = np.full(size, np.nan if setup.options.constraints else 1.0)
    return Answer(
        np.zeros(0, int), np.nan, np.nan, np.zeros(size), np.full((2, size), np.nan), means, feasible
    )


def _guarantee(study: LiveStudy) -> Guarantee | None:
    if not (rounds := study.rounds):
        return None
    holds = bool(rounds.memory.decided) and not rounds.lost_one
    survivors = np.flatnonzero(rounds.rule.survivors(rounds.memory))
    return Guarantee(
        holds, rounds.rule.confidence, rounds.rule.tolerance, [study.setup.names[i] for i in survivors]
    )


def _could_miss(study: LiveStudy, selected: list[int]) -> float | None:
    """The frequency of an outcome that so many samples all miss one time in twenty."""
    if not selected or study.setup.model.support or study.setup.parts.objective.level is not None:
        return None  # the posterior allows for outcomes not seen
    if (fewest := study.ledger.count[selected].min()) == study.setup.options.instances:
        return None
    return float(1 - _DOUBT ** (1 / fewest)) if fewest else 1.0


def _tied(answer: Answer, among: np.ndarray) -> np.ndarray:
    """Which are level with the last one selected, if one of them was left out."""
    if not len(answer.selected):
        return np.zeros(0, bool)
    last, is_judged = answer.means[answer.selected[-1]], np.isin(np.arange(len(answer.means)), among)
    level = (
        (np.abs(answer.means - last) <= 4 * np.spacing(abs(last)))
        & is_judged
        & (np.asarray(answer.feasible) > 0.5)
    )
    return level & (level.sum() > level[answer.selected].sum())
