"""Pooling the results of several sources, and checking their rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jrs.core.errors import InputError
from jrs.core.results import Raw, Results, RowNames, Summaries

MOST_CELLS = 50_000_000
_DISAGREEMENTS = {
    "minimize": "one file says that smaller is better and another that larger is; give them apart",
    "objective": "the files have different objectives; name one with --value",
    "stated": "the journals have different objectives, constraints or quantiles; give them apart",
    "unit": "the files' samples have different units ({}); write them all in one",
}


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(f"there are more than {MOST_CELLS:,} cells, which is the limit")


def pool(parts: Sequence[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    data, row_names = _stacked(parts, names), None
    if isinstance(data, Raw) and all(part.rows for part in parts):
        data, row_names = _joined(data, [part.rows for part in parts if part.rows])
    return Results(
        names,
        data,
        [line for part in parts for line in part.reading],
        binary=all(part.binary for part in parts),
        rows=row_names,
        outputs=_outputs(parts),
        warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        says_smaller=max(part.says_smaller for part in parts),
        timed=all(part.timed for part in parts),
        smooth=all(part.smooth for part in parts),
        unchecked=[each for part in parts for each in part.unchecked],
        gaps=sum((part.gaps for part in parts), Counter()),
        **_agreed(parts),
    )


def _outputs(parts: Sequence[Results]) -> dict[str, Results]:
    outputs = dict.fromkeys(name for part in parts for name in part.outputs)
    return {name: pool([part.outputs[name] for part in parts if name in part.outputs]) for name in outputs}


def _stacked(parts: Sequence[Results], names: list[str]) -> Raw | Summaries:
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
    return (Raw if all_raw else Summaries)(*map(np.concatenate, zip(*pieces, strict=True)))


def _agreed(parts: Sequence[Results]) -> dict[str, Any]:
    """The fields on which all sources that say anything must agree."""
    found = {}
    for name, fault in _DISAGREEMENTS.items():
        said = [own for part in parts if (own := getattr(part, name)) not in (None, {})]
        if any(each != said[0] for each in said):
            raise InputError(fault.format(" and ".join(sorted({str(each or "none") for each in said}))))
        if said:
            found[name] = said[0]
    return found


def has_repeats(raw: Raw) -> bool:
    """Whether an alternative has two samples in one row."""
    cells = np.sort(raw.row * (int(raw.owner.max(initial=0)) + 1) + raw.owner)
    return bool((cells[1:] == cells[:-1]).any())


def _joined(raw: Raw, sources: list[RowNames]) -> tuple[Raw, RowNames]:
    """A label means one row in all sources, unless they evidently each count for themselves."""
    labels = [label for source in sources for label in source.labels]
    joint = RowNames(sources[0].title, labels, are_means=any(source.are_means for source in sources))
    first: dict[object, int] = {}
    same = np.array([first.setdefault(label or place, place) for place, label in enumerate(labels)], int)
    merged = raw._replace(row=same[raw.row])
    if len({source.title.casefold() for source in sources}) == 1 and not has_repeats(merged):
        return merged, joint
    apart = [
        label and f"{label} of source {number}"
        for number, source in enumerate(sources, 1)
        for label in source.labels
    ]
    return raw, joint._replace(labels=apart)


def check_paired(results: Results, flag: str = "--paired") -> None:
    raw = results.raw(flag)
    if has_repeats(raw):
        raise InputError(f"{flag} needs one sample of an alternative in a replication, but some have two")
    if (shared := shared_rows(results)) < 2:
        raise InputError(f"{flag} needs two rows that alternatives share, and there are {shared}")


def shared_rows(results: Results) -> int:
    return int(np.count_nonzero(np.bincount(results.raw("--paired").row) >= min(len(results.names), 2)))
