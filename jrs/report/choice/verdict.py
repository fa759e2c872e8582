"""A study's verdict: what its samples show of each alternative against the baseline, or against the pick."""

from typing import NamedTuple

import numpy as np

from jrs.beliefs.outlook import outlook
from jrs.study.live import LiveStudy

Range = tuple[float, float, float]


class Verdict(NamedTuple):
    """In the user's sign, and by the alternatives' own indices. Arrays have shape [k, 3]; NaN is unknown.

    The differences and ratios are against the `hub`. The rivals in `open` stand in the way of a verdict.
    The hub `is_safe` if none beats it by more than the tolerance. It may be shown to be `infeasible`.
    A pick `has_luck` if others might as well have won.
    """

    word: str
    hub: int | None
    differences: np.ndarray
    ratios: np.ndarray
    outlook: Range | None = None
    open: tuple[int, ...] = ()
    is_safe: bool = False
    infeasible: bool = False
    has_luck: bool = False


def verdict_of(study: LiveStudy, among: np.ndarray, selected: list[int], is_walkover: bool) -> Verdict:
    setup, baseline = study.setup, study.setup.options.baseline
    differences, ratios = np.full((2, len(setup.names), 3), np.nan)
    unknown = Verdict("unsure", baseline, differences, ratios)
    if not selected or selected[0] not in among or (baseline is not None and baseline not in among):
        return unknown
    standing, place = study.standing(among), int(among.searchsorted(selected[0]))
    if (contrast := setup.parts.question.contrast(standing, np.array([place]))) is None:
        return unknown
    beliefs, hub = standing.objective, int(contrast.spans.hub)
    spans = contrast.spans if beliefs.reflection is None else contrast.spans.mirrored(beliefs.reflection)
    differences[among], ratios[among] = np.transpose(spans.differences()) + 0.0, spans.ratios().T
    is_known = beliefs.evidence.moments.count >= (setup.options.instances or np.inf)
    for ranges in (differences, ratios) if is_known[hub] else ():  # their widths are rounding alone
        ranges[among[is_known]] = ranges[among[is_known], :1]

    unjudged, tolerance = (
        np.setdiff1d(study.ledger.active, among),
        beliefs.tolerance.at(beliefs.estimates.mean, hub),
    )
    threats = np.union1d(among[contrast.threats(tolerance)], unjudged)
    if baseline is None:
        rivals = np.union1d(among[contrast.may_match], unjudged)
        word = "better" if len(among) > 1 and not len(rivals) and contrast.feasible[hub] else "unsure"
    else:
        rivals, word = threats, "better" if place != hub else "unsure" if len(threats) else "keep"
    behind = np.nan_to_num(differences[rivals, 0]) * (-1 if beliefs.reflection is None else 1)

    mean = beliefs.estimates.mean
    field = (contrast if place == hub else standing.against(place)).may_match & (mean <= mean[place])
    field = (field & (selected[0] != baseline)) | (np.arange(len(among)) == place)
    estimate, *ends = beliefs.mirror(np.clip(outlook(beliefs, place, field), *setup.model.bounds)).tolist()
    ends = [estimate] if is_known[place] else ends
    return Verdict(
        "unsure" if is_walkover else word,
        among.item(hub),
        differences,
        ratios,
        (estimate, min(ends), max(ends)),
        tuple(rivals[behind.argsort(kind="stable")].tolist()),
        not len(threats),
        bool(contrast.infeasible[hub]),
        bool(field.sum() > 1),
    )
