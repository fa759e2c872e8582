"""From a live study to its `Choice`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import listed
from jrs.core.pytree import replaced
from jrs.core.spec import TIME
from jrs.inference.choosing import parts_of
from jrs.inference.estimators.base import Output
from jrs.inference.probabilities import answer, intervals
from jrs.inference.standing import Standing
from jrs.policies.equal import Equal
from jrs.report.choice import failures, grids, warnings
from jrs.report.choice.as_text import Shown
from jrs.report.choice.choice import Choice, Guarantee
from jrs.report.choice.record import Record
from jrs.report.choice.trade_off import Objective, TradeOff
from jrs.report.choice.verdict import verdict_of
from jrs.report.choice.wording import aim_of, heading_of, holdup_of, subject_of, wording_of
from jrs.report.text import Unit, finite
from jrs.study.evidence.store import Store
from jrs.study.live import LiveStudy
from jrs.study.log import Column, Log
from jrs.study.planning import check_scales

_ALPHA = 0.05
_FEWEST_OF_ONE_SIGN = 6  # so many samples of a mean of 0 have one sign with a chance under 2.5%


class Judgement(NamedTuple):
    """By the alternatives' own indices, and in our sign. `intervals` has shape [2, k], and the rest [k].

    With constraints, `feasible` is the chance that all hold.
    """

    selected: np.ndarray
    confidence: float
    loss: float
    probabilities: np.ndarray
    intervals: np.ndarray
    means: np.ndarray
    feasible: np.ndarray


@np.errstate(all="ignore")
def judge(study: LiveStudy, designs: Sequence[Any], notes: Sequence[str]) -> Choice:
    """A function of its spec and its samples alone. Counts and means include those that are held back."""
    study = study if study.results else study.afresh()
    setup, ledger, among = study.setup, study.ledger, study.judged()
    is_broken = (ledger.count == 0) & (ledger.failures > 0)  # which a grid would judge by its neighbours
    if is_broken[study.leaders()].any():
        among = among[~is_broken[among]]
    log = study.log.so_far(each for own in study.held.values() for each in own)
    if log.columns:
        study.outputs.check_names([name for name in log.columns if name is not None])
    objective = replaced(setup.parts.outputs[0], name=study.outputs.objective)
    check_scales(setup, study.stores)
    found = _answer(study, among) if len(among) else _first_guess(study)
    found = _with_baseline(study, found, among)
    failed = failures.failed_in(log, setup)
    walkover = _walkover(study, failed) or failures.unexplained_gaps(study, found.selected)
    if walkover and setup.options.baseline in among:
        found = found._replace(selected=np.array([setup.options.baseline]))
    doubted = list(study.in_doubt(among)) if len(among) else []
    if walkover:
        found = found._replace(confidence=np.nan, loss=np.nan, probabilities=np.nan * found.probabilities)
    selected, mirror = found.selected.tolist(), objective.mirror
    bounds = _bounds(study)
    estimates, ends = (each.clip(*bounds) for each in (found.means, found.intervals))
    flags = dict.fromkeys(np.setdiff1d(np.arange(len(designs)), ledger.active).tolist(), "set aside")
    unjudged = np.setdiff1d(ledger.active, among)
    flags |= dict.fromkeys(unjudged.tolist(), "too little to judge")
    closest = None if selected or not len(among) or not setup.options.constraints else _closest(study, among)
    counts, means, outputs = _described(study, log)
    causes = failures.causes_of(log, setup, [*selected, *study.look.stand_ins.designs], found.probabilities)
    is_time = setup.options.time and objective.name in (None, TIME) and not setup.options.objectives
    named = replaced(objective, name=TIME) if is_time else objective
    standing = _standing(study, among) if np.isfinite(found.confidence) else None
    is_penalised = bool(study.look.stand_ins.designs)
    choice = Choice(
        best=designs[selected[0]] if selected else None,
        selected=[designs[index] for index in selected],
        prob_best=found.confidence if selected else np.nan,
        expected_loss=finite(found.loss),
        names=list(setup.names),
        counts=counts.astype(int).tolist(),
        means=means.tolist(),
        estimates=mirror(estimates).tolist(),
        probabilities=found.probabilities.tolist(),
        intervals=list(zip(*np.sort(mirror(ends), axis=0).tolist(), strict=True)),
        failures=np.bincount([index for index, _ in log.failed], minlength=len(designs)).tolist(),
        failed=failed,
        causes=causes,
        stopped=study.stop_reason(),
        guarantee=_guarantee(study),
        could_miss=_could_miss(study, selected),
        outputs=outputs,
        prob_feasible=np.asarray(found.feasible).tolist(),
        closest=None if closest is None else designs[closest],
        warnings=[
            *failures.warnings(study, causes),
            *warnings.of_samples(study, flags, selected, ends),
            *grids.warnings(study, among),
            *notes,
        ],
        spent=study.costs.spent if study.costs else None,
        prob_best_new=_chance_beyond(study, among) if np.isfinite(found.confidence) and selected else None,
        risk=1.0 if doubted else min(float(standing.risk), 1.0) if standing else np.nan,
        holdup=failures.holdup(setup, doubted) or (holdup_of(standing, setup, among) if standing else None),
        _record=Record.of(study, log),
        _shown=Shown(
            options=replaced(setup.options, objective=objective.name),
            wording=wording_of(named, setup.options, setup.parts.top, len(selected)),
            model=setup.model_name,
            top=setup.parts.top,
            paired="seeds" in setup.parts.keeps,
            heading="penalised " + setup.options.statistic if is_penalised else heading_of(setup),
            subject="penalised " * is_penalised + subject_of(named, setup.options),
            selected=selected,
            tied=np.flatnonzero(_tied(found, among)).tolist(),
            closest=closest,
            sure=found.confidence,
            spent=ledger.settled if study.results else log.size - len(log.superseded),
            flags=flags,
            verdict=verdict_of(
                study, among, selected, bounds, bool(walkover or np.isin(doubted, selected).any())
            ),
            walkover=walkover,
            unit=Unit.for_seconds(np.nanmin(means, initial=np.inf)) if is_time else Unit(),
            caveat=" That is proven only for small leads." * (setup.options.policy == "kn++"),
            designs=designs,
            learned=grids.learned(study, among),
        ),
    )
    return _as_trade_off(choice, study, among) if len(study.objective_stores) > 1 else choice


def _described(study: LiveStudy, log: Log) -> tuple[np.ndarray, np.ndarray, dict[str, list[float]]]:
    """The counts and the sample means of the objective; and those means of each named output."""
    given, objective, size = study.given_stand_ins, study.outputs.objective, len(study.setup.names)
    is_as_judged = log.size == study.log.size and given == study.look.stand_ins
    judged = zip(study.outputs.names, study.setup.parts.outputs, study.stores, strict=True)
    found = {name: (store, output) for name, output, store in judged} if is_as_judged else {}
    names = list(study.results.outputs if study.results else log.columns)
    for name in {objective, *names} - found.keys():
        samples = study.samples(name, given) if study.results else Column(log, name, given)
        found[name] = Store(output := Output(name, None), size, samples), output
    means = {name: output.mirror(store.means()) for name, (store, output) in found.items()}
    counts = study.ledger.count if study.results else found[objective][0].moments.count
    return (
        counts,
        means[objective],
        {
            name: means[name].tolist()
            for name in names
            if name is not None and not np.isnan(means[name]).all()
        },
    )


def _as_trade_off(choice: Choice, study: LiveStudy, among: np.ndarray) -> TradeOff:
    """With every objective's estimates. No design stands for a front of several, and none ties for it."""
    objectives, options = [], study.setup.options
    for place, (own, store) in enumerate(
        zip(study.setup.parts.outputs, study.objective_stores, strict=False)
    ):
        means, ends = store.means(), np.full((len(choice.names), 2), np.nan)
        if len(among):
            standing = study.standing(among)
            means[among], ends[among] = standing.estimates[place].mean, intervals(standing, place).T
        ends = ends.clip(*_bounds(study, place)[..., None])
        objectives.append(
            Objective(str(own.name), aim_of(own, options), own.mirror(means), np.sort(own.mirror(ends)))
        )
    changes: dict[str, Any] = {
        "best": choice.best if len(choice.selected) == 1 else None,
        "_shown": choice._shown._replace(tied=[]),
    }
    return TradeOff(**vars(choice) | changes, _objectives=objectives)


