"""All that a live study keeps of one output."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jrs.core.arrays import Array, jax
from jrs.core.compiled import Compiler, jitted, on_host
from jrs.core.results import Raw, Results, in_order
from jrs.inference.estimators.base import Output
from jrs.inference.evidence import Evidence, Moments, Pairs, PowerSums, Series
from jrs.posteriors import Posterior, Samples
from jrs.study.evidence.order import Order
from jrs.study.evidence.pairs import PairsWith
from jrs.study.evidence.sums import Buffer, add_to_sums, sums_of_summaries

_MOST_WAITING, _ANCHORS_KEPT = 2**15, 4


class Store:
    """Takes samples in the user's sign, and `keeps` those fields of `Evidence`.

    A round ends once each design that is `active` has had a sample in it.
    """

    def __init__(
        self,
        output: Output,
        size: int,
        keeps: frozenset[str] = frozenset(),
        active: Callable[[], np.ndarray] | None = None,
    ) -> None:
        self._output, self._size, self._keeps, self._active = output, size, keeps, active
        self._sums, self._moments = PowerSums.none(np.zeros(size)), list[Moments]()
        self._series = np.array(Series.none(np.zeros(size))) if "series" in keeps else None
        self._samples, self._added = Buffer(), 0  # all of them, if rows are kept; else only the new ones
        self._order = Order(size) if "order" in keeps else None
        self._with: dict[int, PairsWith] = {}
        self._open: dict[int, list[float]] = {}  # the count and total of each, in the round under way
        self._rounds, self._finished = Buffer(), 0
        self._of_rounds: Store | None = None
        self._loaded: Raw | None = None  # samples from a file, whose rounds are found only when needed

    def add(self, index: int, row: int, value: float) -> None:
        value = self._output.mirror(value)
        self._samples.add(index, row, value)
        if self._order:
            self._order.add(index, value)
        self._after(index, 1, value)

    def add_many(self, index: int, rows: np.ndarray, values: np.ndarray) -> None:
        if len(values):
            values = self._output.mirror(values)
            self._samples.extend(Raw(np.full(len(rows), index), rows, values))
            if self._order:
                self._order.add_many(index, values)
            self._after(index, len(values), float(values.sum()))

    def load(self, results: Results, in_their_order: bool = True) -> None:
        """Fills an empty store. Unless the samples are `in_their_order`, that says nothing of dependence."""
        if self._order or "seeds" in self._keeps:
            results.raw("--quantile" if self._order else "--paired")
        self._moments.clear()
        if not (in_their_order and isinstance(results.data, Raw)):
            self._series = None
        if not isinstance(results.data, Raw):
            self._sums = sums_of_summaries(results, self._output.reflection)
            return
        raw = results.data._replace(value=self._output.mirror(results.data.value))
        self._samples.extend(raw)
        if "rounds" in self._keeps:
            self._loaded = raw
        if self._order:
            ends = np.cumsum(np.bincount(raw.owner))[:-1]
            for index, own in enumerate(np.split(np.argsort(raw.owner), ends)):
                self._order.add_many(index, raw.value[own])

    @property
    def moments(self) -> Moments:
        """Of every design."""
        self._catch_up()
        if not self._moments:
            self._moments.append(self._sums.moments(self._output.lowest))
        return self._moments[0]

    def means(self) -> np.ndarray:
        """NaN where there are no samples."""
        return np.where(self.moments.count > 0, self.moments.mean, np.nan)

    def evidence(self, among: np.ndarray) -> Evidence:
        """For the designs at these sorted indices."""
        part, moments = slice(None) if len(among) == self._size else among, self.moments
        if not isinstance(part, slice):
            moments = PowerSums(*(each[..., part] for each in self._sums)).moments(self._output.lowest)
        evidence = Evidence(
            moments,
            series=None if self._series is None else Series(*self._series[..., part]),
            pairs=partial(self._pairs, among, part) if "pairs" in self._keeps else None,
            rows=partial(self._rows, among) if self._keeps_rows else None,
            order=self._order and self._order.among(part),
        )
        if "rounds" not in self._keeps:
            return evidence
        is_open = np.zeros(self._size)
        is_open[list(self._open)] = 1
        return evidence._replace(rounds=partial(self._evidence_of_rounds, among), open=is_open[part])

    @property
    def _keeps_rows(self) -> bool:
        return "rows" in self._keeps or "pairs" in self._keeps

    def _after(self, index: int, count: int, total: float) -> None:
        if len(self._samples.values) - self._added > _MOST_WAITING:
            self._catch_up()
        if self._active and "rounds" in self._keeps:
            self._join(index, count, total, self._active())

    def _join(self, index: int, count: int, total: float, active: np.ndarray) -> None:
        own = self._open.setdefault(index, [0, 0.0])
        own[0] += count
        own[1] += total
        if own[0] == count and len(self._open) >= len(active) and all(map(self._open.get, active.tolist())):
            for each, (samples, whole) in self._open.items():
                self._rounds.add(each, self._finished, whole / samples)
            self._open, self._finished = {}, self._finished + 1

    def _catch_up(self) -> None:
        for start in range(self._added, len(self._samples.values), 2 * _MOST_WAITING):
            new = self._samples.raw(start, start + 2 * _MOST_WAITING)
            add_to_sums(self._sums, self._series, new, self._output.lowest)
            self._moments.clear()
        if not self._keeps_rows and self._samples.values:
            self._samples = Buffer()
        self._added = len(self._samples.values)

    def _pairs(self, among: np.ndarray, part: np.ndarray | slice, place: int) -> Pairs:
        """The sums for the latest few anchors are kept, since a new one costs a pass over all samples."""
        anchor = among.item(place)
        found = self._with.pop(anchor, None) or PairsWith(anchor, self._size, self._series is not None)
        self._with = dict([*self._with.items(), (anchor, found)][-_ANCHORS_KEPT:])
        return found.pairs(self._samples, self._sums.origin, part)

    def _rows(self, among: np.ndarray) -> Raw:
        raw = self._samples.raw()
        if len(among) == self._size:
            return raw
        owner, row, value = (each[np.isin(raw.owner, among)] for each in raw)
        return Raw(among.searchsorted(owner), row, value)

    def _evidence_of_rounds(self, among: np.ndarray) -> Evidence:
        if self._loaded is not None:
            self._find_rounds(self._loaded, among)
        output = Output(None, None if self._output.lowest == 0 else 0.0)
        store = self._of_rounds = self._of_rounds or Store(output, self._size, frozenset({"pairs", "series"}))
        store._samples = self._rounds
        return store.evidence(among)

    def _find_rounds(self, raw: Raw, among: np.ndarray) -> None:
        """Of loaded samples: as a study would have had them; or if those are few, the n-th samples of all."""
        counts, self._loaded = np.bincount(raw.owner, minlength=self._size)[among], None
        if np.ptp(counts):
            for index, value in zip(raw.owner.tolist(), raw.value.tolist(), strict=True):
                self._join(index, 1, value, among)
        if 2 * self._finished < counts.min():
            rows = raw.row if "seeds" in self._keeps else in_order(raw.owner)
            self._rounds, self._open = Buffer(), {}
            self._rounds.extend(raw._replace(row=rows))


class PriorStore(Store):
    """It also keeps the posterior of a `prior`. That counts each of the `tallied` outcomes.

    A prior that no model describes may keep any statistic, so it `observes` each sample itself.
    """

    def __init__(self, *store: Any, prior: Posterior, tallied: tuple[float, ...], observes: bool) -> None:
        super().__init__(*store)
        self._prior, self._observes = prior.replace(top=1, budget=None, initial=None), observes
        self._tallies = {each: np.zeros(self._size) for each in tallied}
        self._compiler = Compiler(tuned=False)

    def add(self, index: int, row: int, value: float) -> None:
        super().add(index, row, value)
        self._observe([index], [value])

    def add_many(self, index: int, rows: np.ndarray, values: np.ndarray) -> None:
        super().add_many(index, rows, values)
        self._observe(np.full(len(values), index), values)

    def load(self, results: Results, in_their_order: bool = True) -> None:
        super().load(results, in_their_order)
        if isinstance(results.data, Raw):
            self._observe(results.data.owner, results.data.value)

    def end_first_samples(self) -> None:
        if getattr(self._prior, "pilot", False):
            self._prior = _given(self._prior, self._statistics(slice(None))).after_first_samples()

    def evidence(self, among: np.ndarray) -> Evidence:
        part = slice(None) if len(among) == self._size else among
        posterior = self._prior if isinstance(part, slice) else self._prior.restrict(part)
        if not self._observes and posterior.runs_in_numpy:
            posterior = _given(posterior, self._statistics(part))
        elif not self._observes:
            with on_host():
                posterior = jitted(_given)(posterior, self._statistics(part))
        return super().evidence(among)._replace(posterior=posterior)

    def _statistics(self, part: np.ndarray | slice) -> np.ndarray:
        return np.array([*self.moments[:3], *self._tallies.values()])[:, part]

    def _observe(self, owners: Any, values: Any) -> None:
        if not (self._tallies or self._observes):
            return
        owners, values = np.asarray(owners), self._output.mirror(np.asarray(values, float))
        for outcome, tally in self._tallies.items():
            np.add.at(tally, owners[values == outcome], 1)
        with on_host():
            for index, value in zip(owners.astype(np.int32), values, strict=True) if self._observes else ():
                self._prior = jax.device_get(self._compiler(_updated, self._prior, index, value))


def _given(prior: Posterior, statistics: Any) -> Posterior:
    return prior.given(Samples(*statistics[:3]), statistics[3:].T)


def _updated(posterior: Posterior, index: Array, value: Array) -> Posterior:
    return posterior.update(index, value)
