"""The samples, and a column that is left out, as the checks see them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from jrs.core.arrays import special
from jrs.core.results import Raw
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_fraction, is_missing, is_number, word
from jrs.io.results.hints import Hints, Remedy, flag_for

MOST_SAMPLES, FALSE_ALARM_RATE = 50_000, 0.002
NOTABLE_SHARE = 0.3  # of the variance within alternatives
_THOUSANDS, _MOST_FRACTIONS = re.compile(r",(?=\d{3}\b)"), 5000


class Seen:
    """A random part of the samples, if they are many. With `size` and `squares`, each is a group's mean.

    If `minimize` is None, the output is only constrained, and has no winner.
    """

    def __init__(
        self,
        names: list[str],
        samples: Raw,
        minimize: bool | None,
        size: np.ndarray | None = None,
        squares: np.ndarray | None = None,
    ) -> None:
        kept: slice | np.ndarray = slice(None)
        if (count := len(samples.row)) > MOST_SAMPLES:
            kept = np.sort(np.random.default_rng(0).choice(count, MOST_SAMPLES, replace=False))
        self.row, self.value = samples.row[kept], samples.value[kept]
        present, self.owner = np.unique(samples.owner[kept], return_inverse=True)
        self.names, self.are_groups = [names[each] for each in present.tolist()], size is not None
        self.size = np.ones(len(self.row)) if size is None else size[kept]
        self.squares = 0 * self.size if squares is None else squares[kept]
        self.sign = 0 if minimize is None else 1 - 2 * minimize

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of files with one alternative each. `row` is then a position among all their samples."""
        names = list(dict.fromkeys(part.names[0] for part in parts))
        owner = np.repeat([names.index(part.names[0]) for part in parts], [len(part.row) for part in parts])
        value, size, squares = (
            np.concatenate(each) for each in zip(*((p.value, p.size, p.squares) for p in parts), strict=True)
        )
        found = cls(names, Raw(owner, np.arange(len(owner)), value), None, size, squares)
        found.sign, found.are_groups = parts[0].sign, any(part.are_groups for part in parts)
        return found

    def means(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Of each alternative."""
        weights = self.size if weights is None else weights
        return np.bincount(self.owner, values * weights) / np.bincount(self.owner, weights)

    def within(self, values: np.ndarray) -> float:
        """The sum of squares within alternatives."""
        return float(((values - means_of(self.owner, values)) ** 2).sum())

    @cached_property
    def winner(self) -> int:
        return int(np.argmax(self.sign * self.means(self.value)))

    def other_winner(self, means: np.ndarray) -> str | None:
        """The best by these means, if it beats the winner."""
        leads = np.nan_to_num(self.sign * (means - means[self.winner]))
        return self.names[leads.argmax()] if leads.max() > 1e-9 * abs(means[self.winner]) else None


def means_of(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each value, the mean of its group."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


@dataclass(eq=False)
class Column:
    """`codes` has the position in `entries` of each sample's entry. `outcome` is the samples' heading.

    `indexes` are the other columns that label the rows. A *cell* is the samples of one alternative and entry.
    """

    seen: Seen
    hints: Hints
    outcome: str
    title: str
    codes: np.ndarray
    entries: list[str]
    is_index: bool
    indexes: list["Column"] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return word(self.title)

    @cached_property
    def cells(self) -> np.ndarray:
        return np.unique(self.seen.owner * len(self.entries) + self.codes, return_inverse=True)[1]

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        return np.bincount(self.cells)

    @property
    def describes_alternatives(self) -> bool:
        return len(self.cell_sizes) == len(self.seen.names)

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """Each sample's entry, if all are numbers. Very many fractions would take too long to read."""
        entries = self.entries
        if len(entries) > _MOST_FRACTIONS and any(map(is_fraction, entries[:20])):
            return None
        if "," in "".join(entries):
            entries = [_THOUSANDS.sub("", each) for each in entries]
        try:
            own = np.fromiter(map(float, entries), float)
        except ValueError:
            return None
        return own[self.codes] if np.abs(own).max() < 1e15 else None

    @cached_property
    def wholes(self) -> np.ndarray | None:
        return None if self.numbers is None or (self.numbers % 1).any() else self.numbers

    @cached_property
    def is_output(self) -> bool:
        """Whether it holds numbers that no one chose. Those may well go with the samples."""
        is_chosen = self.is_index or words.is_setting(self.title) or self.heading in words.STEPS | words.SIZES
        if is_chosen or not all(is_number(each) or is_missing(each) for each in self.entries[:50]):
            return False
        return bool(np.ptp(self.cell_sizes)) or np.bincount(self.codes).min() < 2

    @cached_property
    def fixes_outcome(self) -> bool:
        """Whether it only says the samples again, or tells all rows apart."""
        value = self.seen.value
        is_fixed = np.allclose(value, means_of(self.codes, value), rtol=1e-12, atol=0)
        return is_fixed and not self.seen.are_groups

    @cached_property
    def explained(self) -> float:
        """The share of the variance within alternatives that goes with it; 0 if chance could give that.

        Effects of alternatives and of entries are fitted in turns, and judged by an F test.
        """
        owner, value, levels = self.seen.owner, self.seen.value, len(self.entries) - 1
        free, rest = len(owner) - levels - len(self.seen.names), value - means_of(owner, value)
        if free < 1 or not (total := float(rest @ rest)):
            return 0.0
        for _ in range(10):
            rest = rest - means_of(self.codes, rest)
            rest = rest - means_of(owner, rest)
        left = max(float(rest @ rest), total * 1e-12)
        ratio = max(total - left, 0) / levels / (left / free)
        is_real = special(ratio).fdtrc(levels, free, ratio) < FALSE_ALARM_RATE
        return 1 - left / total * (free + levels) / free if is_real else 0.0

    @property
    def pairing(self) -> str:
        return f"{flag_for('--pair-by', self.title)} compares like with like"

    def keeping(self, entries: Sequence[str]) -> list[Remedy]:
        return [{"where": [(self.title, entry)]} for entry in entries[:4]]
