"""The options for reading a table, and a table of samples as a problem."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jrs.beliefs.models.world import TableWorld
from jrs.core.errors import InputError, flag, one_of, whole_number
from jrs.core.results import Raw, Results
from jrs.display.text import listed
from jrs.files.results.hints import Hints
from jrs.files.results.pooled import check_paired
from jrs.files.results.sources import read_results
from jrs.simulate.problem import Problem, problem_of
from jrs.simulate.scenario import MOST_SAMPLES, Scenario, first_samples

_SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".md",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".json",
    ".jsonl",
    ".ndjson",
    ".gz",
)


def hints_of(
    by: str | Sequence[str],
    value: str | None,
    wide: bool,
    header: bool | None,
    decimal: str | None,
    sheet: str | None,
    where: Mapping[str, Any] | None,
    columns: str | Sequence[str],
    transpose: bool,
    pair_by: str | Sequence[str],
    count: int | None = None,
    spread: str | None = None,
) -> Hints:
    if not isinstance(where, Mapping | None):
        raise InputError('where must be a dict of columns and entries, such as {"metric": "accuracy"}')
    hints = Hints(
        _texts(by),
        None if value is None else str(value),
        flag("wide", wide),
        None if header is None else flag("header", header),
        None if decimal is None else one_of("decimal mark", decimal, ("point", "comma")),
        sheet,
        [(str(column), entry) for column, own in (where or {}).items() for entry in _texts(own) or [""]],
        _texts(columns),
        flag("transpose", transpose),
        _texts(pair_by),
        None if count is None else whole_number("count", count, 2, MOST_SAMPLES),
        None if spread is None else one_of("spread", spread, ("std", "se")),
    )
    if wide and (hints.by or value is not None or transpose):
        raise InputError("--wide makes every column an alternative; leave out --by, --value and --transpose")
    if value is not None and (hints.columns or transpose):
        raise InputError("--value names the one column of samples; leave out --columns and --transpose")
    return hints


def _texts(given: Any) -> list[str]:
    return list(
        map(str, given if isinstance(given, list | tuple | set) else [] if given is None else [given])
    )


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return source == "-" or Path(source).suffix.lower() in _SUFFIXES
    return not isinstance(source, Scenario | Problem)


def table_problem(
    source: Any, hints: Hints, minimize: bool | None, budget: int | None, variance: str | None
) -> tuple[Problem, list[str], list[str]]:
    """The problem, notes on how it was made, and warnings."""
    if budget is None:
        raise InputError("a table of samples has no budget of its own; give one with --budget")
    results = read_results(source, hints)
    warnings = results.doubts(minimize)
    if hints.paired:
        results = _whole_rows(results)
    raw, (_, count, mean, squares) = results.raw("resampling"), results.summaries()
    if count.min() < 2:
        raise InputError(
            f"resampling needs two samples of each alternative; {results.names[count.argmin()]} has fewer"
        )
    binary = results.binary and variance is None
    values = raw.value[np.lexsort((raw.row, raw.owner))]
    minimize = bool(results.minimize) if minimize is None else flag("minimize", minimize)
    if minimize:
        values, mean = binary - values, binary - mean
    keys: dict[str, Any] = {"model": "bernoulli" if binary else "normal-gamma"}
    if variance is not None:
        keys = {"variance": variance, "noise_std": np.sqrt(squares / count)}
    if binary and hints.paired:
        keys["initial"] = first_samples(None, 2, whole_number("budget", budget, 0, MOST_SAMPLES), len(count))
    world = TableWorld(mean, values, (count.cumsum() - count).astype(np.uint32), count.astype(np.uint32))
    problem = problem_of(Scenario(true_mean=mean, budget=budget, **keys), world)
    note = (
        f"Samples are drawn from the table, whose {'smallest' if minimize else 'largest'} mean, that of "
        f"{results.names[mean.argmax()]}, counts as the truth. In order: {listed(results.names, 10)}."
    )
    return problem, [*results.reading, note], warnings


def _whole_rows(results: Results) -> Results:
    check_paired(results, "--common-seeds")
    raw = results.raw("--common-seeds")
    sizes = np.bincount(raw.row)
    whole = sizes == len(results.names)
    if whole.sum() < 2:
        raise InputError(
            f"common seeds need two rows that have every alternative, and there are {whole.sum()}"
        )
    lacking = np.count_nonzero(sizes) - whole.sum()
    note = [f"Rows that lack an alternative are left out: {lacking:,}."] * bool(lacking)
    data = Raw(*(column[whole[raw.row]] for column in raw))
    return Results(results.names, data, [*results.reading, *note], results.minimize)
