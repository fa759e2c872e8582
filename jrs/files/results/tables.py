"""From a sheet to results, a row at a time, so that memory goes to numbers and not to text."""

from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile

import numpy as np

from jrs.errors import LARGEST, InputError
from jrs.files.results import cells
from jrs.files.results import vocabulary as words
from jrs.files.results.columns import factor_among, summaries_of
from jrs.files.results.header import filled, find_head
from jrs.files.results.layouts import Hints, find_layout, titles_of, unclear
from jrs.files.results.pooled import Raw, Results, Summaries, check_alternatives, in_order
from jrs.files.results.sheets import Row, Sheet
from jrs.report import counted, listed

_MARKS = {"point": ".", "comma": ","}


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
        self._words: list[str] = []
        self._left_out: list[int] = []
        self._paired_by = ""

    def results(self) -> Results:
        numbers, owners, labels, table = self._scan()
        kind, titles = self._layout.kind, [self._titles[place] for place in self._layout.values]
        for row, column in np.argwhere(np.abs(table) > LARGEST)[:1]:
            raise InputError(
                f"row {numbers[row]}, column {titles[column]!r}: {table[row, column]:g} is too large"
            )
        if not len(table):
            raise InputError("it has summary rows only")
        keep = self._without_totals(numbers, owners, labels)
        self._left_out += numbers[~keep].tolist()
        numbers, labels, table = numbers[keep], labels[keep], table[keep]
        data: Raw | Summaries
        if kind == "wide":
            suspect = None if self._hints.wide else factor_among(table)
            if suspect is not None:
                raise InputError(unclear(self._titles, self._layout.values[suspect]))
            name, uses = Counter(titles).most_common(1)[0]
            if uses > 1:
                raise InputError(
                    f"{uses} columns are headed {name!r}; give each alternative a name of its own"
                )
            rows, columns = np.nonzero(~np.isnan(table))
            names, data = titles, Raw(columns, rows, table[rows, columns])
        else:
            used, owners = np.unique(owners[keep], return_inverse=True)
            names, known = np.array(list(self._names), object)[used].tolist(), ~np.isnan(table[:, 0])
            if kind == "long":
                data = Raw(owners[known], self._pairing(owners, labels)[known], table[known, 0])
            else:
                data = summaries_of(
                    table, titles, owners, lambda row: f"row {numbers[row]} ({names[owners[row]]})"
                )
        return Results(names, data, [self._description(table)], binary=kind == "counts")

    def _rows(self) -> Iterator[Row]:
        width = len(self._head.headings)
        for number, row in filled(dropwhile(lambda row: row[0] < self._head.start, self._sheet.rows())):
            if len(row) == 1 and self._layout.keys:
                self._remarks.add(number)
                continue
            yield number, row if len(row) >= width else row + [""] * (width - len(row))

    def _scan(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each row of data: its number, its alternative, codes of its labels (0 for none), its values."""
        _, keys, places, indexes = self._layout
        numbers, owners, labels, values = array("q"), array("q"), array("q"), array("d")
        codes = {"": 0}
        # Text in a column that otherwise numbers its rows marks a summary, in whatever language.
        rows = self._head.rows
        numbering = [place for place in indexes if 2 * sum(row[place].isdigit() for row in rows) > len(rows)]
        for number, row in self._rows():
            marks = [row[place].strip() for place in indexes]
            if not "".join(marks).isdigit() and self._is_summary(row, numbering):
                self._left_out.append(number)
            elif (found := self._values(number, row, places)) is not None:
                numbers.append(number)
                values.extend(found)
                labels.extend(
                    [codes.setdefault(mark, len(codes)) for mark in marks]
                    if self._hints.paired
                    else map(bool, marks)
                )
                if keys:
                    owners.append(self._owner(number, row))
        label_table = np.asarray(labels).reshape(len(numbers), len(indexes))
        return (
            np.asarray(numbers),
            np.asarray(owners),
            label_table,
            np.asarray(values).reshape(-1, len(places)),
        )

    def _is_summary(self, row: list[str], numbering: list[int]) -> bool:
        return any(
            cells.word(row[place]) in words.STATISTICS
            or (
                place in numbering
                and cells.is_text(row[place])
                and row[place].strip() != self._head.headings[place]
            )
            for place in self._layout.indexes
        )

    def _pairing(self, owners: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Which samples belong together: by an index whose labels recur, a seed first; or by order."""
        if not self._hints.paired:
            return in_order(owners)
        titles = [self._titles[place] for place in self._layout.indexes]
        for column in sorted(range(len(titles)), key=lambda column: "seed" not in titles[column].lower()):
            if 1 < len(np.unique(labels[:, column])) < len(labels):
                self._paired_by = titles[column]
                return labels[:, column]
        self._paired_by = "order"
        return in_order(owners)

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
            self._left_out.append(number)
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
            self._names[name] = len(self._names)
            self._words.append(cells.word(" ".join(parts)))
            check_alternatives(len(self._names) - 1)
        return self._names[name]

    def _without_totals(self, numbers: np.ndarray, owners: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Which rows are data. An alternative may be called Mean or Max, but a summary row comes last."""
        if not self._layout.keys:
            doubtful = ~labels.any(axis=1) & labels.any()
            keep = np.ones(len(numbers), bool)
        else:
            rows, statistic = (
                np.bincount(owners),
                np.array([each in words.STATISTICS for each in self._words]),
            )
            if rows.max() == 1:  # a row each, so only a lone name of that kind stands out
                statistic &= np.isin(self._words, [*words.MEANS, "sum", "overall"]) & (statistic.sum() == 1)
            doubtful = (statistic & (rows == 1))[owners]
            keep = ~np.array([each in words.TOTALS for each in self._words])[owners]
        keep &= ~np.logical_and.accumulate((doubtful | ~keep)[::-1])[::-1]
        return keep if keep.any() else ~keep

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
        columns += f"; paired by {self._paired_by}" * bool(self._paired_by)
        missing = int(np.isnan(table).sum())
        skipped = [counted(self._head.titles, "title row")] * bool(self._head.titles)
        skipped += [f"{counted(missing, 'cell')} empty or marked as missing"] * bool(missing)
        skipped += [f"a summary in row {listed(list(map(str, self._left_out)))}"] * bool(self._left_out)
        skipped += [f"{counted(len(self._remarks), 'line')} with no separator"] * bool(self._remarks)
        unused = [
            *indexes,
            *(place for place in range(len(self._titles)) if self._head.headings[place]),
        ]
        unused = sorted(set(unused) - {*keys, *values})
        skipped += [f"{counted(len(unused), 'other column')} ({named(unused)})"] * bool(unused)
        return f"{', '.join(how)}; {columns}." + f" Skipped {'; '.join(skipped)}." * bool(skipped)
