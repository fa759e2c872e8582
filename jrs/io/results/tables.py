"""A table to samples, by the layout that fits it best."""

from types import ModuleType

from jrs.core.errors import InputError
from jrs.core.results import Results
from jrs.io.results.body import Body, body_of
from jrs.io.results.grid import Grid
from jrs.io.results.hints import Hints, Unclear
from jrs.io.results.layouts import counts, long, search, summary, transposed, wide
from jrs.io.results.layouts.table import Match, ResultsTable

_LAYOUTS = (search, transposed, wide, summary, counts, long)  # of two that fit as well, the first is taken


def read_table(grid: Grid, hints: Hints, stem: str = "") -> Results:
    """`stem` is the name of the file, if there is one."""
    if hints.outputs and hints.value is None:
        raise InputError("constraints need --value, which names the column to optimise")
    described: dict[str, str | None] = {}
    results = _read(grid, hints, stem, described)
    if hints.outputs and hints.value is not None:
        own = {name: _read(grid, hints.for_output(name), stem, described) for name in hints.outputs}
        results.include(hints.value, own)
        for name in list(hints.objectives)[1:]:
            results.reading += own[name].reading
            results.warnings = list(dict.fromkeys(results.warnings + own[name].warnings))
    return results


def _read(grid: Grid, hints: Hints, stem: str, described: dict[str, str | None]) -> Results:
    """`described` gains the columns of spreads and units that it uses, each with its output."""
    body = body_of(grid, hints, stem)
    try:
        table = ResultsTable(body, hints, stem)
        results: Results = _best_layout(table).read(table)
    except Unclear as unclear:
        unclear.columns = _shown(body)
        raise
    for title in table.beside:
        if (other := described.setdefault(title, hints.value)) != hints.value:
            raise InputError(
                f"column {title!r} cannot be for both {other} and {hints.value}; give each its own, and name "
                "it after that output"
            )
    return results


def _best_layout(table: ResultsTable) -> ModuleType:
    asked = (layout for layout in _LAYOUTS if layout.fit(table) == Match.AS_ASKED)
    return next(asked, None) or max(_LAYOUTS, key=lambda layout: layout.fit(table))


def _shown(body: Body) -> list[str]:
    if body.named:
        return body.titles
    first = body.grid.lines(body.rows[:1])[0]
    return [f"{title} ({cell[:20]})" for title, cell in zip(body.titles, first, strict=False)]
