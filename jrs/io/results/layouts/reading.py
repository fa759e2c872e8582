"""The steps that all layouts share, and the sentence that says what became of each row and column."""

from collections import Counter
from functools import cached_property

import numpy as np

from jrs.core.errors import LARGEST, InputError, listed
from jrs.core.results import Raw, Results, RowNames, Summaries, check_alternatives
from jrs.io.results import footers, pairing, strays, units
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_number, word
from jrs.io.results.checks import gaps
from jrs.io.results.columns import may_be_samples
from jrs.io.results.direction import says_smaller
from jrs.io.results.hints import Unclear
from jrs.io.results.layouts.table import ResultsTable
from jrs.io.results.side_columns import side_columns
from jrs.io.results.values import read_values
from jrs.io.results.written import SECONDS
from jrs.report.text import counted


class Reading:
    """The numbers in the columns at `places`, without the rows that are not data.

    Where `keys` name the alternatives, `owners` has each row's place in `names`. `how` gains a phrase for
    each step that changes the numbers.
    """

    def __init__(
        self,
        table: ResultsTable,
        kind: str,
        keys: list[int],
        places: list[int],
        named: pairing.Levels | None = None,
    ) -> None:
        self.table, self.body, self.hints = table, table.body, table.hints
        self.kind, self.keys, self.places = kind, keys, places
        self.titles, self._used = self.body.titles_of(places), {*keys, *places, *table.taken}
        self.how: list[str] = []
        self.unchecked: list[object] = []
        self.unit, self.units_said = "", self.body.units
        body, are_whole = self.body, kind == "counts"
        self.values = read_values(body.grid, places, body.rows, self.hints.decimal, are_whole)
        self.owners, self.names = named or (pairing.combined(body, keys) if keys else (np.zeros(0, int), []))
        check_alternatives(len(self.names) - 10)  # a few may be totals
        if keys:
            self._drop_rows_of_nothing()
        self._drop_summaries()
        self._check_names()

    def _drop_rows_of_nothing(self) -> None:
        is_line = strays.unsplit_lines(self.body)
        self.body.skip(is_line.sum(), "line", "with no separator")
        self._drop(is_line)
        if "" in self.names:
            is_void = (self.owners == self.names.index("")) & np.isnan(self.values.numbers).all(axis=1)
            self.body.skip(is_void.sum(), "row", "with no name and no number")
            self._drop(is_void)

    def _drop_summaries(self) -> None:
        body, table, has_counts = self.body, self.table, self.kind in ("counts", "summary")
        numbers = self.values.numbers[:, : 2 if has_counts else None]
        labels = [place for place in (*table.indexes, *table.pairs) if place not in self.keys]
        rows = footers.Rows(body, numbers, self.owners, self.names, has_counts)
        found = rows.summaries(labels if self.keys else labels + table.texts)
        gone = np.zeros(len(numbers), bool)
        gone[list(found)] = True
        found |= dict.fromkeys(strays.stray_rows(body, self.places, self.values.faulty, gone), "")
        if found:
            gone[list(found)] = True
            body.skipped.append(footers.in_words(body.grid.numbers[body.rows], found))
            self._drop(gone)

    def _drop(self, gone: np.ndarray) -> None:
        if gone.all():
            raise InputError("it has no rows of samples")
        if gone.any():
            self.body.rows, self.values = self.body.rows[~gone], self.values.of_rows(~gone)
        if gone.any() and self.names:
            used, self.owners = np.unique(self.owners[~gone], return_inverse=True)
            self.names = [self.names[code] for code in used.tolist()]

    def _check_names(self) -> None:
        for code, name in enumerate(self.names):
            if not name or name.count("\n") > 1:
                fault = "has an unclosed quote" if name else "is empty; name the alternative in every row"
                number = self.number_of((self.owners == code).argmax())
                cause = f"row {number}, column {self.body.titles[self.keys[0]]!r} {fault}"
                raise Unclear(cause, *remedies) if (remedies := self.table.by_metric()) else InputError(cause)
        if self.keys and not self.table.by and all(map(is_number, self.names[:60])):
            self._doubt_numbers_for_names(self.keys[0])

    def _doubt_numbers_for_names(self, key: int) -> None:
        """Names come in blocks or in turn, as samples would not."""
        body, owners, size = self.body, self.owners, len(self.names)
        is_planned = (np.diff(owners) >= 0).all() or (owners[size:] == owners[:-size]).all()
        if not is_planned or (size == len(owners) and may_be_samples(body, key, self.places)):
            title, others = body.titles[key], listed(body.titles_of(p for p in body.present if p != key))
            caveat = (
                f"Column {title!r} is taken for names, though its numbers could be samples, like {others}."
            )
            body.warnings.append(f"{caveat} Settle that with --by, or with --columns.")

    def number_of(self, row: int | np.integer) -> int:
        return int(self.body.grid.numbers[self.body.rows[row]])

    def drop_side_columns(self, needs_heading: bool) -> None:
        found = side_columns(self.titles, self.values.numbers, needs_heading) if len(self.places) > 2 else {}
        for place, name in found.items():
            self.body.skipped.append(f"column {self.titles[place]} (the {name} of others)")
        if found:
            kept = [place for place in range(len(self.places)) if place not in found]
            self.places, self.values = [self.places[place] for place in kept], self.values.of_columns(kept)
            self.titles = self.body.titles_of(self.places)
        for title in self.titles[-30:]:
            if words.bare(title) in words.TOTALS | words.COMPARISONS and not self.hints.wide:
                self.body.warnings.append(f"Column {title!r} is kept, since the others do not give it.")

    @cached_property
    def others(self) -> list[int]:
        """The columns that are left out."""
        body, outputs = self.body, set(map(word, [*self.hints.outputs, *self.hints.objectives]))
        return [p for p in body.present if p not in self._used and word(body.titles[p]) not in outputs]

    def beside(self, place: int) -> np.ndarray:
        """The numbers of one more column, which is then not left out."""
        if place in self.others:
            self.others.remove(place)
        return read_values(self.body.grid, [place], self.body.rows, self.hints.decimal, False).numbers[:, 0]

    def in_one_unit(self, first: int = 0) -> np.ndarray:
        """The numbers. The columns before `first` are counts, which have no unit."""
        table = self.values.numbers
        if max(np.fmax.reduce(table, None), -np.fmin.reduce(table, None)) > LARGEST:
            row, column = np.argwhere(np.abs(table) > LARGEST)[0]
            where = f"row {self.number_of(row)}, column {self.titles[column]!r}"
            raise InputError(f"{where}: {table[row, column]:g} is too large")
        if first == len(self.places):
            return table
        self.unit = units.unit_of(self.body, self.places[first:], self.values.of_columns(slice(first, None)))
        if (factors := self._factors(first)) is not None and not self.unit:
            squared = [1 + (words.bare(title) in words.VARIANCES) for title in self.titles[first:]]
            self.unit, table = SECONDS, np.hstack([table[:, :first], table[:, first:] * factors**squared])
            if self.values.spreads is not None:
                self.values = self.values._replace(spreads=self.values.spreads * factors)
        if self.unit:
            self.how.append(units.in_words(self.unit))
        return table

    def _factors(self, first: int) -> np.ndarray | None:
        """To seconds, where the units of time differ."""
        body, place = self.body, units.units_column(self.body, self.others, self.titles[first])
        if place is not None:
            codes, self.units_said = body.grid.levels(place, body.rows)
            if (factors := units.scale_of_rows(body.titles[place], codes, self.units_said)) is not None:
                self.others.remove(place)
                self.how.append(f"units from {body.titles[place]}")
                self.table.beside += [body.titles[place]] if self.hints.objectives else []
                return factors
        return None if self.kind == "summary" else units.scale_of_headings(self.titles)

    def results(self, data: Raw | Summaries, rows: RowNames | None = None, paired_by: str = "") -> Results:
        body, measures = self.body, self.titles[-2:-1] if self.kind == "summary" else self.titles
        holes = self._count_gaps()
        results = Results(self.names, data, [self._description(paired_by)], binary=self.kind == "counts")
        results.rows, results.warnings, results.unit = rows, body.warnings, self.unit
        results.unchecked, results.gaps = self.unchecked, holes
        if self.kind != "counts":
            times = [] if body.is_turned else self.units_said or [self.unit]
            results.says_smaller = says_smaller(body, self.hints, measures, times)
        return results

    def is_gap(self) -> np.ndarray:
        """For each cell. An alternative's column, or its only row, may simply be shorter than the rest."""
        is_lost = np.isnan(self.values.numbers)
        if not is_lost.any() or (self.keys and (len(self.places) == 1 or len(self.owners) > len(self.names))):
            return is_lost
        return gaps.within(is_lost, axis=int(bool(self.keys)))

    def _count_gaps(self) -> Counter[str]:
        is_lost, is_gap = (
            np.isnan(self.values.numbers),
            self.is_gap() & (self.kind not in ("summary", "counts")),
        )
        if not is_lost.any():
            return Counter()
        if self.hints.gap_value is not None and is_gap.any():
            self.how.append(f"{counted(is_gap.sum(), 'gap')} counted as {self.hints.gap_value:g}")
            is_lost, is_gap = is_lost & ~is_gap, is_gap & False
        lost, within = (
            np.bincount(self.owners, each.sum(axis=1)).astype(int) if self.keys else each.sum(axis=0)
            for each in (is_lost, is_gap)
        )
        self.body.skip(lost.sum(), "cell", f"empty or marked as missing{gaps.whose(self.names, lost)}")
        return gaps.by_name(self.names, within)

    def _description(self, paired_by: str) -> str:
        body, form = self.body, [f"{self.kind} layout", self.body.grid.description]
        if self.values.mark == ",":
            form.append("decimal commas")
        roles = self._roles() + self.how
        if paired_by:
            roles.append(f"paired by {paired_by}")
        if body.filters:
            roles.append(f"only rows with {listed(list(map('='.join, self.hints.where)))}")
        others = [title for title in body.titles_of(self.others + self.table.ignored) if title != paired_by]
        body.skip(len(others), "other column", f"({listed(others, 12)})")
        skipped = f" Skipped {'; '.join(body.skipped)}." if body.skipped else ""
        return f"{', '.join(form)}; {'; '.join(roles)}.{skipped}"

    def _roles(self) -> list[str]:
        if self.keys:
            by = "column" if self.body.is_turned else listed(self.body.titles_of(self.keys))
            return [f"alternatives by {by}", f"numbers from {listed(self.titles)}"]
        is_numbered = not self.body.named and self.names[0].isdecimal()
        unnamed = ", numbered since there is no header" if is_numbered else ""
        return [f"a column for each alternative{unnamed}: {listed(self.names)}"]
