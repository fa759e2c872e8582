"""From what a simulator returned to a study's entries: which output is the objective, and what failed."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np

from jrs.core.errors import LARGEST, InputError, Mismatch, check_output, listed
from jrs.core.spec import TIME
from jrs.io.journal_file import Entry, Sample, sample_at
from jrs.study.seeds import Ticket
from jrs.study.setup import Setup
from jrs.study.sources.returned import Unusable, columns_in, number_in, number_or_none, outputs_in


class Outputs:
    """The `objective` may be unknown until the first sample, and so may the `kind` of all: float or dict.

    The first sample of a run must have the outputs that the study needs. A later one that lacks any fails.
    """

    def __init__(self, setup: Setup, kind: type | None = None) -> None:
        self._setup, self.kind, self._is_checked = setup, kind, False
        self.objective = setup.options.objective

    @property
    def names(self) -> list[str | None]:
        """Of the outputs that are judged."""
        return [self.objective, *(each.name for each in self._setup.parts.outputs[1:])]

    def read(self, returned: Any) -> Sample:
        """`Unusable` if it is a failure."""
        given = None if isinstance(returned, float) else outputs_in(returned)
        if given is None or (self._is_checked and self.kind is float):
            value = self.value(returned)
            if self._is_checked and self.kind is dict:
                raise Unusable("the value is one number, where earlier samples had named outputs")
            return value
        sample = {name: number_or_none(value) for name, value in given.items()}
        self.find_objective([name for name, value in given.items() if not isinstance(value, str)])
        for name in filter(lambda name: name in given or self._is_checked, self.names):
            try:
                (self.value if name == self.objective else number_in)(given.get(str(name)))
            except Unusable as error:
                raise Unusable(f"{name}: {error}", error.cause, sample) from None
        if all(value is None for value in sample.values()):
            raise Unusable(f"none of its outputs is a finite number: {given!r}")
        return sample

    def entries(self, ticket: Ticket, returned: Any, seconds: float) -> list[Entry]:
        """For a call: one, or each run of good samples in a batch and each failure. That is an exception."""
        (index, number, size, seed), seconds = ticket, float(f"{seconds / ticket.size:.4g}")
        try:
            if isinstance(returned, BaseException) or isinstance(seed, int):
                outcome = returned if isinstance(returned, BaseException) else self.read(returned)
                return [Entry(index, number, seed, outcome, size, seconds)]
            faults = self._faults(columns := columns_in(returned, size), size)
        except Unusable as error:
            return [Entry(index, number, seed, error, size, seconds)]
        if size > 1 and not faults:
            return [Entry(index, number, seed, columns, size, seconds)]
        edges = sorted({0, size, *faults, *(place + 1 for place in faults)})
        return [
            Entry(
                index,
                number + start,
                _part(seed, start, stop),
                faults.get(start) or _part(columns, start, stop),
                stop - start,
                seconds,
            )
            for start, stop in pairwise(edges)
        ]

    def _faults(self, columns: Any, size: int) -> dict[int, Unusable]:
        """By their places in a batch."""
        is_plain = self.kind is float and self._is_checked and not self._setup.model.support
        if is_plain and type(columns) is not dict and np.maximum.reduce(abs(columns)) <= LARGEST:
            return {}
        if is_named := isinstance(columns, dict):
            self.find_objective([name for name, each in columns.items() if not np.isnan(each).all()])
        judged = [columns.get(name, np.nan) for name in self.names] if is_named else [columns]
        support = self._setup.model.support
        is_good = np.full(size, not self._is_checked or is_named == (self.kind is dict))
        for values in judged:
            is_good &= abs(values) <= LARGEST
        if support:
            is_good &= np.isin(self._setup.parts.outputs[0].mirror(judged[0]), support)
        places = np.flatnonzero(~is_good).tolist()
        return {place: fault for place in places if (fault := self._fault(columns, place))}

    def _fault(self, columns: Any, place: int) -> Unusable | None:
        try:
            self.read(
                {name: each[place] for name, each in columns.items()}
                if type(columns) is dict
                else columns[place]
            )
        except Unusable as error:
            return error
        return None

    def value(self, returned: object) -> float:
        """As one of the objective; or `Unusable`."""
        value, model, output = number_in(returned), self._setup.model, self._setup.parts.outputs[0]
        if model.support and output.mirror(value) not in model.support:
            takes = sorted(map(output.mirror, model.support))
            outcomes = " or ".join(f"{each:g}" for each in takes) if len(takes) < 9 else "other outcomes"
            raise Unusable(f"the value is {value:g}, but the {model.name} model takes {outcomes}")
        return value

    def check(self, outcome: Any) -> None:
        """Raises `Mismatch` if it is the first sample of a run, and lacks an output that the study needs."""
        if self._is_checked:
            return
        names = list(outcome) if isinstance(outcome, dict) else []
        if self.kind is (float if names else dict):
            was = "are plain numbers" if names else "have named outputs"
            now = f"has the outputs {listed(names, 12)}" if names else "is one number"
            raise Mismatch(f"the journal's samples {was}, but this one {now}; match it, or use another file")
        self.check_names(names)
        self._is_checked, self.kind = True, dict if names else float

    def check_names(self, names: Collection[str]) -> None:
        given, cost = self._setup.options.on_failure, self._setup.options.cost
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

    def find_objective(self, names: list[str]) -> None:
        if self.kind is not float and not self.objective:
            self.objective = self._setup.options.objective_among(names)


def _part(columns: Any, start: int, stop: int) -> Any:
    if stop == start + 1:
        return sample_at(columns, start)
    if isinstance(columns, dict):
        return {name: each[start:stop] for name, each in columns.items()}
    return columns[start:stop]
