"""The options for reading a table, and a table of samples as a problem."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from jrs.api.setups import first_of_list
from jrs.core.errors import (
    MOST_SAMPLES,
    InputError,
    check_output,
    check_scale,
    flag,
    listed,
    one_of,
    whole_number,
)
from jrs.core.options import Options
from jrs.core.pytree import replaced
from jrs.core.results import Raw, Results
from jrs.engine.problem import Problem, problem_of
from jrs.engine.scenario import Scenario, first_samples
from jrs.engine.worlds import TableWorld
from jrs.io.results.hints import Hints
from jrs.io.results.pooled import check_paired
from jrs.io.results.sources import read_results
from jrs.io.results.vocabulary import level_in

_SUFFIXES = ".csv .tsv .tab .txt .md .xlsx .xlsm .xls .ods .parquet .json .jsonl .ndjson .arff .gz"


def hints_of(given: Mapping[str, Any]) -> Hints:
    """From the arguments of `advise` or `compare`, by name."""
    value, where, header, decimal = (given[name] for name in ("value", "where", "header", "decimal"))
    count, spread = given.get("count"), given.get("spread")
    if not isinstance(where, Mapping | None):
        raise InputError('where must be a dict of columns and entries, such as {"metric": "accuracy"}')
    hints = Hints(
        _texts(given["by"]),
        _text(value),
        flag("wide", given["wide"]),
        None if header is None else flag("header", header),
        None if decimal is None else one_of("decimal mark", decimal, ("point", "comma")),
        given["sheet"],
        [(str(column), entry) for column, own in (where or {}).items() for entry in _texts(own) or [""]],
        _texts(given["columns"]),
        flag("transpose", given["transpose"]),
        _texts(given["pair_by"]),
        count if count is None or isinstance(count, str) else whole_number("count", count, 2, MOST_SAMPLES),
        spread if spread is None or level_in(str(spread)) else one_of("spread", spread, ("std", "se", "95%")),
        _texts(given.get("trials")),
        _text(given.get("successes")),
        _text(given["per"]),
        _texts(given["ignore"]),
    )
    if hints.wide and (hints.by or value is not None or hints.transpose):
        raise InputError("--wide makes every column an alternative; leave out --by, --value and --transpose")
    if value is not None and (hints.columns or hints.transpose):
        raise InputError("--value names the one column of samples; leave out --columns and --transpose")
    if hints.names_counts and (hints.wide or hints.columns or hints.transpose or value or count or hints.per):
        raise InputError(
            "--trials and --successes name the columns of counts; leave out --value, --columns, --count, "
            "--per, --wide and --transpose"
        )
    return hints


def _text(given: Any) -> str | None:
    return None if given is None else str(given)


def _texts(given: Any) -> list[str]:
    return list(
        map(str, given if isinstance(given, list | tuple | set) else [] if given is None else [given])
    )


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return source == "-" or Path(source).suffix.lower() in _SUFFIXES.split()
    return not isinstance(source, Scenario | Problem)


def read_for(source: Any, hints: Hints, options: Options, minimize: bool | None) -> Results:
    """With the outputs that the options name. `minimize` is as the user gave it."""
    hints = hints._replace(
        value=hints.value or options.objective,
        outputs=options.other_outputs,
        objectives=options.objectives or {},
        minimize=bool(options.minimize),
        on_failure=options.stand_in,
    )
    results = read_results(source, hints)
    results.warnings = results.caveats(options.minimize if options.objectives else minimize)
    return results


def table_problem(
    source: Any, hints: Hints, options: Options, given: Mapping[str, Any]
) -> tuple[Problem, Options, Results]:
    """The problem; the options, with what the table says of them; and the table, with notes and warnings."""
    budget, variance = given["budget"], given["variance"]
    if budget is None:
        raise InputError("a table of samples has no budget of its own; give one with --budget")
    hints = hints._replace(paired=options.common_seeds, outputs=options.other_outputs)
    results = read_for(source, hints, options, given["minimize"])
    is_said = given["minimize"] is not None or options.objectives
    minimize = options.minimize if is_said else bool(results.minimize)
    options = replace(options, minimize=minimize, objective=results.objective if hints.outputs else None)
    tables = _whole(results, hints)
    _, count, mean, squares = tables[0].summaries()
    check_scale(mean, squares, results.objective)
    if count.min() < 2:
        raise InputError(
            f"resampling needs two samples of each alternative; {results.names[count.argmin()]} has fewer"
        )
    if given["instances"]:
        options = replace(options, instances=int(count[0]))
        if given["instances"] is not True and given["instances"] != count[0]:
            raise InputError(
                f"instances is {given['instances']!r}, but the table has {count[0]:,.0f} whole rows"
            )
        budget = min(whole_number("budget", budget, 0, MOST_SAMPLES), int(count.sum()))
    binary = tables[0].binary and variance is None and not options.instances
    if minimize:
        mean = (1 if binary else 0) - mean
    keys: dict[str, Any] = {"model": "bernoulli" if binary else "normal-gamma"}
    if variance is not None:
        keys = {"variance": variance, "noise_std": np.sqrt(squares / count)}
    if binary and (hints.paired or hints.outputs):
        keys["initial"] = first_samples(None, 2, whole_number("budget", budget, 0, MOST_SAMPLES), len(count))
    columns = [_columns(each, options.quantile) for each in tables]
    names = [options.objective, *hints.outputs]
    means, values, quantiles = [
        dict(zip(names, part, strict=True)) if hints.outputs else part[0]
        for part in zip(*columns, strict=True)
    ]
    world = TableWorld(
        means,
        values,
        quantiles,
        (count.cumsum() - count).astype(np.uint32),
        count.astype(np.uint32),
        instances=options.instances,
    )
    aim = f"{'smallest' if minimize else 'largest'} mean {results.objective or ''}".strip()
    best = f"whose {aim}, that of {results.names[mean.argmax()]}, counts"
    truth = "whose own figures count" if hints.outputs or options.quantile else best
    results.reading.append(
        f"Samples are drawn from the table, {truth} as the truth. In order: {listed(results.names, 10)}."
    )
    problem = replaced(problem_of(Scenario(true_mean=mean, budget=budget, **keys), world), _has_initial=False)
    if options.instances:
        problem = replaced(problem, initial=first_of_list(None, budget, len(count), options.instances))
    return problem, options, results


def _columns(results: Results, quantile: float | None) -> tuple[Any, ...]:
    """The means, the samples and the quantiles, as a `TableWorld` takes them."""
    raw, (_, count, mean, _) = results.raw("resampling"), results.summaries()
    values = raw.value[np.lexsort((raw.row, raw.owner))]
    if quantile is None:
        return mean, values, None
    columns = np.split(values, count.cumsum()[:-1].astype(int))
    return mean, values, np.array([np.quantile(each, quantile, method="inverted_cdf") for each in columns])


def _whole(results: Results, hints: Hints) -> list[Results]:
    """The objective and each other output: only the samples that have all, and if paired, only whole rows."""
    for name in hints.outputs:
        check_output("a constraint", name, results.outputs)
    tables = [results, *(results.outputs[name].in_order_of(results.names) for name in hints.outputs)]
    if hints.paired:
        check_paired(results, "--common-seeds")
    raws, size = [each.raw("resampling") for each in tables], len(results.names)
    if len(raws) > 1:
        cells = reduce(np.intersect1d, (raw.row * size + raw.owner for raw in raws))
        raws = [_only(raw, np.isin(raw.row * size + raw.owner, cells)) for raw in raws]
    if hints.paired:
        sizes = np.bincount(raws[0].row)
        whole = sizes == size
        if whole.sum() < 2:
            raise InputError(
                f"common seeds need two rows that have every alternative, and there are {whole.sum()}"
            )
        if lacking := np.count_nonzero(sizes) - whole.sum():
            results.reading.append(f"Rows that lack an alternative are left out: {lacking:,}.")
        raws = [_only(raw, whole[raw.row]) for raw in raws]
    return [Results(results.names, raw) for raw in raws]


def _only(raw: Raw, kept: np.ndarray) -> Raw:
    return Raw(*(column[kept] for column in raw))
