"""Results from elsewhere as a study: its choice, what to run next, and what the user should know."""

import dataclasses
import unicodedata
from collections import Counter, defaultdict

import numpy as np

from jrs.core.errors import listed
from jrs.core.results import Raw, Results
from jrs.inference.estimators.paired import anchor_of
from jrs.report.choice.choice import Choice
from jrs.report.choice.judging import judge
from jrs.report.choice.next_rows import next_rows
from jrs.report.choice.wording import model_of
from jrs.study.live import LiveStudy

_STRONG_CORRELATION = 0.5
_PLANNING_WORK = 2 * 10**7  # decisions times alternatives


def advise(study: LiveStudy, results: Results, more: int) -> Choice:
    setup = study.setup
    study.tie_breakers = np.linspace(0, 1, len(setup.names), endpoint=False)  # of those that tie, the first
    study.load(results)
    return with_next(judge(study, setup.names, _warnings(study, results)), study, results, more)


def with_next(choice: Choice, study: LiveStudy, results: Results, more: int) -> Choice:
    """With how the `results` were read, and the split of so many `more` samples."""
    setup, plan, model = study.setup, _planned(study, more), model_of(study.setup)
    direction = f"{'Smaller' if setup.options.minimize else 'Larger'} is better."
    choice = dataclasses.replace(
        choice,
        next={
            name: int(count)
            for name, count, taken in zip(setup.names, plan, choice.counts, strict=True)
            if more and (count or taken or not setup.options.axes)
        },
        reading=[
            *results.reading,
            f"Using {model or 'its own model'}." + f" {direction}" * (not setup.options.objectives),
        ],
    )
    if not ("seeds" in setup.parts.keeps and more and results.rows):
        return choice
    anchor = int(anchor_of(study.stores[0].moments))
    rows = next_rows(results.raw("--paired"), results.rows, anchor, plan)
    named = {setup.names[index]: labels for index, labels in rows.items()}
    return dataclasses.replace(choice, next_rows=named, _row_title=results.rows.title)


def _planned(study: LiveStudy, samples: int) -> np.ndarray:
    """How `samples` more would be split, if all were asked for now. Many are planned several at a time."""
    ledger, judged = study.ledger, study.judged()
    split = np.zeros(len(study.setup.names), int)
    room = study.schedule.room()
    if not (samples := int(min(samples, room.sum()))):
        return split
    unjudged = np.setdiff1d(ledger.active, judged)
    if study.setup.options.axes:
        unjudged = unjudged[:0]
    if len(unjudged):
        # They come first, and catch up with the others, as far as the usual first samples.
        level = np.clip(np.median(ledger.count[judged]), 2, 10) if len(judged) else np.inf
        owed = int(min(samples, np.sum(np.floor(level) - ledger.count[unjudged])))
        order = unjudged[np.argsort(ledger.count[unjudged], kind="stable")]
        split[order] = owed // len(order) + (np.arange(len(order)) < owed % len(order))
    first = (split := np.minimum(split, room).astype(int)).copy()
    batch = -(-samples // int(np.clip(_PLANNING_WORK // len(split), 200, 5000)))
    while (left := samples - int(split.sum())) > 0:
        has_room = len(judged) and (room - split)[judged].max() > 0
        line = (
            study.planned(judged, batch)
            if has_room or study.setup.options.axes
            else [int((room - split).argmax())]
        )
        for index, batches in Counter(line[::-1][: -(-left // batch)]).items():
            more = int(min(batches * batch, room[index] - split[index], left))
            ledger.hold(index, more)
            split[index], left = split[index] + more, left - more
    for index in np.flatnonzero(split - first).tolist():
        ledger.hold(index, int(first[index] - split[index]))
    return split


def _correlation_among(raw: Raw, leaders: np.ndarray) -> float:
    """The median correlation between the first of `leaders` and the others, where it is beyond chance."""
    columns = [(raw.row[own], raw.value[own]) for own in (raw.owner == index for index in leaders)]
    found = []
    for rows, values in columns[1:]:
        _, first, second = np.intersect1d(columns[0][0], rows, return_indices=True)
        if not len(first):  # a long table has a row for each sample, so their order must do
            first = second = np.arange(min(len(rows), len(columns[0][0])))
        pair = columns[0][1][first], values[second]
        if len(first) >= 5 and np.ptp(pair[0]) > 0 and np.ptp(pair[1]) > 0:
            r = np.corrcoef(*pair)[0, 1]
            found.append(r if r**2 * (len(first) - 2) > (16 if len(first) > 7 else 60) * (1 - r**2) else 0)
    return float(np.median(found)) if found else 0.0


def _warnings(study: LiveStudy, results: Results) -> list[str]:
    warnings = list(results.warnings)
    is_explained = any("--pair-by" in warning for warning in warnings)
    if not study.setup.options.common_seeds and isinstance(results.data, Raw) and not is_explained:
        judged = study.judged()
        judged = judged[study.ledger.count[judged] > 0]
        leaders = judged[np.argsort(-study.stores[0].moments.mean[judged], kind="stable")[:8]]
        correlation = _correlation_among(results.data, leaders)
        if correlation > _STRONG_CORRELATION:
            warnings.append(
                f"The leaders' samples move together (correlation {correlation:.2f}). If rows share random "
                "numbers, --paired gives a sharper answer."
            )
    spellings = defaultdict(list)
    for name in results.names:
        spellings[unicodedata.normalize("NFKC", name).casefold().rstrip(".")].append(name)
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        warnings.append(f"These look alike, but count as different alternatives: {listed(alike)}.")
    return warnings
