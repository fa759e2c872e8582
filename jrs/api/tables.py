"""The options for reading a table, and a table of samples as a scenario."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jrs.errors import InputError, flag, one_of
from jrs.experiment.scenario import Scenario
from jrs.experiment.table_scenario import TableScenario
from jrs.files.results.layouts import Hints
from jrs.files.results.sources import read_results
from jrs.report import listed

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xls", ".json", ".jsonl")


def hints_of(
    by: str | Sequence[str],
    value: str | None,
    wide: bool,
    header: bool | None,
    decimal: str | None,
    sheet: str | None,
) -> Hints:
    columns = [str(name) for name in (by if isinstance(by, list | tuple) else [] if by is None else [by])]
    if flag("wide", wide) and (columns or value is not None):
        raise InputError("--wide makes every column an alternative; leave out --by and --value")
    return Hints(
        columns,
        None if value is None else str(value),
        wide,
        None if header is None else flag("header", header),
        None if decimal is None else one_of("decimal mark", decimal, ("point", "comma")),
        sheet,
    )


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return source == "-" or Path(source).suffix.lower() in _SUFFIXES
    return not isinstance(source, Scenario)


def table_scenario(
    source: Any, hints: Hints, minimize: bool | None, budget: int | None, variance: str | None
) -> tuple[Scenario, list[str]]:
    """The scenario, and notes on how it was made."""
    if budget is None:
        raise InputError("a table of samples has no budget of its own; give one with --budget")
    results = read_results(source, hints)
    raw, (_, count, mean, squares) = results.raw("resampling"), results.summaries()
    if count.min() < 2:
        raise InputError(
            f"resampling needs two samples of each alternative; {results.names[count.argmin()]} has fewer"
        )
    binary = results.binary and variance is None
    values = raw.value[np.argsort(raw.owner, kind="stable")]
    minimize = bool(results.minimize) if minimize is None else flag("minimize", minimize)
    if minimize:
        values, mean = binary - values, binary - mean
    keys: dict[str, Any] = {"model": "bernoulli" if binary else "normal-gamma"}
    if variance is not None:
        keys = {"variance": variance, "noise_std": np.sqrt(squares / count)}
    scenario = TableScenario(values, count.astype(np.int32), true_mean=mean, budget=budget, **keys)
    note = (
        f"Samples are drawn from the table, whose {'smallest' if minimize else 'largest'} mean, that of "
        f"{results.names[mean.argmax()]}, counts as the truth. In order: {listed(results.names, 10)}."
    )
    return scenario, [*results.reading, note]
