"""Which samples share a seed, an instance or a fold, and what their rows are called."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from jrs.core.results import Raw, RowNames, in_order, numbered
from jrs.io.results.body import Body
from jrs.io.results.grid import merged

Levels = tuple[np.ndarray, list[str]]


def combined(body: Body, places: Sequence[int]) -> Levels:
    """The entries of one column; or of several, as in "servers=2, rule=x". Blank if all of them are."""
    columns = [body.grid.levels(place, body.rows) for place in places]
    if len(columns) == 1:
        return columns[0]
    joint = reduce(
        lambda a, b: np.unique(a * (b.max() + 1) + b, return_inverse=True)[1], (c for c, _ in columns)
    )
    firsts = np.unique(joint, return_index=True)[1]
    names = []
    for row in np.sort(firsts).tolist():
        parts = [entries[codes[row]] for codes, entries in columns]
        names.append(
            ", ".join(f"{body.titles[p]}={part}" for p, part in zip(places, parts, strict=True)) * any(parts)
        )
    return np.argsort(np.argsort(firsts))[joint], names


def rows_of_wide(body: Body, indexes: Sequence[int]) -> RowNames:
    """By a column that tells them all apart, or by order."""
    for title, codes, labels in _candidates(body, indexes):
        if len(labels) == len(codes) and all(labels):
            return RowNames(title if title in body.headings else "row", labels)
    return numbered(len(body.rows))


def rows_by(body: Body, pairs: Sequence[int]) -> tuple[np.ndarray, RowNames]:
    return _rows(*_labelled(body, pairs))


def rows_of_long(
    body: Body, indexes: Sequence[int], owners: np.ndarray, pooled: bool
) -> tuple[np.ndarray, RowNames]:
    """By an index whose labels recur, a seed first; or by order."""
    columns, count = _candidates(body, indexes), len(owners)
    usable = [each for each in columns if 1 < len(each[2]) < count]
    if pooled:  # then labels may recur in the other sources alone
        usable += [each for each in columns if "seed" in each[0].lower() or not owners.any()]
        usable = [each for each in usable if len(each[2]) > 1 or count == len(np.unique(owners))]
    if usable:
        return _rows(*usable[0])
    rows = in_order(owners)
    return rows, numbered(rows.max() + 1)


def averaged(samples: Raw, weights: np.ndarray | None) -> Raw:
    """One sample of each alternative in a row."""
    size = samples.owner.max() + 1
    cells, back = np.unique(samples.row * size + samples.owner, return_inverse=True)
    totals = np.bincount(back, samples.value if weights is None else samples.value * weights)
    return Raw(cells % size, cells // size, totals / np.bincount(back, weights))


def _rows(title: str, codes: np.ndarray, labels: list[str]) -> tuple[np.ndarray, RowNames]:
    """A sample with no label is in a row of its own."""
    blank = codes == (labels.index("") if "" in labels else -1)
    rows = np.where(blank, len(labels) + blank.cumsum() - 1, codes)
    return rows, RowNames(title, labels + [""] * blank.sum())


def _candidates(body: Body, indexes: Sequence[int]) -> list[tuple[str, np.ndarray, list[str]]]:
    ranked = sorted(indexes, key=lambda place: "seed" not in body.titles[place].lower())
    return [_labelled(body, [place]) for place in ranked]


def _labelled(body: Body, places: Sequence[int]) -> tuple[str, np.ndarray, list[str]]:
    codes, labels = combined(body, places)
    title = body.titles[places[0]] if len(places) == 1 else "row"
    return title, *merged(codes, (label.removesuffix(".0") for label in labels))
