"""Samples by name, which need no table: a dict of lists, a dict of outputs, or hyperfine's export."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np

from jrs.core.errors import LARGEST, InputError
from jrs.core.results import Raw, Results, check_alternatives, numbered
from jrs.io.results.cells import is_number, name_in
from jrs.io.results.checks import gaps
from jrs.io.results.checks.seen import Seen
from jrs.io.results.hints import Hints
from jrs.io.results.journals import output_named
from jrs.io.results.pooled import check_cells
from jrs.io.results.vocabulary import FOLD_SCORE, is_index
from jrs.report.text import counted

_FAILED_RUN = "failed run"


def read_mapping(document: Any, hints: Hints, is_file: bool) -> Results | None:
    """None if it is a table."""
    if not isinstance(document, Mapping) or hints.names_columns:
        return None
    runs, values = document.get("results"), list(document.values())
    if _are_commands(runs):
        return _from_hyperfine(runs, hints)
    check_alternatives(len(document))
    if is_file and not hints.value and (results := _unwrapped(values, hints)):
        return results
    if values and all(map(_has_outputs, values)):
        return _from_outputs(document, hints) if not is_file or _are_outputs(values) else None
    return None if _is_table(document, is_file) else _from_mapping(document, hints)


def _are_commands(runs: Any) -> TypeGuard[list[dict[str, Any]]]:
    return isinstance(runs, list) and _has_outputs(runs) and all({"command", "times"} <= set(x) for x in runs)


def _is_table(document: Mapping[Any, Any], is_file: bool) -> bool:
    if any(_has_outputs(each) or _has_text(each) for each in document.values()):
        return True
    return any(FOLD_SCORE.fullmatch(str(key)) or (is_file and is_index(key)) for key in document)


def _unwrapped(values: list[Any], hints: Hints) -> Results | None:
    """Of an object that has the samples under one key, beside plain settings."""
    wrapped = [each for each in values if isinstance(each, Mapping | list)]
    if len(wrapped) != 1 or not isinstance(inner := wrapped[0], Mapping):
        return None
    are_lists = len(inner) > 1 and all(isinstance(each, list) for each in inner.values())
    return read_mapping(inner, hints, True) if are_lists else None


def _has_text(samples: Any) -> bool:
    first = next(iter(samples), None) if np.iterable(samples) and not isinstance(samples, str) else None
    return isinstance(first, str) and not is_number(first)


def _are_outputs(values: list[Any]) -> bool:
    """Whether all names have outputs in common, with lists of samples."""
    firsts = [each if isinstance(each, Mapping) else each[0] for each in values]
    shared = set.intersection(*map(set, firsts))
    if len(values) < 2 or not shared:
        return False
    if all(isinstance(each, list) for each in values):
        return not any(isinstance(cell, Mapping | list) for first in firsts for cell in first.values())
    return all(isinstance(each, Mapping) for each in values) and any(
        isinstance(firsts[0][key], list) for key in shared
    )


def _from_hyperfine(runs: list[dict[str, Any]], hints: Hints) -> Results:
    samples: dict[str, list[Any]] = {}
    for run, name in zip(runs, _commands(runs), strict=True):
        times, codes = run.get("times"), run.get("exit_codes")
        if not isinstance(times, list):
            raise InputError("each of hyperfine's results needs a list of times")
        if isinstance(codes, list) and len(codes) == len(times):
            times = [time if code in (0, "0") else None for time, code in zip(times, codes, strict=True)]
        samples.setdefault(name, []).extend(times)
    what = "hyperfine's times, in seconds"
    results = _from_mapping(samples, hints._replace(minimize=True), what, _FAILED_RUN)
    results.minimize = True
    return results


def _commands(runs: list[dict[str, Any]]) -> list[str]:
    """Each with its parameters, if it was timed under several."""
    commands = [str(run["command"]) for run in runs]
    settings = [", ".join(f"{key}={value}" for key, value in _parameters(run).items()) for run in runs]
    uses = Counter(command for command, _ in set(zip(commands, settings, strict=True)))
    return [
        f"{name} ({own})" if uses[name] > 1 else name for name, own in zip(commands, settings, strict=True)
    ]


def _parameters(run: dict[str, Any]) -> dict[str, Any]:
    return own if isinstance(own := run.get("parameters"), dict) else {}


def _from_mapping(
    samples: Mapping[Any, Any], hints: Hints, what: str = "samples by name", gap: str = "missing value"
) -> Results:
    if hints.value or hints.outputs:
        raise InputError("it is not a table, so --value, --objective and --constraint do not apply")
    names = [name_in(str(name)) for name in samples]
    if not names or len(set(names)) < len(names):
        raise InputError("it needs at least one alternative, and a different name for each")
    columns = list(map(_numbers, names, samples.values()))
    sizes, holes = list(map(len, columns)), np.zeros(len(names), int)
    for place, column in enumerate(columns):
        if (is_lost := np.isnan(column)).any():
            is_gap = is_lost if gap == _FAILED_RUN else gaps.within(is_lost)
            holes[place] = is_gap.sum()
            columns[place] = np.where(is_gap, np.nan if hints.gap_value is None else hints.gap_value, column)
    check_cells(sum(sizes))
    raw = (
        np.repeat(np.arange(len(names)), sizes),
        np.concatenate(list(map(np.arange, sizes))),
        np.concatenate(columns),
    )
    known = ~np.isnan(raw[2])
    reading, kept = f"{what}.", Raw(*(part[known] for part in raw))
    lost = np.bincount(raw[0][~known], minlength=len(names))
    if lost.any():
        reading += f" Skipped {counted(lost.sum(), gap)}{gaps.whose(names, lost)}."
    if hints.gap_value is not None and holes.any():
        reading += f" Counted {counted(holes.sum(), gap)} as {hints.gap_value:g}."
    warnings = gaps.markers(Seen(names, kept, hints.minimize))
    rows = numbered(max(sizes)) if hints.paired else None
    return Results(
        names,
        kept,
        [reading],
        rows=rows,
        warnings=warnings,
        gaps=gaps.by_name(names, holes * (hints.gap_value is None)),
    )


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        is_masked = np.ma.isMaskedArray(values)
        column = np.ma.filled(values.astype(float), np.nan) if is_masked else np.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name!r} must have a list of numbers") from None
    if column.ndim > 1 or np.any(np.abs(column) > LARGEST):
        raise InputError(f"{name!r} must have a flat list of finite numbers")
    return np.atleast_1d(column)


def _has_outputs(samples: Any) -> bool:
    rows = isinstance(samples, list) and bool(samples) and all(isinstance(each, Mapping) for each in samples)
    return rows or isinstance(samples, Mapping)


def _from_outputs(samples: Mapping[Any, Any], hints: Hints) -> Results:
    """Each name has a dict of lists, or a list of dicts."""

    def column(own: Any, output: str) -> Any:
        return own.get(output, []) if isinstance(own, Mapping) else [row.get(output) for row in own]

    rows = (row for own in samples.values() for row in ([own] if isinstance(own, Mapping) else own))
    known = list(dict.fromkeys(str(output) for row in rows for output in row))
    objective = output_named(hints.value, known, hints.flag_naming(hints.value))
    plain = Hints(paired=hints.paired, minimize=hints.minimize)
    outputs = {
        output: _from_mapping(
            {name: column(own, output) for name, own in samples.items()},
            plain._replace(
                on_failure=hints._replace(
                    value=output, minimize=False if output == objective else None
                ).gap_value
            ),
        )
        for output in [
            objective,
            *(output_named(each, known, hints.flag_naming(each)) for each in hints.outputs),
        ]
    }
    results = outputs.pop(objective)
    results.include(objective, outputs)
    return results
