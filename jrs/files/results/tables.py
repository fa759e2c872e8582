"""Step three of reading: a table to samples, with a sentence that gives each column's role."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from jrs.core.errors import LARGEST, InputError, listed
from jrs.core.results import Raw, Results, RowNames, Summaries, check_alternatives, in_order
from jrs.display.text import counted
from jrs.files.results import doubts, pairing, units
from jrs.files.results import vocabulary as words
from jrs.files.results.body import Body, body_of
from jrs.files.results.cells import word
from jrs.files.results.columns import factor_among
from jrs.files.results.footers import drop_summary_rows, named_totals
from jrs.files.results.grid import Grid
from jrs.files.results.hints import ANY_COUNT, Hints, Unclear
from jrs.files.results.layouts import could_name, find_layout
from jrs.files.results.pooled import has_repeats
from jrs.files.results.summaries import completed, summaries_of
from jrs.files.results.values import read_values
from jrs.files.results.written import SECONDS


def read_table(grid: Grid, hints: Hints, stem: str = "") -> Results:
    """`stem` is the name of the file, if there is one."""
    if hints.outputs and hints.value is None:
        raise InputError("constraints need --value, which names the column to optimise")
    described: dict[str, str | None] = {}
    results = _read(grid, hints, stem, described)
    if hints.outputs and hints.value is not None:
        own = {name: hints._replace(value=name, for_constraint=True) for name in hints.outputs}
        results.include(hints.value, {name: _read(grid, each, stem, described) for name, each in own.items()})
        for name in hints.objectives[1:]:
            results.reading += results.outputs[name].reading
            results.warnings = list(dict.fromkeys(results.warnings + results.outputs[name].warnings))
    return results


def _read(grid: Grid, hints: Hints, stem: str, described: dict[str, str | None]) -> Results:
    """`described` gains the columns of spreads and units that it uses, each with its output."""
    body = body_of(grid, hints, stem)
    try:
        table = _Table(body, hints, stem)
        results = table.results()
    except Unclear as unclear:
        unclear.columns = body.titles
        if not body.named:
            first = body.grid.lines(body.rows[:1])[0]
            unclear.columns = [
                f"{title} ({cell[:20]})" for title, cell in zip(body.titles, first, strict=False)
            ]
        raise
    for title in table.beside:
        if (other := described.setdefault(title, hints.value)) != hints.value:
            raise InputError(
                f"column {title!r} cannot be for both {other} and {hints.value}; give each its own, and name "
                "it after that output"
            )
    return results


class _Table:
    def __init__(self, body: Body, hints: Hints, stem: str) -> None:
        self._body, self._hints, self._stem = body, hints, stem
        self._layout = layout = find_layout(body, hints)
        self._titles = [body.titles[place] for place in layout.values]
        used = {*layout.keys, *layout.values, *layout.pairs, *body.filters}
        limited = set(map(word, [*hints.outputs, *hints.objectives]))
        self._others = [
            place
            for place, heading in enumerate(body.headings)
            if place not in used
            and (heading or any(body.first_cells[0][place]))
            and word(heading) not in limited
        ]
        self.beside = self._titles[-1:] if layout.kind == "summary" and len(self._titles) > 1 else []
        self._summary_rows: list[int] = []
        self._how: list[str] = []
        self._warnings: list[str] = []
        self._row_names: RowNames | None = None
        self._paired_by = listed([body.titles[place] for place in layout.pairs])

    def results(self) -> Results:
        body, layout = self._body, self._layout
        values = read_values(
            body.grid, layout.values, body.rows, self._hints.decimal, layout.kind == "counts"
        )
        self._values, self._summary_rows = drop_summary_rows(body, layout, values)
        names, owners = self._alternatives()
        unit, table = self._in_one_unit()
        known = ~np.isnan(table)
        if layout.kind in ("counts", "summary"):
            data: Raw | Summaries = self._summaries(names, owners, table)
            rows = np.flatnonzero(known.all(axis=1))
            means = (
                table[rows, 1] / np.maximum(table[rows, 0], 1) if layout.kind == "counts" else table[rows, -2]
            )
            self._check_others(Raw(owners[rows], rows, means), None)
        else:
            columns, samples = _samples(table, known, owners if layout.keys else None)
            self._warnings += doubts.check_names(body, layout, self._hints, names, samples, columns)
            self._check_others(samples, self._hints.paired)
            data = self._with_spreads(names, samples, known) or self._paired(samples, columns, owners)
        if self._hints.size and isinstance(data, Raw):
            raise InputError("--count is for means with their spreads, and this holds samples")
        results = Results(names, data, [self._description(known)], binary=layout.kind == "counts")
        results.rows, results.warnings, results.unit = self._row_names, self._warnings, unit
        results.says_smaller = self._says_smaller(unit)
        return results

    def _check_others(self, samples: Raw, paired: bool | None) -> None:
        indexes = self._layout.indexes
        self._warnings += doubts.left_out_warnings(self._body, self._others, indexes, samples, paired)

    def _row_namer(self, names: list[str], owners: np.ndarray, rows: np.ndarray) -> Callable[[int], str]:
        """For errors in summaries, which have these `owners` and are in these `rows` of the grid."""
        return lambda place: f"row {self._body.grid.numbers[rows[place]]} ({names[owners[place]]})"

    def _alternatives(self) -> tuple[list[str], np.ndarray]:
        """Their names, and in all but a wide table, that of each row."""
        body, keys = self._body, self._layout.keys
        if not keys:
            return self._columns_as_alternatives(), np.zeros(0, int)
        owners, names = pairing.combined(body, keys)
        totals = named_totals(names, owners, has_samples=self._layout.kind == "long")
        is_void = "" in names and (owners == names.index("")) & np.isnan(self._values.numbers).all(axis=1)
        if totals.any() or np.any(is_void):
            kept = ~(totals | is_void)
            self._summary_rows += body.grid.numbers[body.rows[totals]].tolist()
            body.rows, self._values = body.rows[kept], self._values.of_rows(kept)
            owners, names = pairing.combined(body, keys)
        check_alternatives(len(names))
        for code, name in enumerate(names):
            if not name or name.count("\n") > 1:
                number = body.grid.numbers[body.rows[(owners == code).argmax()]]
                fault = "has an unclosed quote" if name else "is empty; name the alternative in every row"
                raise InputError(f"row {number}, column {body.titles[keys[0]]!r} {fault}")
        return names, owners

    def _columns_as_alternatives(self) -> list[str]:
        body, hints, places = self._body, self._hints, self._layout.values
        suspect = None if hints.wide or hints.columns else factor_among(self._values.numbers)
        if suspect is not None:
            raise could_name(body, places[suspect], places, hints)
        name, uses = Counter(self._titles).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{uses} columns are headed {name!r}; give each alternative a name of its own")
        if hints.pooled and self._stem and len(places) == 1 and not body.named:
            self._titles = [self._stem]
        elif hints.pooled and not body.named and hints.header is None:
            numbers = self._values.numbers
            if len(places) == 2 and body.grid.separator == "," and not np.nansum(numbers % 1):
                self._warnings.append(
                    "If 4,1 is one number, give --decimal comma; if it is two, --no-header."
                )
            elif len(numbers) == 1:
                self._warnings.append(
                    "Each file was read as one sample of every alternative. If each file is an alternative, "
                    "give --by file --transpose; if not, --no-header."
                )
        return self._titles

    def _in_one_unit(self) -> tuple[str, np.ndarray]:
        body, kind, table = self._body, self._layout.kind, self._values.numbers
        if max(np.fmax.reduce(table, None), -np.fmin.reduce(table, None)) > LARGEST:
            row, column = np.argwhere(np.abs(table) > LARGEST)[0]
            where = f"row {body.grid.numbers[body.rows[row]]}, column {self._titles[column]!r}"
            raise InputError(f"{where}: {table[row, column]:g} is too large")
        if kind == "wide":
            doubts.check_restarts(body, table)
        first = max(len(self._titles) - 2, 0) if kind == "summary" else 0  # a count has no unit
        unit = units.unit_of(body, self._layout.values[first:], self._values.of_columns(first))
        factors = units.scale_of_headings(self._titles) if kind in ("wide", "transposed") else None
        if found := units.scale_of_rows(body, self._others, self._titles[first]):
            self._others.remove(found[0])
            self._how.append(f"units from {body.titles[found[0]]}")
            factors = found[1]
            self.beside += [body.titles[found[0]]] if self._hints.objectives else []
        if factors is not None and not unit and kind != "counts":
            squared = [1 + (words.bare(title) in words.VARIANCES) for title in self._titles[first:]]
            unit, table = SECONDS, np.hstack([table[:, :first], table[:, first:] * factors**squared])
            spreads = self._values.spreads
            self._values = self._values._replace(spreads=None if spreads is None else spreads * factors)
        self._how += [units.in_words(unit)] * bool(unit)
        return unit, table

    def _summaries(self, names: list[str], owners: np.ndarray, table: np.ndarray) -> Summaries:
        body, titles = self._body, self._titles
        if self._layout.kind == "summary":
            table, titles = completed(table, titles, self._hints)
            if body.is_turned:
                means = Raw(owners, owners, table[:, 1])
                self._warnings += doubts.check_measures(names, means, "alternatives", ())
        return summaries_of(table, titles, owners, self._row_namer(names, owners, body.rows))

    def _with_spreads(self, names: list[str], samples: Raw, known: np.ndarray) -> Summaries | None:
        """From cells such as 81.2 ± 0.9. Paired means are samples themselves, and need no spread."""
        body, hints = self._body, self._hints
        if self._values.spreads is None:
            return None
        counts = [place for place in self._others if word(body.titles[place]) in words.COUNTS]
        if hints.paired and not hints.size:
            self._how.append("the means alone, without their ±")
            return None
        needs = {} if hints.size or counts else {"size": ANY_COUNT}
        if needs or not hints.spread:
            kinds = [hints.spread] if hints.spread else ["std", "se"]
            raise Unclear(
                "its cells hold a mean ± a spread, but do not say "
                + " or ".join(["of how many samples"] * bool(needs) + ["which spread"] * (not hints.spread)),
                *(needs | {"spread": kind} for kind in kinds),
            )
        count = np.full(len(samples.row), float(hints.size or 0))
        if not hints.size:
            self._others.remove(counts[0])
            count = read_values(body.grid, counts[:1], body.rows, hints.decimal, True).numbers[samples.row, 0]
        self._how.append(f"each a mean ± its {hints.spread}")
        table = np.column_stack([count, samples.value, self._values.spreads.T[known.T]])
        row_name = self._row_namer(names, samples.owner, body.rows[samples.row])
        return summaries_of(table, ["n", "mean", hints.spread], samples.owner, row_name)

    def _paired(self, samples: Raw, columns: np.ndarray, owners: np.ndarray) -> Raw:
        """With the rows that samples share, in place of the table's own."""
        body, hints, (kind, _, _, indexes, pairs) = self._body, self._hints, self._layout
        if kind == "wide":
            self._row_names = pairing.rows_of_wide(body, indexes, pairs) if hints.paired else None
            return samples
        if not hints.paired:
            return samples if kind == "long" else samples._replace(row=in_order(samples.owner))
        rows, self._row_names = pairing.rows_of_long(body, indexes, pairs, owners, hints.pooled)
        self._paired_by = self._paired_by or self._row_names.title.replace("sample", "order")
        paired = samples._replace(row=rows[samples.row] * len(self._titles) + columns)
        if kind == "transposed":
            labels = self._row_names.labels if rows.max() else [""]
            named = [f"{label} {title}".strip() for label in labels for title in self._titles]
            self._row_names, self._paired_by = RowNames("column", named), "column"
        if pairs and has_repeats(paired):
            raise Unclear(
                f"some alternatives have two samples with the same {self._paired_by}",
                *({"pair_by": [body.titles[place]]} for place in self._others[:6]),
            )
        return paired

    def _says_smaller(self, unit: str) -> str:
        """Why smaller may be better, or nothing."""
        kind, body = self._layout.kind, self._body
        said = self._titles if kind in ("wide", "transposed") else self._titles[-2:][:1] * (kind != "counts")
        if said and all(map(words.says_smaller, said)):
            return f"The heading {said[0]!r}"
        for column, entry in self._hints.where:
            if word(column) in words.METRICS | words.PERHAPS_METRICS and words.says_smaller(entry):
                return f"The {column} {entry!r}"
        return "A unit of time" if unit == SECONDS and not body.is_turned else ""

    def _description(self, known: np.ndarray) -> str:
        body, (kind, keys, *_) = self._body, self._layout

        def named(places: Sequence[int]) -> str:
            return listed([body.titles[place] for place in places])

        how = [f"{kind} layout", body.grid.description] + ["decimal commas"] * (self._values.mark == ",")
        if kind == "wide":
            is_numbered = not body.named and re.fullmatch(r"\d+", self._titles[0])
            unnamed = ", numbered since there is no header" * bool(is_numbered)
            roles = [f"a column for each alternative{unnamed}: {listed(self._titles)}"]
        else:
            by = "column" if body.is_turned else named(keys)
            roles = [f"alternatives by {by}", f"numbers from {listed(self._titles)}"]
        roles += self._how + [f"paired by {self._paired_by}"] * bool(self._paired_by)
        roles += [f"only rows with {listed(list(map('='.join, self._hints.where)))}"] * bool(body.filters)
        missing = known.size - int(np.count_nonzero(known))
        skipped = body.skipped + [f"{counted(missing, 'cell')} empty or marked as missing"] * bool(missing)
        skipped += [f"a summary in row {listed(list(map(str, sorted(self._summary_rows))))}"] * bool(
            self._summary_rows
        )
        others = [place for place in self._others if body.titles[place] != self._paired_by]
        skipped += [f"{counted(len(others), 'other column')} ({named(others)})"] * bool(others)
        return f"{', '.join(how)}; {'; '.join(roles)}." + f" Skipped {'; '.join(skipped)}." * bool(skipped)


def _samples(table: np.ndarray, known: np.ndarray, owners: np.ndarray | None) -> tuple[np.ndarray, Raw]:
    """The column of each known value, and the samples. With no `owners` of rows, columns own them."""
    kept = slice(None) if known.all() else known.T.ravel()

    def flat(part: np.ndarray) -> np.ndarray:
        return np.broadcast_to(part, table.T.shape).reshape(-1)[kept]  # a view, where that can be

    columns = flat(np.arange(table.shape[1])[:, None])
    return columns, Raw(
        columns if owners is None else flat(owners), flat(np.arange(len(table))), flat(table.T)
    )
