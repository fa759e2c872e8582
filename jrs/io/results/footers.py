"""Rows among the data that sum up other rows. A label makes a row a suspect, and its numbers decide."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from jrs.core.errors import InputError, listed
from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.cells import is_text, word
from jrs.io.results.worked_out import BEYOND_CHANCE, STATISTICS, Match, match, steps_of

_OF_ANOTHER = re.compile(r'"?(.+)[ _](total|sum|average|mean|median|count|stddev|cv)"?', re.IGNORECASE)
_MOST_TRIED, _MOST_UNLABELLED, _CHANCE_IF_LABELLED = 50, 4, 0.3
_PLAIN = "sum", "mean", "deviation"
_SUMMING_UP = words.TOTALS | words.MEANS | {"overall", "sum"}


class _Suspect(NamedTuple):
    """The rows with one label. `of` is the alternative that a name such as "old Total" refers to."""

    label: str
    rows: np.ndarray
    is_name: bool = False
    stands_among_numbers: bool = False
    of: int | None = None


class Rows:
    """`owners` and `names` are empty in a wide table. `has_counts` says that the first column adds up."""

    def __init__(
        self, body: Body, numbers: np.ndarray, owners: np.ndarray, names: list[str], has_counts: bool
    ) -> None:
        self._body, self._numbers, self._owners, self._names = body, numbers, owners, names
        self._has_counts, self._is_plain = has_counts, np.ones(len(numbers), bool)
        self._found: dict[int, str] = {}

    def summaries(self, labels: Sequence[int]) -> dict[int, str]:
        """By row, what it is of the others. `labels` are the columns that label the rows."""
        suspects = [each for place in labels for each in self._by_label(place)] + list(self._by_name())
        for suspect in suspects:
            self._is_plain[suspect.rows] = False
        for suspect in sorted(suspects, key=lambda each: -len(each.rows)):
            self._judge(suspect)
        self._follow(suspects)
        if not self._found:
            self._judge_last(labels)
        for label, rows, is_name, *_ in suspects:
            if word(label) in _SUMMING_UP and rows[0] not in self._found and (len(rows) == 1 or not is_name):
                self._body.warnings.append(f"The row {label!r} is kept, since it does not sum up other rows.")
        return self._found

    def _by_label(self, place: int) -> Iterator[_Suspect]:
        """In a column that otherwise numbers its rows, any text is suspect, in whatever language."""
        body = self._body
        column, top = body.grid.column(place, body.rows), body.first_cells[0][place]
        odd = np.flatnonzero(column.cast(pl.Float64, strict=False).is_null().to_numpy())
        texts = column.gather(odd).str.strip_chars()
        counts_rows = words.is_index(body.headings[place]) or all(map(str.isdigit, top[:5]))
        counts_rows &= 2 * sum(map(str.isdigit, top)) > len(top)
        wordy = texts if counts_rows else texts.filter(~texts.str.contains(r"\d"))
        entries = wordy.unique(maintain_order=True)
        last = set() if self._names else set(filter(words.is_derived, texts.tail(5)))
        known = [x for x in entries if not x or word(x) in words.STATISTICS or (counts_rows and is_text(x))]
        for label in [*known[:_MOST_TRIED], *last.difference(known)]:
            rows = odd[(texts == label).to_numpy()]
            if 2 * len(rows) <= len(column):
                yield _Suspect(label, rows, stands_among_numbers=counts_rows and bool(label))

    def _by_name(self) -> Iterator[_Suspect]:
        places = {name.strip('"'): place for place, name in enumerate(self._names)}
        for place, name in enumerate(self._names):
            said = " ".join(re.findall(r"=([^,]*)", name)) if ", " in name else name
            stem = found[1] if (found := _OF_ANOTHER.fullmatch(name)) else None
            if stem in places or word(said) in words.STATISTICS or not name:
                yield _Suspect(said, self._rows_of[place], True, of=places.get(stem or ""))
            elif found and found[2] == "stddev" and not self._has_counts:
                raise InputError(f"{stem} has only a mean and a deviation; give the samples behind them")

    @cached_property
    def _rows_of(self) -> list[np.ndarray]:
        return np.split(np.argsort(self._owners, kind="stable"), np.bincount(self._owners).cumsum()[:-1])

    def _judge(self, suspect: _Suspect) -> None:
        """All rows of a name must match the same statistic. Of those with a label, most must match one."""
        tried, untried = np.split(suspect.rows, [_MOST_TRIED])
        matches = {row: found for row in tried.tolist() if (found := self._match(row, suspect))}
        kinds = Counter(each.name for each in matches.values())
        is_enough = len(tried) in kinds.values() if suspect.is_name else 2 * len(matches) >= len(tried)
        chance = np.prod([each.chance for each in matches.values()])
        is_labelled_so = suspect.stands_among_numbers and words.is_derived(suspect.label)
        if is_enough and (is_labelled_so or chance < _CHANCE_IF_LABELLED):
            self._found |= dict.fromkeys(untried.tolist(), "")
            self._found |= {row: own.name for row, own in matches.items()}
        elif suspect.is_name and len(tried) > 1:
            self._is_plain[suspect.rows] = True

    def _match(self, row: int, suspect: _Suspect) -> Match | None:
        own, kinds = self._numbers[row], STATISTICS if suspect.label else _PLAIN
        if len(own) == 1 and not words.is_derived(suspect.label):  # one sample may well equal another
            kinds = tuple(each for each in kinds if each not in ("extreme", "median"))
        matches = []
        for rows in self._windows(row, suspect):
            parts = self._numbers[rows]
            total = match(own[:1], parts[:, :1], ("sum",)) if self._has_counts else None
            if found := total or match(own, parts, kinds, 0.6):
                matches.append(found)
        if suspect.stands_among_numbers and not matches and self._is_far_out(own):
            return Match("", 0)
        return min(matches, key=lambda each: each.chance, default=None)

    def _windows(self, row: int, suspect: _Suspect) -> Iterator[np.ndarray]:
        """The sets of rows that it might sum up."""
        runs, place = self._runs, np.searchsorted(self._runs[:, 1], row, "right")
        yield from (np.arange(*run) for run in runs[max(place - 1, 0) : place + 1])
        if self._names and (suspect.of is not None or not suspect.is_name):
            rows = self._rows_of[self._owners[row] if suspect.of is None else suspect.of]
            yield rows[self._is_plain[rows]]
        if len(suspect.rows) < 4 and suspect.of is None:
            yield from (np.flatnonzero(self._is_plain), np.arange(row))

    @cached_property
    def _runs(self) -> np.ndarray:
        """Where each stretch of rows with no suspect starts and ends."""
        return np.flatnonzero(np.diff(self._is_plain, prepend=False, append=False)).reshape(-1, 2)

    def _is_far_out(self, own: np.ndarray) -> bool:
        plain = self._numbers[self._is_plain][:1000]
        low, high = np.fmin.reduce(plain, initial=np.inf), np.fmax.reduce(plain, initial=-np.inf)
        is_near = (own >= low - (high - low)) & (own <= high + (high - low))
        return bool(2 * is_near.sum() <= np.isfinite(own).sum())

    def _follow(self, suspects: list[_Suspect]) -> None:
        """A labelled row right under a summary, such as the end of an interval, belongs to it."""
        has_samples = len(self._numbers) > len(self._names)
        labelled = [x.rows for x in suspects if not x.is_name or (has_samples and len(x.rows) == 1)]
        for row in np.unique(np.concatenate(labelled)).tolist() if self._found and labelled else ():
            if row - 1 in self._found:
                self._found.setdefault(row, "")

    def _judge_last(self, labels: Sequence[int]) -> None:
        """The last rows need no telling label, if they match in every column, beyond chance."""
        numbers, owners, last = self._numbers, self._owners, len(self._numbers) - 1
        if not self._names and not labels:
            self._found = _unlabelled(numbers, self._body.rows)
            return
        if self._names:
            is_apart = owners[last] == len(self._names) - 1 and np.count_nonzero(owners == owners[last]) == 1
        else:
            is_apart = is_text(self._body.grid.lines(self._body.rows[last:])[0][labels[0]])
        found = match(numbers[last], numbers[:last], ("sum",)) if is_apart else None
        if found and found.chance < BEYOND_CHANCE:
            self._found[last] = found.name


def _unlabelled(table: np.ndarray, places: np.ndarray) -> dict[int, str]:
    for start in range(max(len(table) - _MOST_UNLABELLED, 3), len(table)):
        above, below = table[:start], table[start:]
        # The sum or mean of two columns rules out nearly every table, before more is worked out.
        if np.isnan(below).any() or not _any_sum_or_mean(above[:, :2], below[:, :2]):
            continue
        matches = list(filter(None, (match(row, above, (*_PLAIN, "extreme")) for row in below)))
        is_apart = places[start] > places[start - 1] + 1
        if len(matches) == len(below) and _are_told_apart(matches, above[:500, :50], below[:, :50], is_apart):
            return {row: each.name for row, each in enumerate(matches, start)}
    return {}


def _are_told_apart(matches: list[Match], above: np.ndarray, below: np.ndarray, is_apart: bool) -> bool:
    """A mean could well be a sample. An empty row, more decimals or a deviation must set it apart."""
    chances = dict(matches)
    has_spread = "deviation" in chances and (below % 1).any()
    is_apart = is_apart or has_spread or steps_of(below).min() < steps_of(above).min()
    return chances.get("sum", 1) < 10 * BEYOND_CHANCE or ("mean" in chances and is_apart)


def _any_sum_or_mean(above: np.ndarray, below: np.ndarray) -> bool:
    total, count = np.nansum(above, axis=0), np.maximum(np.isfinite(above).sum(axis=0), 1)
    allowed = steps_of(below) + 1e-4 * np.abs(below)
    return any((np.abs(below - each) <= allowed).all(axis=1).any() for each in (total, total / count))


def in_words(numbers: np.ndarray, found: dict[int, str]) -> str:
    """`numbers` are those of the rows, as the user counts them."""
    kinds = list(dict.fromkeys(filter(None, (found[row] for row in sorted(found)))))
    rows = listed(list(map(str, numbers[sorted(found)].tolist())))
    return f"a summary in row {rows}" + (f" (the {listed(kinds)} of others)" if kinds else "")
