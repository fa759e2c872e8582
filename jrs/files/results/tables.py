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
from jrs.files.results.pooled import Raw, Results, RowNames, Summaries, check_alternatives, in_order, numbered
from jrs.files.results.sheets import Row, Sheet
from jrs.report import counted, listed

_MARKS = {"point": ".", "comma": ","}


def read_table(sheet: Sheet, hints: Hints) -> Results:
    if hints.outputs and hints.value is None:
        raise InputError("constraints need --value, which names the column to optimise")
    results = _Table(sheet, hints).results()
    if hints.outputs and hints.value is not None:
        own = {name: hints._replace(value=name, for_constraint=True) for name in hints.outputs}
        results.include(hints.value, {name: _Table(sheet, each).results() for name, each in own.items()})
    return results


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
        self._codes = {"": 0}
        self._paired_by = ""
        self._row_names: RowNames | None = None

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
            self._name_rows(labels)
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
        return Results(names, data, [self._description(table)], binary=kind == "counts", rows=self._row_names)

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
        codes = self._codes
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
                    [codes.setdefault(mark.removesuffix(".0"), len(codes)) for mark in marks]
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

    def _index_columns(self, labels: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """The title and the codes of each, with seeds first."""
        found = [
            (self._titles[place], codes) for place, codes in zip(self._layout.indexes, labels.T, strict=True)
        ]
        return sorted(found, key=lambda each: "seed" not in each[0].lower())

    def _name_rows(self, labels: np.ndarray) -> None:
        """Of a wide table: by an index that tells them all apart, or by order."""
        if not self._hints.paired:
            return
        texts, self._row_names = list(self._codes), numbered(len(labels))
        for title, codes in reversed(self._index_columns(labels)):
            if codes.all() and len(np.unique(codes)) == len(codes):
                named = title in self._head.headings
                self._row_names = RowNames(
                    title if named else "row", [texts[code] for code in codes.tolist()]
                )

    def _pairing(self, owners: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Which samples belong together: by an index whose labels recur, a seed first; or by order."""
        if not self._hints.paired:
            return in_order(owners)
        columns = [(title, codes, len(np.unique(codes))) for title, codes in self._index_columns(labels)]
        usable = [each for each in columns if 1 < each[2] < len(labels)]
        if self._hints.pooled:  # then labels may recur in the other sources alone
            usable += [each for each in columns if "seed" in each[0].lower() or not owners.any()]
            usable = [each for each in usable if each[2] > 1 or len(labels) == len(np.unique(owners))]
        if not usable:
            rows = in_order(owners)
            self._paired_by, self._row_names = "order", numbered(rows.max() + 1)
            return rows
        self._paired_by, codes, _ = usable[0]
        # A sample with no label is in a row of its own.
        used, rows = np.unique(np.where(codes > 0, codes, -1 - np.arange(len(codes))), return_inverse=True)
        texts = list(self._codes)
        self._row_names = RowNames(self._paired_by, [texts[max(code, 0)] for code in used.tolist()])
        return rows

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
            unnamed = "" if self._head.named else ", numbered since there is no header"
            columns = f"a column for each alternative{unnamed}: {named(values)}"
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
        limited = set(map(cells.word, self._hints.outputs))
        unused = [
            each
            for each in sorted(set(unused) - {*keys, *values})
            if cells.word(self._titles[each]) not in limited
        ]
        skipped += [f"{counted(len(unused), 'other column')} ({named(unused)})"] * bool(unused)
        return f"{', '.join(how)}; {columns}." + f" Skipped {'; '.join(skipped)}." * bool(skipped)
