"""Pooling the results of several sources, and checking their rows."""

from collections.abc import Sequence

import numpy as np

from jrs.core.errors import InputError
from jrs.core.results import Raw, Results, RowNames, Summaries

MOST_CELLS = 50_000_000


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(f"there are more than {MOST_CELLS:,} cells, which is the limit")


def pool(parts: Sequence[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    places = {name: place for place, name in enumerate(names)}
    all_raw = all(isinstance(part.data, Raw) for part in parts)
    pieces, rows = [], 0
    for part in parts:
        data = part.data if all_raw else part.summaries()
        data = data._replace(owner=np.array([places[name] for name in part.names])[data.owner])
        if isinstance(data, Raw):
            data = data._replace(row=data.row + rows)
            rows = rows + len(part.rows.labels) if part.rows else data.row.max(initial=rows) + 1
            pieces.append(tuple(data))
        else:
            pieces.append(tuple(column[data.size > 0] for column in data))
    directions = {part.minimize for part in parts} - {None}
    if len(directions) > 1:
        raise InputError("one file says that smaller is better and another that larger is; give them apart")
    data, row_names = (Raw if all_raw else Summaries)(*map(np.concatenate, zip(*pieces, strict=True))), None
    if isinstance(data, Raw) and all(part.rows for part in parts):
        data, row_names = _joined(data, [part.rows for part in parts if part.rows])
    objectives = {part.objective for part in parts} - {None}
    if len(objectives) > 1:
        raise InputError("the files have different objectives; name one with --value")
    stated = [part.stated for part in parts if part.stated]
    if any(each != stated[0] for each in stated):
        raise InputError("the journals have different objectives, constraints or quantiles; give them apart")
    units = {part.unit for part in parts if part.unit is not None}
    if len(units) > 1:
        said = " and ".join(sorted(unit or "none" for unit in units))
        raise InputError(f"the files' samples have different units ({said}); write them all in one")
    outputs = dict.fromkeys(name for part in parts for name in part.outputs)
    return Results(
        names,
        data,
        [line for part in parts for line in part.reading],
        next(iter(directions), None),
        all(part.binary for part in parts),
        row_names,
        next(iter(objectives), None),
        {name: pool([part.outputs[name] for part in parts if name in part.outputs]) for name in outputs},
        stated[0] if stated else {},
        list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        next(iter(units), None),
        next((part.says_smaller for part in parts if part.says_smaller), ""),
        all(part.timed for part in parts),
    )


def has_repeats(raw: Raw) -> bool:
    """Whether an alternative has two samples in one row."""
    cells = np.sort(raw.row * (int(raw.owner.max(initial=0)) + 1) + raw.owner)
    return bool((cells[1:] == cells[:-1]).any())


def _joined(raw: Raw, sources: list[RowNames]) -> tuple[Raw, RowNames]:
    """A label means one row in all sources, unless they evidently each count for themselves."""
    labels, title = [label for source in sources for label in source.labels], sources[0].title
    first: dict[object, int] = {}
    same = np.array([first.setdefault(label or place, place) for place, label in enumerate(labels)], int)
    merged = raw._replace(row=same[raw.row])
    if len({source.title.casefold() for source in sources}) == 1 and not has_repeats(merged):
        return merged, RowNames(title, labels)
    apart = [
        label and f"{label} of source {number}"
        for number, source in enumerate(sources, 1)
        for label in source.labels
    ]
    return raw, RowNames(title, apart)


def check_paired(results: Results, flag: str = "--paired") -> None:
    raw = results.raw(flag)
    if has_repeats(raw):
        raise InputError(f"{flag} needs one sample of an alternative in a replication, but some have two")
    shared = np.count_nonzero(np.bincount(raw.row) >= min(len(results.names), 2))
    if shared < 2:
        raise InputError(f"{flag} needs two rows that alternatives share, and there are {shared}")
