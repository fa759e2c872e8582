"""The samples of a live study in the order in which they came, for its result to give back."""

import copy
from array import array
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from jrs.core.errors import LARGEST
from jrs.core.results import Raw, Results
from jrs.io.journal_file import Entry, Sample

_MOST_NUMBERS = 5 * 10**6  # a million samples of one output
_FACTS = 4


class Log:
    """The output of a plain sample is named None. Past its limit, a log is emptied, and is no longer `whole`.

    `reasons` says why the samples at some places failed.
    """

    def __init__(self) -> None:
        self.size, self.whole = 0, True
        self._facts, self._outputs, self.reasons = array("d"), dict[str | None, array](), dict[int, str]()

    def add(self, entry: Entry, sample: Sample | None) -> None:
        """`sample` is what it counts as."""
        if not self.whole:
            return
        seed = entry.seed if isinstance(entry.seed, int) and abs(entry.seed) < 2**53 else np.nan
        self._facts.extend((entry.position, entry.number, seed, entry.seconds or np.nan))
        if isinstance(entry.outcome, str):
            self.reasons[self.size] = entry.outcome
        outputs: Mapping[Any, Any] = sample if isinstance(sample, dict) else {None: sample}
        for name, value in outputs.items():
            if value is not None:
                self._column(name).append(value)
        self._grow(1)

    def add_many(self, index: int, numbers: Any, seeds: Any, seconds: float | None, columns: Any) -> None:
        if not self.whole:
            return
        facts = np.empty((len(numbers), _FACTS))
        facts[:, 0], facts[:, 1], facts[:, 2], facts[:, 3] = index, numbers, seeds, seconds or np.nan
        self._facts.frombytes(facts.tobytes())
        for name, values in columns.items() if isinstance(columns, dict) else [(None, columns)]:
            self._column(name).frombytes(np.asarray(values, float).tobytes())
        self._grow(len(numbers))

    def so_far(self) -> Self:
        """It shares the arrays, which only ever grow."""
        log = copy.copy(self)
        log._outputs, log.reasons = dict(self._outputs), dict(self.reasons)
        return log

    def facts(self) -> np.ndarray:
        """A row each for the positions, numbers, seeds and seconds. What is unknown is NaN."""
        return np.array(self._facts[: _FACTS * self.size]).reshape(-1, _FACTS).T

    def outputs(self) -> dict[str | None, np.ndarray]:
        found = {name: np.array(each[: self.size]) for name, each in self._outputs.items()}
        found = {name: np.r_[each, np.full(self.size - len(each), np.nan)] for name, each in found.items()}
        return {name: np.where(abs(each) <= LARGEST, each, np.nan) for name, each in found.items()}

    def results(self, names: list[str], objective: str | None) -> Results:
        owner, number = self.facts()[:2].astype(int)
        outputs = {objective: np.full(self.size, np.nan)} | self.outputs()
        found = {
            name: Results(names, Raw(*(each[~np.isnan(values)] for each in (owner, number, values))))
            for name, values in outputs.items()
        }
        results = found.pop(objective)
        if objective is not None:
            results.include(objective, {name: each for name, each in found.items() if name is not None})
        return results

    def _column(self, name: str | None) -> array:
        """Filled up to the next sample."""
        if (column := self._outputs.get(name)) is None:
            column = self._outputs[name] = array("d")
        if lacking := self.size - len(column):
            column.extend([np.nan] * lacking)
        return column

    def _grow(self, samples: int) -> None:
        self.size += samples
        if self.size * (_FACTS + len(self._outputs)) > _MOST_NUMBERS:
            self.size, self.whole, self._facts, self._outputs, self.reasons = 0, False, array("d"), {}, {}
