"""A study's outputs: which is the objective, whether samples keep to their names, and their statistics."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from jrs.core.errors import LARGEST, InputError, Mismatch, check_output, listed
from jrs.core.results import Results
from jrs.inference.estimators.base import Output
from jrs.io.journal_file import Sample
from jrs.study.evidence.store import Store
from jrs.study.setup import Setup
from jrs.study.sources.returned import Unusable, columns_in, number_in, number_or_none, outputs_in
from jrs.study.sources.timed import TIME

Columns = np.ndarray | dict[str, np.ndarray]


class Outputs:
    """`by_name` is empty while samples are plain numbers. `objective` may be unknown until the first one."""

    def __init__(self, setup: Setup, kind: type | None = None) -> None:
        self._kind = kind  # of the samples in its journal
        self._setup, outputs = setup, setup.parts.outputs
        self.objective, self._others = outputs[0].name, [str(each.name) for each in outputs[1:]]
        self._objectives = len(outputs) - len(setup.options.constrained)
        self._needs_names = bool(self.objective or self._others)
        self.by_name: dict[str, Store] = {}
        self._expected: Collection[str] | None = None  # the names in the first sample of this run
        self._plain = False  # whether any sample was a plain number

    def read(self, returned: Any) -> Sample:
        """`Unusable` if it is a failure. One with the wrong names passes; `checking` judges those."""
        given = None if isinstance(returned, float) else outputs_in(returned)
        if given is None or self._expected == ():
            return self._setup.sample(returned)
        sample = {name: number_or_none(value) for name, value in given.items()}
        if all(value is None for value in sample.values()):
            raise Unusable(f"none of its outputs is a finite number: {given!r}")
        self._find_objective(name for name, value in given.items() if not isinstance(value, str))
        for name in self._needed(given):
            try:
                (self._setup.sample if name == self.objective else number_in)(given[name])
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
            if name == self.objective and self._setup.model.support:
                usable &= np.isin(self._setup.parts.outputs[0].mirror(values), self._setup.model.support)
            if np.count_nonzero(usable) < size:
                failures |= {place: self._fault(columns, place) for place in np.flatnonzero(~usable).tolist()}
        if len(failures) == size:
            raise Unusable(failures[0])
        return columns, failures

    @contextmanager
    def checking(self, sample: Sample | Columns) -> Iterator[None]:
        """Around the recording of a sample, which a wrong shape prevents.

        Outputs with the wrong names are still recorded, where that cannot mislead a later run: as a study's
        very first, when the fault may be a misspelt option; or after right ones.
        """
        is_kept = isinstance(sample, dict) and bool(
            self._kind is None if self._expected is None else self._expected
        )
        if not is_kept:
            self.check(sample)
        yield
        if is_kept:
            self.check(sample)

    def check(self, sample: Sample | Columns) -> None:
        """Raises `Mismatch` unless it has the outputs that the study needs, and that earlier samples had."""
        names = sample.keys() if isinstance(sample, dict) else ()
        if self._expected is None and self._kind is (float if names else dict):
            was = "are plain numbers" if names else "have named outputs"
            now = f"has the outputs {listed(list(names), 12)}" if names else "is one number"
            raise Mismatch(f"the journal's samples {was}, but this one {now}; match it, or use another file")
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

    def values_of(self, sample: Sample | Columns, stands_in: bool = False) -> list[Any] | None:
        """Its value for each estimator; or None if it lacks an objective, as one from a journal may."""
        if not isinstance(sample, dict):
            self._plain |= not stands_in
            return None if self._needs_names and not stands_in else [sample, *(None for _ in self._others)]
        if not stands_in:
            self._find_objective(name for name, value in sample.items() if value is not None)
        values = [sample.get(name) for name in (self.objective or "", *self._others)]
        return None if any(each is None for each in values[: self._objectives]) else values

    def stand_in(self) -> Any:
        """The sample that a failed one counts as, or None."""
        given = self._setup.options.on_failure
        return {self.objective: given} if self.objective and isinstance(given, float) else given

    def enter(self, index: int, sample: dict[str, Any]) -> None:
        for name, value in sample.items():
            if value is not None:
                self._named(name).add(index, 0, value)

    def enter_many(self, index: int, columns: dict[str, np.ndarray]) -> None:
        for name, values in columns.items():
            if name in self.by_name or not np.isnan(values).all():
                values = values[np.abs(values) <= LARGEST]
                self._named(name).add_many(index, np.zeros(len(values)), values)

    def load(self, outputs: Mapping[str, Results]) -> None:
        for name, results in outputs.items():
            self._named(name).load(results)

    def _named(self, name: str) -> Store:
        if name not in self.by_name:
            self.by_name[name] = Store(Output(name, None), len(self._setup.names))
        return self.by_name[name]

    def _needed(self, names: Collection[str]) -> list[str]:
        return [name for name in (self.objective, *self._others) if name is not None and name in names]

    def _find_objective(self, names: Iterable[str]) -> None:
        if self._kind is not float and not self.objective:
            self.objective = self._setup.options.objective_among(list(names))

    def _fault(self, columns: Columns, place: int) -> str:
        try:
            self.read(sample_at(columns, place, float))
        except Unusable as error:
            return str(error)
        return "the value is not a number"

    def _check_names(self, names: Collection[str]) -> None:
        given = self._setup.options.on_failure
        cost = self._setup.options.cost
        replaced = list(given) if isinstance(given, dict) else []
        judged = (each for each in self._setup.parts.outputs if each.name)
        roles = [("a constraint" if each.is_constrained else "the objective", each.name) for each in judged]
        for role, name in (
            *roles,
            *(("on_failure", name) for name in replaced),
            *([("the cost", cost)] if isinstance(cost, str) and cost != TIME else []),
            ("the objective", self.objective),
        ):
            check_output(role, name, names)
        if replaced and self.objective not in replaced:
            raise InputError(f"on_failure needs a value for the objective, {self.objective!r}")


def sample_at(columns: Columns, place: int, number: Any = number_or_none) -> Sample:
    if isinstance(columns, dict):
        return {name: number(values.item(place)) for name, values in columns.items()}
    return columns.item(place)
