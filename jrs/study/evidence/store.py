"""All that a live study keeps of one output."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.core.arrays import Array, jax
from jrs.core.compiled import Compiler, jitted, on_host
from jrs.core.results import Raw, Results
from jrs.posteriors import Posterior, Samples
from jrs.study.evidence.order import Order
from jrs.study.evidence.rows import Rows, RowsAmong
from jrs.study.evidence.sequence import Sequence
from jrs.study.setup import Setup


class MomentsTable:
    """`moments` is a view of a table that has a column for each alternative."""

    def __init__(self, size: int) -> None:
        self._table = np.zeros((len(Moments._fields), size))
        self.moments = Moments(*self._table)

    def add(self, index: int, value: float) -> None:
        self._table[:, index] = Moments(*self._table[:, index].tolist()).plus(value)

    def add_many(self, index: int, values: np.ndarray) -> None:
        if len(values):
            self._table[:, index] = Moments(*self._table[:, index].tolist()).plus_many(values)

    def load(self, results: Results, estimator: Estimator | None = None) -> None:
        """Fills an empty table, in the sign of `estimator`."""
        _, count, mean, squares = summaries = results.summaries()
        skewness, kurtosis = results.shape(summaries)
        if estimator and estimator.reflection is not None:
            mean, skewness = np.where(count > 0, estimator.mirror(mean), 0), -skewness
        self._table[:] = Moments.of(count, mean, squares, [skewness, kurtosis], results.binary)

    def among(self, part: np.ndarray | slice) -> Moments:
        return self.moments if isinstance(part, slice) else Moments(*self._table[:, part])

    def means(self) -> np.ndarray:
        """NaN where there are no samples."""
        return np.where(self.moments.count > 0, self.moments.mean, np.nan)


class Store:
    """Takes samples in the user's sign, and gives the evidence that `estimator` reads."""

    def __init__(self, estimator: Estimator, setup: Setup, active: Callable[[], np.ndarray]) -> None:
        size, keeps = len(setup.names), estimator.keeps
        self._estimator, self._compiler = estimator, Compiler(tuned=False)
        self.table, self._axes = MomentsTable(size), setup.options.axes if "axes" in keeps else None
        # Several outputs are judged with the correlation that their rows show.
        keeps_rows = estimator.paired or len(setup.parts.estimators) > 1
        self._rows, self._order = (
            Rows(size) if keeps_rows else None,
            Order(size) if "order" in keeps else None,
        )
        self.sequence = None if estimator.dependent is False else Sequence(size, active)
        self._prior = setup.prior.replace(top=1, budget=None, initial=None) if "posterior" in keeps else None
        self._tallies = {outcome: np.zeros(size) for outcome in setup.model.tallied if self._prior}
        # A prior that no model describes may keep any statistic, so it must observe each sample itself.
        self._observes = self._prior is not None and not setup.model.keys

    def add(self, index: int, number: int, value: float, in_order: bool) -> None:
        value = self._estimator.mirror(value)
        self.table.add(index, value)
        if self.sequence and in_order:
            self.sequence.add(index, value)
        if self._rows:
            self._rows.add(index, number, value)
        if self._order:
            self._order.add(index, value)
        if self._tallies:
            self._tallies[value][index] += 1
        if self._observes:
            self._observe(index, [value])

    def add_many(self, index: int, numbers: np.ndarray, values: np.ndarray) -> None:
        values = self._estimator.mirror(values)
        self.table.add_many(index, values)
        if self.sequence:
            self.sequence.add_many(index, values)
        if self._rows:
            self._rows.add_many(index, numbers, values)
        if self._order:
            self._order.add_many(index, values)
        for outcome, tally in self._tallies.items():
            tally[index] += np.count_nonzero(values == outcome)
        if self._observes:
            self._observe(index, values.tolist())

    def load(self, results: Results, in_order: bool) -> None:
        self.table.load(results, self._estimator)
        if self._order or self._estimator.paired:
            results.raw("--quantile" if self._order else "--paired")
        if not isinstance(results.data, Raw):
            return
        raw = results.data._replace(value=self._estimator.mirror(results.data.value))
        if self._rows:
            self._rows.load(raw)
        if self.sequence and in_order:
            self.sequence.load(raw, self._estimator.paired)
        for outcome, tally in self._tallies.items():
            tally += np.bincount(raw.owner[raw.value == outcome], minlength=len(tally))
        for index, value in (
            zip(raw.owner.tolist(), raw.value.tolist(), strict=True) if self._observes else ()
        ):
            self._observe(index, [value])
        if self._order:
            ends = np.cumsum(np.bincount(raw.owner))[:-1]
            for index, own in enumerate(np.split(np.argsort(raw.owner), ends)):
                if len(own):
                    self._order.add_many(index, raw.value[own])

    def end_first_samples(self) -> None:
        if self.sequence:
            self.sequence.surge = 0.0
        if self._prior is not None and getattr(self._prior, "pilot", False):
            self._prior = _given(self._prior, self._statistics(slice(None))).after_first_samples()

    def evidence(self, among: np.ndarray, failures: np.ndarray, in_order: bool = True) -> Evidence:
        """For the alternatives at these sorted indices."""
        part = slice(None) if len(among) == len(failures) else among
        return Evidence(
            self.table.among(part),
            self._prior and self._posterior(self._prior, part),
            self._rows and RowsAmong(self._rows, among),
            self._order and self._order.among(part),
            failures[part],
            self._compiler,
            self._axes and self._axes.among(part),
            *(self.sequence.evidence(among, part) if self.sequence and in_order else ()),
        )

    def _posterior(self, prior: Posterior, part: np.ndarray | slice) -> Posterior:
        prior = prior if isinstance(part, slice) else prior.restrict(part)
        if self._observes:
            return prior
        if prior.runs_in_numpy:
            return _given(prior, self._statistics(part))
        with on_host():
            return jitted(_given)(prior, self._statistics(part))

    def _statistics(self, part: np.ndarray | slice) -> np.ndarray:
        return np.array([*self.table.moments[:3], *self._tallies.values()])[:, part]

    def _observe(self, index: int, values: list[float]) -> None:
        with on_host():
            for value in values:
                self._prior = jax.device_get(
                    self._compiler(_updated, self._prior, np.int32(index), np.float64(value))
                )


def _given(prior: Posterior, statistics: Any) -> Posterior:
    return prior.given(Samples(*statistics[:3]), statistics[3:].T)


def _updated(posterior: Posterior, index: Array, value: Array) -> Posterior:
    return posterior.update(index, value)
