"""Whether results from elsewhere were sorted. Their order then says nothing of how they came."""

import numpy as np

from jrs.core.results import Raw

_FEWEST_TO_SEEM_SORTED, _SHARE_IF_SORTED = 7, 0.04


def seems_sorted(values: np.ndarray) -> bool:
    """Whether next to all steps go one way."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises + falls > 0 and min(rises, falls) <= _SHARE_IF_SORTED * (rises + falls))


def was_sorted(raw: Raw) -> bool:
    """Whether the samples of most alternatives seem so; or a long run of one, by which all rows may be."""
    counts = np.bincount(raw.owner)
    if len(counts) > 1000:
        raw, counts = Raw(*(each[raw.owner < 1000] for each in raw)), counts[:1000]
    columns = np.split(raw.value[np.argsort(raw.owner.astype(np.int16), kind="stable")], counts.cumsum()[:-1])
    varying = [each for each in columns if len(each) and np.ptp(each)]
    found = [each for each in varying if seems_sorted(each)]
    return 2 * len(found) > len(varying) or any(
        len(np.unique(each)) > _FEWEST_TO_SEEM_SORTED for each in found
    )
