"""A table as the layouts see it: the columns that flags name, and what the rest hold."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from enum import IntEnum
from fnmatch import fnmatchcase
from functools import cached_property
from glob import escape

from jrs.core.errors import InputError, suggestion
from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.cells import word
from jrs.io.results.columns import kinds_of
from jrs.io.results.hints import Hints, Remedy, Unclear

MOST_TRIED = 6
_PERCENTILE = re.compile(r"(?<![a-z\d])[pq]\d+\W*$|^[\d.]+ ?%$")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Match(IntEnum):
    NONE = 0
    BY_SHAPE = 1
    BY_HEADINGS = 2
    AS_ASKED = 3


class ResultsTable:
    """Columns are given by their places. `chosen` are those of `--value` or `--columns`.

    `beside` gains the headings of the spreads and units that a layout uses.
    """

    def __init__(self, body: Body, hints: Hints, stem: str) -> None:
        self.body, self.hints, self.stem, self.titles = body, hints, stem, body.titles
        self.beside: list[str] = []
        self._flags: dict[int, str] = {}
        self.by, self.pairs = self._places("--by", hints.by), self._places("--pair-by", hints.pair_by)
        self.ignored, self.per = self._places("--ignore", hints.ignore), self._places("--per", [hints.per])
        self.count = self._places("--count", [hints.size] if isinstance(hints.size, str) else [])
        self.successes = self._places("--successes", [hints.successes])
        self.chosen = self._places(hints.flag_naming(hints.value), [hints.value]) or self._matching()
        self.taken = {*self._flags, *self.chosen, *body.filters}
        self.indexes, self.texts, self.numbers = kinds_of(body, self.taken, hints)

    def _places(self, flag: str, names: Iterable[str | None]) -> list[int]:
        places = [self.body.place_of(name, flag) for name in names if name is not None]
        for place in places:
            if (other := self._flags.setdefault(place, flag)) != flag:
                raise InputError(f"{self.titles[place]!r} cannot be both {other} and {flag}")
        return places

    def _matching(self) -> list[int]:
        found: set[int] = set()
        free = [place for place in range(len(self.titles)) if self.hints.columns and place not in self._flags]
        for pattern in self.hints.columns:
            own = [place for place in free if self.titles[place] == pattern] or self._like(pattern, free)
            if not own:
                fault = suggestion(pattern, self.titles[:50])
                raise InputError(f"--columns {pattern!r} matches no column that is free; {fault}")
            found.update(own)
        return sorted(found)

    def _like(self, pattern: str, places: list[int]) -> list[int]:
        like = (place for place in places if fnmatchcase(self.titles[place].casefold(), pattern.casefold()))
        return [place for place in like if place not in self.body.filters]

    @property
    def has_names(self) -> bool:
        """Whether a column names the alternatives, and one or a few others hold the numbers."""
        hints = self.hints
        is_named = self.by or self.texts or self.chosen or hints.names_counts
        return bool(is_named) and not (hints.transpose or hints.columns or hints.wide)

    @cached_property
    def keys(self) -> list[int]:
        """The columns that name the alternatives."""
        return self.by or self.only_key(self.texts)

    @cached_property
    def has_a_row_each(self) -> bool:
        rows = Counter(zip(*(self.body.first_cells[0][key] for key in self.keys), strict=True))
        return max(rows.values()) == 1

    def only_key(self, texts: list[int]) -> list[int]:
        varied = texts if len(texts) == 1 else [place for place in texts if self.body.entries(place) > 1]
        varied = [place for place in varied if word(self.titles[place]) not in words.METRICS] or varied
        if len(varied or texts) != 1:
            raise Unclear("it is not clear which columns name the alternatives", *self._other_keys(varied))
        return varied or texts

    def _other_keys(self, varied: list[int]) -> list[Remedy]:
        """Likely ones come first: with a row each if the samples lie along the rows, or by their heading."""
        columns, is_numbered = self.body.first_cells[0], bool(self.families(self.numbers))

        def unlikeliness(place: int) -> tuple[bool, bool]:
            is_named = word(self.titles[place]) in words.NAMES | words.PERHAPS_NAMES
            return is_numbered and len(set(columns[place])) < len(columns[place]), not is_named

        places = sorted((place for place in varied if not _DATE.match(columns[place][0])), key=unlikeliness)
        titles = self.body.titles_of(places[:MOST_TRIED])
        found = [[title] for title in titles] + [titles] * (len(titles) > 1) + [["file"]] * self.hints.pooled
        levels = [p for p in self.numbers if not varied and 2 * len(set(columns[p])) <= len(columns[p])]
        return [{"by": by} for by in found + [[title] for title in self.body.titles_of(levels[:MOST_TRIED])]]

    def by_metric(self) -> list[Remedy]:
        """A filter for each metric, if a column lists them. Some may be of no alternative."""
        places = [place for place in self.texts if word(self.titles[place]) in words.METRICS][:1]
        entries = (each for place in places for each in dict.fromkeys(self.body.first_cells[0][place]))
        return [{"where": [(self.titles[places[0]], each)]} for each in words.likeliest_outcomes(entries)[:4]]

    def having(self, *vocabularies: Collection[str]) -> list[int]:
        """The columns of numbers that are headed by a word of the first vocabulary to have any."""
        found = ([place for place in self.numbers if self._bare[place] in known] for known in vocabularies)
        return next(filter(None, found), [])

    @cached_property
    def _bare(self) -> list[str]:
        return list(map(words.bare, self.titles))

    @property
    def sizes(self) -> list[int]:
        """The columns that may say how many samples a row stands for."""
        return self.count or self.having(("n",), ("count",), words.COUNTS)

    def twin(self, place: int, known: Collection[str] = words.SPREADS) -> list[int]:
        """The column such as acc_std, if that at `place` is acc_mean."""
        own = words.parts(self.titles[place])
        rest = [part for part in own if part not in words.MEANS]
        for other in self.numbers[:200] if len(rest) < len(own) else ():
            parts = words.parts(self.titles[other])
            if rest == [part for part in parts if part not in known] != parts:
                return [other]
        return []

    def families(self, places: list[int]) -> dict[str, list[int]]:
        """Columns whose headings differ in a number alone, by their pattern."""
        found: dict[str, list[int]] = {}
        for place in places:
            title = self.body.headings[place]
            if not words.is_setting(title) and not _PERCENTILE.search(title.lower()):
                found.setdefault(re.sub(r"\d+", "*", escape(title), count=1), []).append(place)
        return {pattern: own for pattern, own in found.items() if len(own) > 1 and pattern}

    def before_runs(self) -> list[int]:
        """The columns of numbers that come before headings such as run 1 and run 2."""
        for pattern, own in self.families(self.numbers[:200]).items():
            if word(pattern) and (words.is_index(word(pattern)) or word(pattern) == "split"):
                return [place for place in self.numbers if place < own[0]]
        return []

    def no_samples(self) -> Unclear:
        remedies = ({"value": title} for title in self.titles[-MOST_TRIED:])
        return Unclear("none of its columns holds samples", *remedies)
