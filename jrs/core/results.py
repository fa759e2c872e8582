"""Samples in hand, by the names of their alternatives: what the reader makes, and a study takes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import MOST_ALTERNATIVES, InputError


class Raw(NamedTuple):
    """Parallel arrays with an entry for each sample. Samples with the same `row` may share random numbers."""

    owner: np.ndarray
    row: np.ndarray
    value: np.ndarray


class Summaries(NamedTuple):
    """Parallel arrays with an entry for each group of samples."""

    owner: np.ndarray
    size: np.ndarray
    mean: np.ndarray
    squares: np.ndarray


class RowNames(NamedTuple):
    """What a source calls its rows, and the label of each `Raw.row`, which may be blank.

    `study_seed` is that of the study which chose the rows' seeds, if it was one of ours. `are_means` says
    that repeats within a row were averaged.
    """

    title: str
    labels: Sequence[str]
    study_seed: int | None = None
    are_means: bool = False


def numbered(count: int, title: str = "sample") -> RowNames:
    return RowNames(title, list(map(str, range(1, count + 1))))


@dataclass
class Results:
    """`owner` is a position in `names`. `minimize` is None unless the source itself says.

    `reading` says how each source was read, for the user to check. `rows` is there if the samples are paired.
    Where samples have several outputs, `data` is that of `objective`, and `outputs` has them all.
    `stated` holds a journal's own constraints and quantile. `unit` is that of a table's cells, and
    `says_smaller` is whatever in it suggests that smaller is better. A timing study's are `timed`,
    and those of a study with that model are `smooth`.
    `unchecked` is what the reader can only judge beside the other sources. `gaps` counts the results that
    each name lacks in the midst of its others. A `journal` is here whole, if it is the only source.
    """

    names: list[str]
    data: Raw | Summaries
    reading: list[str] = field(default_factory=list)
    minimize: bool | None = None
    binary: bool = False
    rows: RowNames | None = None
    objective: str | None = None
    outputs: dict[str, "Results"] = field(default_factory=dict)
    stated: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unit: str | None = None
    says_smaller: str = ""
    timed: bool = False
    smooth: bool = False
    unchecked: list[Any] = field(default_factory=list)
    gaps: Counter[str] = field(default_factory=Counter)
    journal: Any = None

    def __post_init__(self) -> None:
        check_alternatives(len(self.names))
        if isinstance(self.data, Raw):
            self.binary = all(((part == 0) | (part == 1)).all() for part in np.split(self.data.value, [100]))

    def caveats(self, minimize: bool | None) -> list[str]:
        """The reader's warnings, given what the user said of the direction."""
        if not self.says_smaller or minimize is not None or self.minimize is not None:
            return self.warnings
        advice = "suggests that smaller is better, but the largest was chosen. Give --minimize or --maximize."
        return [f"{self.says_smaller} {advice}", *self.warnings]

    def include(self, objective: str, outputs: dict[str, "Results"]) -> None:
        self.objective, self.outputs = objective, {objective: replace(self, outputs={})} | outputs

    def in_order_of(self, names: list[str]) -> "Results":
        places = {name: place for place, name in enumerate(names)}
        owner = np.array([places.get(name, -1) for name in self.names])[self.data.owner]
        data = type(self.data)(owner[owner >= 0], *(column[owner >= 0] for column in self.data[1:]))
        return Results(names, data, binary=self.binary, gaps=self.gaps)

    def between(self, start: int, stops: np.ndarray | None = None) -> "Results":
        """Each alternative's samples from the one numbered `start`, and before its own stop."""
        raw = self.raw("--warmup")
        numbers = in_order(raw.owner)
        kept = (numbers >= start) & (stops is None or numbers < stops[raw.owner])
        outputs = {name: each.between(start, stops) for name, each in self.outputs.items()}
        return replace(self, data=Raw(*(column[kept] for column in raw)), outputs=outputs)

    def summaries(self) -> Summaries:
        """One group for each name."""
        data, size = self.data, len(self.names)
        raw = isinstance(data, Raw)
        weights, values = (None, data.value) if isinstance(data, Raw) else (data.size, data.mean)

        def total(terms: np.ndarray) -> np.ndarray:
            return np.bincount(data.owner, terms if weights is None else terms * weights, size)

        count = np.bincount(data.owner, weights, size).astype(float)
        # Sums from one of an alternative's own values cost no digits, and leave a constant exact.
        origin = np.full(size, np.inf)
        np.minimum.at(origin, data.owner, values)
        origin[count == 0] = 0
        mean = origin + total(values - origin[data.owner]) / np.maximum(count, 1)
        within = 0 if raw else np.bincount(data.owner, data[3], size)  # type: ignore[misc]
        return Summaries(np.arange(size), count, mean, total((values - mean[data.owner]) ** 2) + within)

    def shape(self, summaries: Summaries) -> tuple[np.ndarray, np.ndarray]:
        """Each name's skewness and kurtosis. Summaries do not tell them, and pass for normal."""
        size = len(self.names)
        if not isinstance(self.data, Raw):
            return np.zeros(size), np.full(size, 3.0)
        owner, count = self.data.owner, np.maximum(summaries.size, 1)
        spread = np.sqrt(summaries.squares / count)
        z = (self.data.value - summaries.mean[owner]) / np.where(spread > 0, spread, 1)[owner]
        cubes = z * z * z
        return np.bincount(owner, cubes, size) / count, np.bincount(owner, cubes * z, size) / count

    def raw(self, purpose: str) -> Raw:
        if not isinstance(self.data, Raw):
            raise InputError(f"{purpose} needs the samples themselves, not counts or summaries")
        return self.data


def check_alternatives(count: int) -> None:
    if count > MOST_ALTERNATIVES:
        raise InputError(f"there are more than {MOST_ALTERNATIVES:,} alternatives, which is the limit")


def in_order(owner: np.ndarray) -> np.ndarray:
    """For each sample, how many of the same owner come before it."""
    counts = np.bincount(owner)
    order = np.argsort(owner.astype(np.min_scalar_type(len(counts))), kind="stable")  # a radix sort, if small
    rows = np.empty(len(owner), np.int64)
    rows[order] = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rows