def _standing(study: LiveStudy, among: np.ndarray) -> Standing:
    """A procedure that screens has a selection of its own."""
    standing = study.standing(among)
    return replace(standing, selected=study.selected(among)) if study.screen else standing


def _answer(study: LiveStudy, among: np.ndarray) -> Judgement:
    standing, active, top = _standing(study, among), study.ledger.active, study.setup.parts.top
    own, whole = answer(standing), _unjudged(study)._replace(selected=among[study.selected(among)])
    whole.probabilities[among], whole.feasible[among] = own.probabilities, own.feasible
    whole.intervals[:, among], whole.means[among] = intervals(standing), standing.estimates[0].mean
    if len(among) < max(min(top + 1, len(active)), top):  # no rival to judge it by
        whole.probabilities[active] = np.nan
        return whole
    return whole._replace(confidence=own.confidence, loss=own.loss)


def _bounds(study: LiveStudy, place: int = 0) -> np.ndarray:
    """The range of each true value of an objective, with shape [2, k].

    Rates lie between 0 and 1. Times lie above 0, as does any output that has often been so and never below.
    """
    setup, moments, output = study.setup, study.stores[place].moments, study.setup.parts.outputs[place]
    if "posterior" in setup.parts.keeps:
        return np.array(setup.model.bounds)[:, None] + 0 * moments.count
    if moments.binary:
        return np.array([[0.0], [1.0]]) + moments.lowest + 0 * moments.count
    is_time, zero = setup.options.time and output.name in (None, TIME), output.mirror(0.0)
    is_known = (moments.count >= _FEWEST_OF_ONE_SIGN) | is_time
    is_above, is_below = is_known & (moments.low.min() >= zero), is_known & (moments.high.max() <= zero)
    return np.array([np.where(is_above, zero, -np.inf), np.where(is_below, zero, np.inf)])


