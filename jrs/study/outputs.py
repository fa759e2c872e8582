"""A study's outputs: which is the objective, whether samples keep to their names, and their statistics."""

from array import array
from collections.abc import Collection
from typing import Any

import numpy as np

from jrs.core.errors import LARGEST, InputError, suggestion
from jrs.core.results import Raw, Results
from jrs.display.text import listed
from jrs.files.journal_file import Sample
from jrs.study.moments import Moments
from jrs.study.rules import Rules
from jrs.study.sources.returned import Mismatch, Unusable, columns_in, number_in, number_or_none, outputs_in

Columns = np.ndarray | dict[str, np.ndarray]


class Output(Moments):
    """In the user's sign. If it `keeps` its samples, `raw` has them."""

    def __init__(self, size: int, keeps: bool) -> None:
        super().__init__(size)
        self.binary = True
        self._kept: tuple[Any, ...] = (array("q"), array("q"), array("d")) if keeps else ()

    def enter(self, index: int, number: int, value: float) -> None:
        self.add(index, value)
        self.binary = self.binary and value in (0, 1)
        for column, entry in zip(self._kept, (index, number, value), strict=False):
            column.append(entry)

    def enter_many(self, index: int, numbers: np.ndarray, values: np.ndarray) -> None:
        known = np.abs(values) <= LARGEST
        if np.count_nonzero(known) < len(known):
            numbers, values = numbers[known], values[known]
        if len(values):
            self.extend(index, values)
            self.binary = self.binary and bool(np.isin(values, (0, 1)).all())
            self._keep(Raw(np.full(len(values), index), numbers, values))

    def load_results(self, results: Results) -> None:
        summaries = results.summaries()
        self.load(*summaries[1:], np.array(results.shape(summaries)))
        self.binary = results.binary
        if isinstance(results.data, Raw):
            self._keep(results.data)

    def raw(self) -> Raw:
        return Raw(*map(np.array, self._kept))

    def _keep(self, raw: Raw) -> None:
        for column, entries in zip(self._kept, raw, strict=False):
            column.frombytes(entries.astype(column.typecode).tobytes())


