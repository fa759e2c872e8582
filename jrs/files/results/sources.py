"""Telling what kind of thing a source of results is, by what it holds rather than by its name."""

import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jrs.errors import LARGEST, InputError
from jrs.files.journal_file import KIND
from jrs.files.results import sheets
from jrs.files.results.cells import name_in
from jrs.files.results.journals import output_named, read_journal
from jrs.files.results.layouts import Hints
from jrs.files.results.pooled import Raw, Results, check_alternatives, check_cells, numbered, pool
from jrs.files.results.tables import read_table
from jrs.files.text import decode, encoding_of, parse_json, read_bytes
from jrs.report import counted

LIMIT = 2**30


def read_results(sources: Any, hints: Hints) -> Results:
    """`sources` is one, or a list, of: a path, "-" for standard input, a mapping, a data frame."""
    several = (
        isinstance(sources, Iterable) and not isinstance(sources, str | Mapping) and not _is_frame(sources)
    )
    listed = list(sources) if several else [sources]
    paths = [os.path.realpath(each) for each in listed if isinstance(each, str | os.PathLike)]
    if not listed or len(set(paths)) < len(paths):
        raise InputError("give at least one source of results, and each only once")
    results = pool([_read(source, hints._replace(pooled=len(listed) > 1)) for source in listed])
    if not len(results.data.owner):
        raise InputError("there are no samples: every value is empty or marked as missing")
    return results


def _read(source: Any, hints: Hints) -> Results:
    if isinstance(source, str | os.PathLike):
        title = "standard input" if source == "-" else str(source)
        data = sys.stdin.buffer.read(LIMIT + 1) if source == "-" else read_bytes(source, LIMIT)
    elif isinstance(source, Mapping) or _is_frame(source):
        title, data = "the data", None
    else:
        raise InputError(
            f"results are a path, a dict of samples or a data frame, not {type(source).__name__}"
        )
    try:
        if data is not None:
            results = _from_bytes(data, hints)
        else:
            results = (
                read_table(sheets.from_frame(source), hints)
                if _is_frame(source)
                else _from_mapping(source, hints)
            )
    except InputError as error:
        raise InputError(f"{title}: {error}") from None
    if data is not None and not data.startswith(b"PK") and encoding_of(data) == "cp1252":
        title += " (as Windows-1252, since it is not UTF-8)"
    results.reading = [f"Read {title}: {line}" for line in results.reading]
    return results


def _from_bytes(data: bytes, hints: Hints) -> Results:
    if len(data) > LIMIT:
        raise InputError(f"it is larger than the limit of {LIMIT // 2**20:,} MiB")
    if data.startswith(b"PK\x03\x04"):
        return read_table(sheets.from_workbook(data, hints.sheet), hints)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file; save it as .xlsx or CSV")
    if KIND.encode() in data[:400].replace(b"\0", b""):
        return read_journal(data, hints)
    text = decode(data, "it")
    if not text.lstrip().startswith(("{\n", '{"', "{ ", "{}")):
        return read_table(sheets.from_text(text), hints)
    record = parse_json(text, "it")
    runs = record.get("results")
    is_hyperfine = isinstance(runs, list) and all(isinstance(run, dict) for run in runs)
    return _from_hyperfine(runs, hints) if is_hyperfine else _from_mapping(record, hints)


def _from_hyperfine(runs: list[dict[str, Any]], hints: Hints) -> Results:
    samples: dict[str, list[Any]] = {}
    for run in runs:
        times, codes = run.get("times"), run.get("exit_codes")
        if "command" not in run or not isinstance(times, list):
            raise InputError("each of hyperfine's results needs its command and its times")
        if isinstance(codes, list) and len(codes) == len(times):
            times = [time if code in (0, "0") else None for time, code in zip(times, codes, strict=True)]
        samples.setdefault(str(run["command"]), []).extend(times)
    results = _from_mapping(samples, hints, "hyperfine's times, in seconds", "failed run")
    results.minimize = True
    return results


def _from_mapping(
    samples: Mapping[Any, Any], hints: Hints, what: str = "samples by name", gap: str = "missing value"
) -> Results:
    check_alternatives(len(samples))
    if samples and all(map(_has_outputs, samples.values())):
        return _from_outputs(samples, hints)
    if hints.by or hints.value or hints.outputs:
        raise InputError("it is not a table, so --by, --value and --constraint do not apply")
    names = [name_in(str(name)) for name in samples]
    if not names or len(set(names)) < len(names):
        raise InputError("it needs at least one alternative, and a different name for each")
    columns = []
    for name, values in zip(names, samples.values(), strict=True):
        try:
            columns.append(
                np.atleast_1d(
                    np.ma.filled(values.astype(float), np.nan)
                    if np.ma.isMaskedArray(values)
                    else np.asarray(values, float)
                )
            )
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name!r} must have a list of numbers") from None
        if columns[-1].ndim > 1 or np.any(np.abs(columns[-1]) > LARGEST):
            raise InputError(f"{name!r} must have a flat list of finite numbers")
    sizes = list(map(len, columns))
    check_cells(sum(sizes))
    raw = (
        np.repeat(np.arange(len(names)), sizes),
        np.concatenate(list(map(np.arange, sizes))),
        np.concatenate(columns),
    )
    known = ~np.isnan(raw[2])
    reading = f"{what}." + f" Skipped {counted(int((~known).sum()), gap)}." * (not known.all())
    rows = numbered(max(sizes)) if hints.paired else None
    return Results(names, Raw(*(part[known] for part in raw)), [reading], rows=rows)


def _has_outputs(samples: Any) -> bool:
    rows = isinstance(samples, list) and bool(samples) and all(isinstance(each, Mapping) for each in samples)
    return rows or isinstance(samples, Mapping)


def _from_outputs(samples: Mapping[Any, Any], hints: Hints) -> Results:
    """Each name has a dict of lists, or a list of dicts."""

    def column(own: Any, output: str) -> Any:
        return own.get(output, []) if isinstance(own, Mapping) else [row.get(output) for row in own]

    rows = (row for own in samples.values() for row in ([own] if isinstance(own, Mapping) else own))
    known = list(dict.fromkeys(str(output) for row in rows for output in row))
    objective = output_named(hints.value, known)
    plain = Hints(by=hints.by, paired=hints.paired)
    outputs = {
        output: _from_mapping({name: column(own, output) for name, own in samples.items()}, plain)
        for output in [objective, *(output_named(each, known, "--constraint") for each in hints.outputs)]
    }
    results = outputs.pop(objective)
    results.include(objective, outputs)
    return results


def _is_frame(source: Any) -> bool:
    return hasattr(source, "iter_rows") or hasattr(source, "itertuples")
