"""scikit-learn's `cv_results_`: a row for each candidate, and a score for each split."""

import numpy as np

from jrs.core.errors import listed
from jrs.core.results import Results, RowNames
from jrs.io.results.cells import is_missing
from jrs.io.results.grid import merged
from jrs.io.results.hints import Unclear
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.layouts.samples import paired, samples_in
from jrs.io.results.layouts.table import Match, ResultsTable
from jrs.io.results.pairing import Levels
from jrs.io.results.vocabulary import FOLD_SCORE


def fit(table: ResultsTable) -> Match:
    hints = table.hints
    is_free = "params" in table.titles and not (hints.by or hints.value or hints.wide or hints.pair_by)
    return Match.AS_ASKED if is_free and any(map(FOLD_SCORE.fullmatch, table.titles)) else Match.NONE


def read(table: ResultsTable) -> Results:
    _check_is_one_round(table)
    keys = [place for place, title in enumerate(table.titles) if title.startswith("param_")]
    keys = keys or [table.titles.index("params")]
    reading = Reading(table, "cv_results_", keys, table.chosen or _scores(table), _candidates(table, keys))
    samples, splits = samples_in(reading)
    labels = [title.partition("_")[0].removeprefix("split") for title in reading.titles]
    return paired(reading, samples._replace(row=splits), RowNames("split", labels), "split")


def _check_is_one_round(table: ResultsTable) -> None:
    """A halving search gives each round more data."""
    if {"iter", "n_resources"} <= set(table.titles):
        rounds = table.body.grid.levels(table.titles.index("iter"), table.body.rows)[1]
        if len(rounds) > 1:
            remedies = ({"where": [("iter", each)]} for each in reversed(rounds))
            raise Unclear("its rounds had different resources, so their scores cannot be compared", *remedies)


def _scores(table: ResultsTable) -> list[int]:
    metrics = {
        place: found[1] for place, title in enumerate(table.titles) if (found := FOLD_SCORE.fullmatch(title))
    }
    if len(names := list(dict.fromkeys(metrics.values()))) > 1:
        remedies = ({"columns": [f"split*_test_{name}"]} for name in names)
        raise Unclear(f"it has several metrics: {listed(names)}", *remedies)
    return list(metrics)


def _candidates(table: ResultsTable, keys: list[int]) -> Levels:
    """Named as in "C=1, kernel=rbf". One of several grids lacks the others' parameters."""
    settings = []
    for place in keys:
        codes, entries = table.body.grid.levels(place, table.body.rows)
        name = table.titles[place].removeprefix("param_")
        said = ["" if is_missing(each) and each.lower() != "none" else f"{name}={each}" for each in entries]
        settings.append([" ".join(said[code].split()) for code in codes.tolist()])
    names = [", ".join(filter(None, own)) or "defaults" for own in zip(*settings, strict=True)]
    return merged(np.arange(len(names)), names)
