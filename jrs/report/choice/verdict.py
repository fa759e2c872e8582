"""A study's verdict: what its samples show of each alternative against the baseline, or against the pick."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jrs.inference.questions.baseline import Baseline
from jrs.inference.questions.best import Best
from jrs.inference.verdicts import Contrast, outlook
from jrs.study.live import LiveStudy

Range = tuple[float, float, float]


class Verdict(NamedTuple):
    """In the user's sign, and by the alternatives' own indices. Arrays have shape [k, 3]; NaN is unknown.

    The differences and ratios are against the `reference`. The rivals in `open` stand in the way of a
    verdict. The reference `is_safe` if none beats it by more than the tolerance. It may be shown to be
    `infeasible`. A pick `has_luck` if others might as well have won.
    """

    word: str
    reference: int | None
    differences: np.ndarray
    ratios: np.ndarray
    outlook: Range | None = None
    open: tuple[int, ...] = ()
    is_safe: bool = False
    infeasible: bool = False
    has_luck: bool = False


def verdict_of(
    study: LiveStudy, among: np.ndarray, selected: list[int], bounds: np.ndarray, is_walkover: bool
) -> Verdict:
    """Each true value lies within its `bounds`, which have shape [2, k] and are in our sign."""
    setup, baseline, output = study.setup, study.setup.options.baseline, study.setup.parts.outputs[0]
    differences, ratios = np.full((2, len(setup.names), 3), np.nan)
    unknown = Verdict("unsure", baseline, differences, ratios)
    if not selected or selected[0] not in among or (baseline is not None and baseline not in among):
        return unknown
    standing, place = study.standing(among), int(among.searchsorted(selected[0]))
    question, estimates, alpha = standing.question, standing.estimates[0], setup.options.alpha
    if not isinstance(question, Best):
        return unknown
    # The pick was not fixed in advance, so the intervals of all pairs share the risk.
    tolerance, others = question.tolerance_at(estimates.mean, [place]), max(len(among) - 1, 1)
    contrast = of_pick = Contrast(estimates, standing.feasibility, place, tolerance, alpha / (2 * others))
    joint = replace(contrast, level=alpha / (len(among) * others))
    if isinstance(question, Baseline):
        contrast = joint = question.contrast(standing.estimates, standing.feasibility)
    reference, (low, high) = int(contrast.reference), bounds[:, among]
    unjudged = np.setdiff1d(study.ledger.active, among)
    threats = np.union1d(among[contrast.threats], unjudged)
    if baseline is None:
        rivals = np.union1d(among[contrast.may_match], unjudged)
        word = "better" if len(among) > 1 and not len(rivals) else "unsure"
    else:
        rivals, word = threats, "better" if place != reference else "unsure" if len(threats) else "keep"
    gaps = joint.differences().clip(low - high[reference], high - low[reference])
    shares = joint.ratios(output.reflection)
    if baseline is None and word == "better" and not standing.feasibility.fails:
        # The pick is shown to be the best, so no interval reaches past it (Hsu, 1984).
        gaps, shares = gaps.clip(max=0), shares.clip(max=1) if output.reflection is None else shares.clip(1)
    differences[among] = (gaps if output.reflection is None else -gaps[[0, 2, 1]]).T + 0.0
    ratios[among] = shares.T
    behind = np.nan_to_num(differences[rivals, 0]) * (-1 if output.reflection is None else 1)

    field = of_pick.may_match & (estimates.mean <= estimates.mean[place]) & (selected[0] != baseline)
    field[place] = True
    expected = np.clip(outlook(estimates, place, field, alpha), low[place], high[place])
    estimate, *ends = output.mirror(expected).tolist()
    return Verdict(
        "unsure" if is_walkover else word,
        among.item(reference),
        differences,
        ratios,
        (estimate, min(ends), max(ends)),
        tuple(rivals[behind.argsort(kind="stable")].tolist()),
        not len(threats),
        contrast.is_infeasible,
        bool(field.sum() > 1),
    )
