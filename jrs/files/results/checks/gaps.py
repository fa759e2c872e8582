"""Results that are missing, whether their cells are empty or hold a stand-in."""

import re

import numpy as np
from scipy.special import bdtrc

from jrs.core.errors import listed
from jrs.files.results.checks.seen import Seen

_NOTABLE_SHARE, _CHANCE = 0.05, 0.1


def whose(names: list[str], lost: np.ndarray) -> str:
    most = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]
    return f" ({listed([f'{lost[each]:,} of {names[each]}' for each in most.tolist()])})"


def lopsided(names: list[str], lost: np.ndarray, cells: np.ndarray) -> list[str]:
    """`lost` of each alternative's `cells` are missing."""
    if not lost.any():
        return []
    chance = bdtrc(lost - 1, int(lost.sum()), cells / cells.sum())
    rest = (lost.sum() - lost) / np.maximum(cells.sum() - cells, 1)
    found = (lost > (rest + _NOTABLE_SHARE) * cells) & (chance * len(names) < _CHANCE)
    said = [f"{names[each]} lacks {lost[each]:,} of {cells[each]:,}" for each in np.flatnonzero(found)]
    advice = "If those were its worst, its mean is too good."
    return [f"The missing results are lopsided: {listed(said)}. {advice}"] if said else []


@np.errstate(all="ignore")
def markers(seen: Seen) -> list[str]:
    """A whole number that recurs at one end of the samples, and stands apart from the rest."""
    values, counts = np.unique(seen.value, return_counts=True)
    if seen.are_groups or len(values) < 4:
        return []
    found = []
    for end, rest in ((0, values[1:]), (-1, values[:-1])):
        value, is_apart = values[end], np.abs(rest - values[end]).min() > np.ptp(rest)
        is_usual = bool(re.fullmatch(r"-1|-9|-?99+", f"{value:.0f}"))
        if value % 1 or not (
            (is_apart and counts[end] > 1) or (is_usual and (is_apart or value < 0 <= rest[0]))
        ):
            continue
        rival = seen.other_winner(seen.means(seen.value, seen.value != value))
        if rival or (is_usual and is_apart):
            effect = f" Without it, {rival} does better." if rival else ""
            doubt = f"The value {value:.0f} stands apart from the other samples.{effect}"
            found.append(f"{doubt} If it marks a missing result, leave those cells empty.")
    return found
