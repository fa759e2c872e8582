"""From a sheet to results, a row at a time, so that memory goes to numbers and not to text."""

from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile

import numpy as np

from jrs.errors import LARGEST, InputError
from jrs.files.results import cells
from jrs.files.results import vocabulary as words
from jrs.files.results.header import filled, find_head
from jrs.files.results.layouts import Hints, find_layout, titles_of, unclear
from jrs.files.results.pooled import Raw, Results, Summaries, check_alternatives, in_order
from jrs.files.results.sheets import Row, Sheet
from jrs.report import counted, listed

_MARKS = {"point": ".", "comma": ","}
_MOST_FACTORS = 50  # a table with more columns is taken for wide


def read_table(sheet: Sheet, hints: Hints) -> Results:
    return _Table(sheet, hints).results()


class _Table:
    def __init__(self, sheet: Sheet, hints: Hints) -> None:
        self._sheet, self._hints = sheet, hints
        self._head = find_head(sheet, hints.header)
        check_alternatives(len(self._head.headings) - 1)
        self._layout, self._titles = find_layout(self._head, hints), titles_of(self._head)
        self._remarks: set[int] = set()
        wanted = (row[place] for _, row in self._rows() for place in self._layout.values)
        whole = self._layout.kind == "counts"
        self._mark = (
            _MARKS[hints.decimal] if hints.decimal else cells.decimal_mark(wanted, sheet.separator, whole)
        )
        self._read = cells.reader(self._mark)
        self._names: dict[str, int] = {}
        self._left_out: list[str] = []

    def results(self) -> Results:
        numbers, owners, pairing, table = self._scan()
        kind = self._layout.kind
        for row, column in np.argwhere(np.abs(table) > LARGEST)[:1]:
            title = self._titles[self._layout.values[column]]
            raise InputError(
                f"row {numbers[row]}, column {title!r}: {table[row, column]:g} is too large a sample"
            )
        data: Raw | Summaries
        if kind == "wide":
            self._check_wide(table)
            rows, columns = np.nonzero(~np.isnan(table))
            names, data = (
                [self._titles[place] for place in self._layout.values],
                Raw(columns, rows, table[rows, columns]),
            )
        else:
            keep = self._without_last_totals(numbers, owners)
            numbers, owners, pairing, table = numbers[keep], owners[keep], pairing[keep], table[keep]
            names, known = list(self._names), ~np.isnan(table[:, 0])
            if kind == "long":
                repeats = len(np.unique(pairing)) < len(pairing) and pairing.any()
                data = Raw(owners[known], (pairing if repeats else in_order(owners))[known], table[known, 0])
            else:
                data = self._summaries(numbers, owners, table)
        return Results(names, data, [self._description(table)], binary=kind == "counts")

    def _rows(self) -> Iterator[Row]:
        width = len(self._head.headings)
        for number, row in filled(dropwhile(lambda row: row[0] < self._head.start, self._sheet.rows())):
            if len(row) == 1 and self._layout.keys:
                self._remarks.add(number)
                continue
            yield number, row if len(row) >= width else row + [""] * (width - len(row))

    def _scan(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each row of data: its number, its alternative, its label's code, and its values."""
        _, keys, places, indexes = self._layout
        numbers, owners, pairing, values = array("q"), array("q"), array("q"), array("d")
        labels: dict[str, int] = {}
        label = self._pairing_column()
        for number, row in self._rows():
            if any(
                row[place][:1].isalpha() and cells.word(row[place]) in words.STATISTICS for place in indexes
            ):
                self._left_out.append(str(number))
            elif (found := self._values(number, row, places)) is not None:
                numbers.append(number)
                values.extend(found)
                if keys:
                    owners.append(self._owner(number, row))
                    pairing.append(0 if label is None else labels.setdefault(row[label].strip(), len(labels)))
        return (
            np.asarray(numbers),
            np.asarray(owners),
            np.asarray(pairing),
            np.asarray(values).reshape(-1, len(places)),
        )

    def _pairing_column(self) -> int | None:
        """The index column that best tells which samples belong together, if that matters."""
        indexes = [place for place in self._layout.indexes if words.is_index(self._head.headings[place])]
        order = [cells.word(self._titles[place]) for place in indexes]
        ranked = sorted(
            zip(order, indexes, strict=True), key=lambda pair: ("seed" not in pair[0], "rep" not in pair[0])
        )
        return ranked[0][1] if ranked and self._hints.paired else None

    def _values(self, number: int, row: list[str], places: list[int]) -> list[float] | None:
        """None for a row that is not data."""
        headings = self._head.headings
        beyond = [cell.strip() for cell in row[len(headings) :] if cell.strip()]
        try:
            if self._mark == "." and not beyond:
                return [float(row[place]) for place in places]
        except ValueError:
            pass
        texts = [place for place in places if cells.is_text(row[place])]
        if texts and list(map(cells.name_in, row[: len(headings)])) == headings:
            return None
        labels = [*beyond, *(row[place] for place in texts)]
        if labels and all(cells.word(label) in words.STATISTICS for label in labels):
            self._left_out.append(str(number))
            return None
        if beyond:
            raise InputError(
                f"row {number} has more cells than the header's {len(headings)}; check its separators"
            )
        found = []
        for place in places:
            try:
                found.append(self._read(row[place]))
            except ValueError:
                hint = "mend it, or leave it empty" if texts else "it mixes decimal points and commas"
                raise InputError(
                    f"row {number}, column {self._titles[place]!r}: {row[place].strip()[:40]!r} is not "
                    f"a number; {hint}"
                ) from None
        return found

    def _owner(self, number: int, row: list[str]) -> int:
        keys = self._layout.keys
        parts = [cells.name_in(row[place]) for place in keys]
        name = (
            parts[0]
            if len(keys) == 1
            else ", ".join(f"{self._titles[k]}={part}" for k, part in zip(keys, parts, strict=True))
        )
        if name not in self._names:
            if not any(parts) or name.count("\n") > 1:
                fault = (
                    "has an unclosed quote"
                    if name.count("\n")
                    else "is empty; name the alternative in every row"
                )
                raise InputError(f"row {number}, column {self._titles[keys[0]]!r} {fault}")
            totals = [part for part in parts if part]
            self._names[
                totals[0] if len(totals) == 1 and cells.word(totals[0]) in words.STATISTICS else name
            ] = len(self._names)
            check_alternatives(len(self._names) - 1)
            return len(self._names) - 1
        return self._names[name]

    def _without_last_totals(self, numbers: np.ndarray, owners: np.ndarray) -> slice:
        """An alternative may be called Mean or Max, but a summary row is alone in its name, and last."""
        rows = np.bincount(owners)
        labels = words.STATISTICS if np.median(rows) > 1 or rows[0] > 1 else words.TOTALS
        end = len(owners)
        while end > 1 and rows[owners[end - 1]] == 1 and cells.word(next(reversed(self._names))) in labels:
            end -= 1
            self._names.popitem()
        self._left_out += map(str, numbers[end:])
        return slice(end)

    def _summaries(self, numbers: np.ndarray, owners: np.ndarray, table: np.ndarray) -> Summaries:
        def refuse(rows: np.ndarray, fault: str) -> None:
            for row in np.flatnonzero(rows)[:1]:
                raise InputError(f"row {numbers[row]} ({list(self._names)[owners[row]]}) {fault}")

        titles = [self._titles[place] for place in self._layout.values]
        count = table[:, 0] + (table[:, 1] if cells.word(titles[0]) in words.FAILURES else 0)
        used = ~np.isnan(table[:, :2]).all(axis=1) & ((count != 0) | (table[:, 1] > 0) & (len(titles) == 2))
        refuse(
            used & ~((table[:, 0] >= 0) & (count % 1 == 0) & (count < 2**53)),
            f"needs a whole number of {titles[0]}",
        )
        if self._layout.kind == "counts":
            refuse(
                used & ~((table[:, 1] >= 0) & (table[:, 1] % 1 == 0)), f"needs a whole number of {titles[1]}"
            )
            refuse(table[:, 1] > count, f"has more {titles[1]} than {titles[0]}")
            mean = table[:, 1] / np.maximum(count, 1)
            squares = count * mean * (1 - mean)
        else:
            mean, spread, kind = table[:, 1], np.where(count > 1, table[:, 2], 0), cells.word(titles[2])
            refuse(
                used & (np.isnan(mean) | ~(spread >= 0)),
                f"needs a {titles[1]}, and a {titles[2]} of 0 or more",
            )
            variance = (
                spread if kind in words.VARIANCES else spread**2 * (count if kind in words.ERRORS else 1)
            )
            squares = variance * (count - 1)
        return Summaries(owners[used], count[used], mean[used], squares[used])

    def _check_wide(self, table: np.ndarray) -> None:
        titles = [self._titles[place] for place in self._layout.values]
        name, uses = Counter(titles).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{uses} columns are headed {name!r}; give each alternative a name of its own")
        if (
            self._hints.wide
            or not 1 < len(titles) <= _MOST_FACTORS
            or np.isin(table[~np.isnan(table)], (0, 1)).all()
        ):
            return
        columns = [column[~np.isnan(column)] for column in table.T]
        levels = [np.unique(column, return_counts=True)[1] for column in columns]
        for place, column, repeats in zip(self._layout.values, columns, levels, strict=True):
            if len(column) == len(table) and 1 < len(repeats) <= len(column) / 2:
                designed = np.ptp(repeats) == 0 or (np.all(np.diff(column) >= 0) and repeats.min() > 1)
                if designed or 3 * len(repeats) <= max(map(len, levels)):
                    raise InputError(unclear(self._titles, place))

    def _description(self, table: np.ndarray) -> str:
        kind, keys, values, indexes = self._layout

        def named(places: list[int]) -> str:
            return listed([self._titles[place] for place in places])

        how = [f"{kind} layout", self._sheet.description] + ["decimal commas"] * (self._mark == ",")
        if kind == "wide":
            numbered = "" if self._head.named else ", numbered since there is no header"
            columns = f"a column for each alternative{numbered}: {named(values)}"
        else:
            columns = f"alternatives by {named(keys)}; numbers from {named(values)}"
        missing = int(np.isnan(table).sum())
        skipped = [counted(self._head.titles, "title row")] * bool(self._head.titles)
        skipped += [f"{counted(missing, 'cell')} empty or marked as missing"] * bool(missing)
        skipped += [f"a summary in row {listed(self._left_out)}"] * bool(self._left_out)
        skipped += [f"{counted(len(self._remarks), 'line')} with no separator"] * bool(self._remarks)
        unused = [
            *indexes,
            *(place for place in range(len(self._titles)) if keys and self._head.headings[place]),
        ]
        unused = [place for place in dict.fromkeys(unused) if place not in keys + values]
        skipped += [f"{counted(len(unused), 'other column')} ({named(unused)})"] * bool(unused)
        return f"{', '.join(how)}; {columns}." + f" Skipped {'; '.join(skipped)}." * bool(skipped)