def _closest(study: LiveStudy, among: np.ndarray) -> int:
    """To being feasible: by how far each mean is outside each limit, as a share of the furthest."""
    outside = np.zeros(len(among))
    for limit in study.setup.parts.limits.each:
        short = np.nan_to_num(
            -limit.sign * study.stores[limit.output].means()[among] - limit.margin, nan=np.inf, posinf=np.inf
        ).clip(0)
        outside += short / max(short.max(where=short < np.inf, initial=0), 1e-300)
    return among.item(outside.argmin())


def _chance_beyond(study: LiveStudy, among: np.ndarray) -> float | None:
    """With instances: that the selection is right, had the list no end."""
    if not study.setup.options.instances:
        return None
    standing, setup = study.standing(among), study.setup
    endless = parts_of(replace(setup.options, instances=sys.maxsize, policy="equal"), setup.prior, Equal)
    beyond = replaced(endless, question=standing.question).standing(
        standing.evidence, study.tie_breakers[among]
    )
    return finite(answer(replace(beyond, selected=standing.selected)).confidence)


def _with_baseline(study: LiveStudy, found: Judgement, among: np.ndarray) -> Judgement:
    """Nothing can be shown to beat a baseline that cannot be judged. One that is set aside is no answer."""
    baseline = study.setup.options.baseline
    if baseline is None or baseline in among:
        return found
    selected = np.intersect1d(study.ledger.active, [baseline])
    return found._replace(selected=selected, confidence=np.nan, loss=np.nan)


def _walkover(study: LiveStudy, failed: list[failures.Failure]) -> str:
    """In words, if failures have left no contest."""
    ledger, names, baseline = study.ledger, study.setup.names, study.setup.options.baseline
    lost = ~np.isin(np.arange(len(names)), ledger.active)
    if study.stop_reason():
        lost |= (ledger.count == 0) & (ledger.failures > 0)
    lacks_baseline = baseline is not None and lost[baseline]
    if not lost.any() or lost.all() or not (lacks_baseline or (~lost).sum() <= study.setup.parts.top):
        return ""
    losers = (
        [names[baseline]]
        if baseline is not None and lacks_baseline
        else [names[i] for i in np.flatnonzero(lost)]
    )
    reason = next(each.reason for each in failed if each.alternative == losers[0]).rstrip(".")
    if lacks_baseline:
        return f"No verdict: the baseline, {losers[0]}, kept failing ({reason})."
    left = listed([names[index] for index in np.flatnonzero(~lost)])
    return f"A walkover: {listed(losers)} kept failing ({reason}). That leaves {left}, unjudged."


def _first_guess(study: LiveStudy) -> Judgement:
    """While none can be judged."""
    whole, ledger, selected = _unjudged(study), study.ledger, study.leaders()
    sure, loss = (1.0, 0.0) if len(ledger.count) == len(selected) else (np.nan, np.nan)
    whole.probabilities[ledger.active] = sure
    return whole._replace(selected=selected, confidence=sure, loss=loss)


def _unjudged(study: LiveStudy) -> Judgement:
    """What is known of an alternative that the question has not seen."""
    size, setup = len(study.setup.names), study.setup
    means = study.stores[0].means() if not setup.options.quantile else np.full(size, np.nan)
    feasible = np.full(size, np.nan if setup.options.constraints else 1.0)
    return Judgement(
        np.zeros(0, int), np.nan, np.nan, np.zeros(size), np.full((2, size), np.nan), means, feasible
    )


def _guarantee(study: LiveStudy) -> Guarantee | None:
    if not (screen := study.screen):
        return None
    holds = bool(screen.state.decided) and not warnings.broken_assumption(study)
    survivors = [study.setup.names[each] for each in np.flatnonzero(screen.procedure.survivors(screen.state))]
    return Guarantee(holds, screen.procedure.confidence, screen.procedure.tolerance, survivors)


def _could_miss(study: LiveStudy, selected: list[int]) -> float | None:
    """The frequency of an outcome that so many samples all miss one time in twenty."""
    if not selected or study.setup.model.support or study.setup.options.quantile:
        return None  # the posterior allows for outcomes not seen
    if (fewest := study.ledger.count[selected].min()) == study.setup.options.instances:
        return None
    return float(1 - _ALPHA ** (1 / fewest)) if fewest else 1.0


def _tied(found: Judgement, among: np.ndarray) -> np.ndarray:
    """Which are level with the last one selected, if one of them was left out."""
    if not len(found.selected):
        return np.zeros(0, bool)
    last, is_judged = found.means[found.selected[-1]], np.isin(np.arange(len(found.means)), among)
    level = (
        (np.abs(found.means - last) <= 4 * np.spacing(abs(last)))
        & is_judged
        & (np.asarray(found.feasible) > 0.5)
    )
    return level & (level.sum() > level[found.selected].sum())
