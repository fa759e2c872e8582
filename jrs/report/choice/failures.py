"""A study's failures by their cause, and what became of them; and the gaps in a file."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from jrs.core.errors import listed
from jrs.core.spec import SKIP
from jrs.report.text import Detail, counted
from jrs.study.live import LiveStudy
from jrs.study.log import Log
from jrs.study.reliability import RARE
from jrs.study.setup import Setup
from jrs.study.sources.returned import TIMEOUT

_MOST_CAUSES, _MOST_DESIGNS = 5, 3


class Failure(NamedTuple):
    alternative: str
    seed: int | None
    reason: str


class Cause(NamedTuple):
    """The `cause` is a type of exception, an exit code, a timeout or a bad value. `times` is by design."""

    cause: str
    times: dict[str, int]
    first: Failure


def failed_in(log: Log, setup: Setup) -> list[Failure]:
    return [
        Failure(setup.names[each.position], each.seed, each.outcome.reason) for each, _ in log.failed.values()
    ]


def causes_of(log: Log, setup: Setup, decisive: list[int], probabilities: np.ndarray) -> list[Cause]:
    """First those of the `decisive` designs; then of the likeliest to be best; and then the commonest."""
    weights = np.nan_to_num(probabilities) + np.isin(np.arange(len(setup.names)), decisive)
    groups: dict[str, tuple[Counter[int], Failure]] = {}
    for (entry, _), failure in zip(log.failed.values(), failed_in(log, setup), strict=True):
        groups.setdefault(entry.outcome.cause or failure.reason, (Counter(), failure))[0][entry.position] += 1
    ranked = []
    for cause, (times, first) in groups.items():
        order = sorted(times, key=lambda index: (-weights[index], -times[index]))
        own = Cause(cause, {setup.names[index]: times[index] for index in order}, first)
        ranked.append(((weights[order[0]].round(2), times.total()), own))
    return [cause for _, cause in sorted(ranked, key=lambda each: each[0], reverse=True)]


def warnings(study: LiveStudy, causes: list[Cause]) -> list[str]:
    setup, ledger, stand_ins = study.setup, study.ledger, study.look.stand_ins
    places = {name: place for place, name in enumerate(setup.names)} if causes else {}
    tries = ledger.count + ledger.failures * (setup.options.stand_in is None)

    def record(name: str, times: int) -> str:
        aside = " and was set aside" * (not ledger.is_active(places[name]))
        return f"{name} failed {times:,} of {counted(max(int(tries[places[name]]), times), 'time')}{aside}"

    found: list[str] = []
    for _, times, first in causes[:_MOST_CAUSES]:
        records = [record(*each) for each in list(times.items())[:_MOST_DESIGNS]]
        records += [f"so did {len(times) - len(records):,} more"] * (len(times) > len(records))
        whose = f", for {first.alternative}" * (len(times) > 1)
        said = f"{'; '.join(records)}. First at {setup.spec.described(first.seed)}{whose}: {first.reason}"
        found.append(Detail(said) if found else said)
    if len(causes) > _MOST_CAUSES:
        found.append(Detail(f"There were {counted(len(causes) - _MOST_CAUSES, 'other cause')} of failure."))
    if stand_ins.designs:
        names, value = (
            [setup.names[each] for each in stand_ins.designs],
            next(iter(stand_ins.values.values())),
        )
        fail, its = ("fails", "its") if len(names) == 1 else ("fail", "their")
        found.append(
            f"{listed(names)} {fail} more often than {its} rivals, perhaps on {its} worst cases. So each "
            f"of {its} failures counts as {value:.3g}. on_failure (--on-failure) gives another value, or "
            "skips them."
        )
    late = [name for each in causes if each.cause in (TIMEOUT, TimeoutError.__name__) for name in each.times]
    if late and setup.options.on_failure == SKIP:
        found.append(
            f"Skipping samples that timed out flatters {listed(late)}, since those are the hard cases. "
            "on_failure (--on-failure) gives such a sample a value."
        )
    return found


def holdup(setup: Setup, doubted: list[int]) -> str | None:
    if not doubted:
        return None
    return f"The least settled point is whether {setup.names[doubted[0]]} fails more often than its rivals."


def unexplained_gaps(study: LiveStudy, selected: np.ndarray) -> str:
    """In words, if a file lacks results of a pick where a rival has them all, or notably more of them."""
    results, names, count = study.results, study.setup.names, study.ledger.count
    if results is None or study.setup.options.on_failure is not None:
        return ""
    outputs = [results, *(results.outputs[str(each)] for each in study.outputs.names[1:])]
    gaps = np.max(
        [[each.gaps[name] for name in names] for each in outputs if each.gaps] or [[0] * len(names)], axis=0
    )
    share = gaps / np.maximum(gaps + count, 1)
    rivals = np.setdiff1d(np.flatnonzero(count), selected)
    picks = selected[count[selected] > 0]
    if not len(rivals) or not len(picks):
        return ""
    pick, rival = picks[share[picks].argmax()], rivals[share[rivals].argmin()]
    if share[pick] - share[rival] <= RARE * bool(gaps[rival]):
        return ""
    own, other = f"{gaps[pick]:,} of {gaps[pick] + count[pick]:,.0f}", f"{gaps[rival]:,}" * bool(gaps[rival])
    return (
        f"No answer yet: {names[pick]} leads, but it lacks {own} results, where {names[rival]} lacks "
        f"{other or 'none'}. Those may have been its worst. Say what a gap means with --on-failure "
        "(on_failure): a value, or skip."
    )