class Outputs:
    """`by_name` is empty while samples are plain numbers. `objective` may be unknown until the first one."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._constrained = rules, rules.goal.constrained
        self.objective = rules.goal.objective
        self.by_name: dict[str, Output] = {}
        self._expected: Collection[str] | None = None  # the names in the first sample of this run
        self._plain = False  # whether any sample was a plain number

    def read(self, returned: Any) -> Sample:
        """`Unusable` if it is a failure. One with the wrong names passes, so that it can be journalled."""
        given = None if isinstance(returned, float) else outputs_in(returned)
        if given is None or self._expected == ():
            return self._rules.sample(returned)
        sample = {name: number_or_none(value) for name, value in given.items()}
        if all(value is None for value in sample.values()):
            raise Unusable(f"none of its outputs is a finite number: {given!r}")
        self._find_objective([name for name, value in given.items() if not isinstance(value, str)])
        for name in self._needed(given):
            try:
                (self._rules.sample if name == self.objective else number_in)(given[name])
            except Unusable as error:
                raise Unusable(f"{name}: {error}") from None
        return sample

    def read_batch(self, returned: Any, size: int) -> tuple[Columns, dict[int, str]]:
        """The samples; and why some failed, by their place. `Unusable` if all did."""
        columns = columns_in(returned, size)
        if isinstance(columns, dict):
            self._find_objective([name for name, each in columns.items() if not np.isnan(each).all()])
            needed = {name: columns[name] for name in self._needed(columns)}
        else:
            needed = {self.objective: columns}  # type: ignore[dict-item]
        failures: dict[int, str] = {}
        for name, values in needed.items():
            usable = np.abs(values) <= LARGEST
            if name == self.objective and self._rules.model.support:
                usable &= np.isin(self._rules.mirror(values), self._rules.model.support)
            if np.count_nonzero(usable) < size:
                failures |= {place: self._fault(columns, place) for place in np.flatnonzero(~usable).tolist()}
        if len(failures) == size:
            raise Unusable(failures[0])
        return columns, failures

    def check(self, sample: Sample | Columns) -> None:
        """Raises `Mismatch` unless it has the outputs that the study needs, and that earlier samples had."""
        names = sample.keys() if isinstance(sample, dict) else ()
        if self._expected is None:
            self._check_names(names)
            self._expected = dict.fromkeys(names).keys() if names else ()
        elif names != self._expected:
            was, now = (listed(list(each), 12) or "one number" for each in (self._expected, names))
            raise Mismatch(f"a sample's outputs changed from {was} to {now}; give every sample the same ones")

    def check_known(self) -> None:
        """The same, for samples that came from a journal."""
        if self.by_name or self._plain:
            self._check_names(self.by_name)

    def value_of(self, sample: Sample | Columns) -> Any:
        """Its objective, or None if it lacks that, as one from a journal may."""
        if not isinstance(sample, dict):
            self._plain = True
            return None if self._rules.goal.objective or self._constrained else sample
        self._find_objective([name for name, value in sample.items() if value is not None])
        return sample.get(self.objective or "")

    def stand_in(self) -> tuple[Any, float | None]:
        """What a failed sample counts as, and its objective."""
        given = self._rules.goal.on_failure
        if isinstance(given, dict):
            return given, given.get(self.objective or "")
        return {self.objective: given} if self.objective else given, given

    def enter(self, index: int, number: int, sample: dict[str, Any]) -> None:
        for name, value in sample.items():
            if value is not None:
                self.named(name).enter(index, number, value)

    def enter_many(self, index: int, numbers: np.ndarray, columns: dict[str, np.ndarray]) -> None:
        for name, values in columns.items():
            if name in self.by_name or not np.isnan(values).all():
                self.named(name).enter_many(index, numbers, values)

    def of(self, name: str) -> Output:
        """An empty one, if no sample has had it."""
        return self.by_name.get(name) or Output(len(self._rules.names), True)

    def named(self, name: str) -> Output:
        if name not in self.by_name:
            keeps = bool(self._constrained) and (name == self.objective or name in self._constrained)
            self.by_name[name] = Output(len(self._rules.names), keeps)
        return self.by_name[name]

    def _needed(self, names: Collection[str]) -> list[str]:
        return [name for name in (self.objective, *self._constrained) if name is not None and name in names]

    def _find_objective(self, names: list[str]) -> None:
        """With none named, it is the only output, or the only one without a constraint."""
        if self.objective is None:
            free = [name for name in names if name not in self._constrained] or names
            self.objective = free[0] if len(free) == 1 else None

    def _fault(self, columns: Columns, place: int) -> str:
        try:
            self.read(sample_at(columns, place, float))
        except Unusable as error:
            return str(error)
        return "the value is not a number"

    def _check_names(self, names: Collection[str]) -> None:
        goal = self._rules.goal
        replaced = list(goal.on_failure) if isinstance(goal.on_failure, dict) else []
        for role, wanted in (
            ("the objective", [self.objective] if self.objective else []),
            ("a constraint", self._constrained),
            ("on_failure", replaced),
        ):
            for name in wanted:
                if not names:
                    raise Mismatch(
                        f"{role} names the output {name!r}, but a sample is one number; return a dict of "
                        "outputs, or have a command print a JSON object"
                    )
                if name not in names:
                    hint = suggestion(name, list(names)[:50])
                    raise Mismatch(f"{role} names {name!r}, which is not an output; {hint}")
        if names and self.objective is None:
            raise Mismatch(
                f"a sample has several outputs: {listed(list(names), 12)}; name the one to optimise with "
                "objective (--objective)"
            )
        if replaced and self.objective not in replaced:
            raise InputError(f"on_failure needs a value for the objective, {self.objective!r}")


def sample_at(columns: Columns, place: int, number: Any = number_or_none) -> Sample:
    if isinstance(columns, dict):
        return {name: number(values.item(place)) for name, values in columns.items()}
    return columns.item(place)
