"""Results that are missing, whether their cells are empty or hold a stand-in."""

from collections import Counter

import numpy as np

from jrs.core.errors import listed
from jrs.io.results.checks.seen import Seen


def whose(names: list[str], lost: np.ndarray) -> str:
    most = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]
    return f" ({listed([f'{lost[each]:,} of {names[each]}' for each in most.tolist()])})"


def within(is_lost: np.ndarray, axis: int = 0) -> np.ndarray:
    """Which of those cells have a filled one after them. A column that just ends sooner has no gaps."""
    return is_lost & np.flip(np.logical_or.accumulate(np.flip(~is_lost, axis), axis), axis)


def by_name(names: list[str], counts: np.ndarray) -> Counter[str]:
    return Counter({names[each]: int(counts[each]) for each in np.flatnonzero(counts).tolist()})


@np.errstate(all="ignore")
def markers(seen: Seen) -> list[str]:
    """A whole number at one end of the samples that stands apart from the rest, as -1 or 9999 may."""
    values = np.unique(seen.value)
    if seen.are_groups or len(values) < 4:
        return []
    return list(filter(None, [_marker(seen, values[0], values[1:]), _marker(seen, values[-1], values[:-1])]))


def _marker(seen: Seen, value: float, rest: np.ndarray) -> str | None:
    is_apart, is_other = np.abs(rest - value).min() > np.ptp(rest), seen.value != value
    is_usual = value in (-1, -9, -99, -999, -9999, 99, 999, 9999, 99999, 999999)
    recurs = value % 1 == 0 and np.count_nonzero(~is_other) > 1
    # Zeros are common among gains and waits, but then every alternative has some.
    is_no_time = recurs and value == 0 and seen.sign < 0 and not np.ptp(seen.owner[~is_other])
    is_impossible = (is_usual and value < 0 <= rest[0]) or (is_no_time and (rest % 1).any())
    if not (is_impossible or (is_apart and (recurs or is_usual))):
        return None
    rival = seen.other_winner(seen.means(seen.value, is_other))
    effect = f" Without it, {rival} does better." if rival else ""
    caveat = f"The value {value:.0f} stands apart from the other samples.{effect}"
    advice = "If it marks a missing result, leave those cells empty."
    return f"{caveat} {advice}" if rival or (is_usual and is_apart) else None
