"""The evidence on one output. Each look works it out from the samples, from where the last left off."""

import copy
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from jrs.core.arrays import Array, jax
from jrs.core.compiled import Compiler, jitted, on_host
from jrs.core.results import Raw, Results, in_order
from jrs.inference.estimators.base import Output
from jrs.inference.evidence import Evidence, Moments, Pairs, PowerSums, Series, Sorted
from jrs.posteriors import Posterior, Samples
from jrs.study.evidence.sums import AT_ONCE, PairsWith, Runs, add_to_sums, sums_of_summaries
from jrs.study.log import Calls, Column

_ANCHORS_KEPT = 4


class Table(NamedTuple):
    """Samples in hand, which read as a `Column` does."""

    data: Raw

    @classmethod
    def none(cls) -> "Table":
        return cls(Raw(*np.zeros((3, 0), int)))

    @property
    def size(self) -> int:
        return len(self.data.value)

    def raw(self, start: int, stop: int) -> Raw:
        return Raw(*(each[start:stop] for each in self.data))

    def calls(self, start: int, stop: int) -> Calls:
        return self.data.owner[start:stop], None, self.data.value[start:stop]


class Store:
    """Reads `samples` in the user's sign, and `keeps` those fields of `Evidence`.

    A round ends once each design that is `active` has had a call in it.
    """

    def __init__(
        self,
        output: Output,
        size: int,
        samples: Column | Table | Results,
        keeps: Any = frozenset(),
        active: Any = None,
    ) -> None:
        self._output, self._size, self._keeps, self._active = output, size, keeps, active
        (self._sums, self._series), self._moments = self._no_sums(), list[Moments]()
        self._sorted = np.zeros(0, complex)  # the owner of each sample, and its value
        self._with: dict[int, PairsWith] = {}
        self._open: dict[int, tuple[float, float]] = {}  # the count and total of each, in the round under way
        self._rounds: Store | None = None
        self._read = self._summed = self._read_for_rounds = 0
        self._samples: Column | Table = self._loaded(samples) if isinstance(samples, Results) else samples
        self._lots: tuple[int, Any] = 0, None  # the samples in whole lots so far, and the sums of just those

    def afresh(self) -> Self:
        """A copy whose sums are those of a new store, to the last digit. Only the last lot is added anew."""
        store = copy.copy(self)
        store._with, store._open, store._rounds, store._read_for_rounds = {}, {}, None, 0
        store._rewind()
        return store

    def _loaded(self, results: Results) -> Table:
        if isinstance(results.data, Raw):
            return Table(results.data)
        if self._keeps & {"order", "seeds"}:
            results.raw("--quantile" if "order" in self._keeps else "--paired")
        self._sums, self._series = sums_of_summaries(results, self._output.reflection), None
        return Table.none()

    @property
    def moments(self) -> Moments:
        """Of every design."""
        self._read_up_to(self._samples.size)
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
        return Evidence(
            moments,
            series=None if self._series is None else Series(*self._series[..., part]),
            pairs=partial(self._pairs, among, part) if "pairs" in self._keeps else None,
            rows=partial(self._rows, among) if self._keeps & {"rows", "pairs"} else None,
            order=self._order(part) if "order" in self._keeps else None,
            rounds=partial(self._by_rounds, among) if "rounds" in self._keeps else None,
        )

    def open(self, among: np.ndarray) -> np.ndarray:
        """Which have had a call in the round under way."""
        self._by_rounds(among)
        return 1.0 * np.isin(among, list(self._open))

    def _raw(self, start: int, stop: int) -> Raw:
        owner, row, value = self._samples.raw(start, stop)
        return Raw(owner, row, self._output.mirror(value))

    def _read_up_to(self, stop: int) -> None:
        if (whole := stop - stop % AT_ONCE) > self._lots[0]:
            self._rewind()
            self._sum_up_to(whole)
            self._lots = whole, copy.deepcopy((self._sums, self._series))
        self._sum_up_to(stop)
        if self._read < stop:
            self._note(self._read, stop)
            self._read = stop

    def _rewind(self) -> None:
        self._summed, self._moments = self._lots[0], []
        self._sums, self._series = copy.deepcopy(self._lots[1]) or self._no_sums()

    def _no_sums(self) -> tuple[PowerSums, np.ndarray | None]:
        zeros = np.zeros(self._size)
        return PowerSums.none(zeros), np.array(Series.none(zeros)) if "series" in self._keeps else None

    def _sum_up_to(self, stop: int) -> None:
        for start in range(self._summed, stop, AT_ONCE):
            self._summed, self._moments = min(start + AT_ONCE, stop), []
            owner, sizes, values = self._samples.calls(start, self._summed)
            if len(values):
                runs, values = Runs.of(owner, sizes), self._output.mirror(values)
                add_to_sums(self._sums, self._series, runs, values, self._output.lowest)

    def _note(self, start: int, stop: int) -> None:
        """All else that it keeps, which has no rounding."""
        if "order" in self._keeps:
            raw = self._raw(start, stop)
            order = raw.value.argsort()
            order = order[raw.owner[order].astype(np.min_scalar_type(self._size)).argsort(kind="stable")]
            self._sorted = np.append(self._sorted, (raw.owner + 1j * raw.value)[order])
            self._sorted.sort(kind="stable")  # which merges two runs in one pass

    def _order(self, part: np.ndarray | slice) -> Sorted:
        sizes = self.moments.count.astype(int)
        return Sorted(self._sorted.imag, (sizes.cumsum() - sizes)[part], sizes[part])

    def _pairs(self, among: np.ndarray, part: np.ndarray | slice, place: int) -> Pairs:
        """The sums for the latest few anchors are kept, since a new one costs a pass over all samples."""
        anchor = among.item(place)
        found = self._with.pop(anchor, None) or PairsWith(anchor, self._size, self._series is not None)
        self._with = dict([*self._with.items(), (anchor, found)][-_ANCHORS_KEPT:])
        return found.pairs(self._raw, self._samples.size, self._sums.origin, part)

    def _rows(self, among: np.ndarray) -> Raw:
        raw = self._raw(0, self._samples.size)
        if len(among) == self._size:
            return raw
        owner, row, value = (each[np.isin(raw.owner, among)] for each in raw)
        return Raw(among.searchsorted(owner), row, value)

    def _by_rounds(self, among: np.ndarray) -> Evidence:
        keeps = frozenset({"pairs", "series"})
        store = self._rounds = self._rounds or Store(self._output, self._size, Table.none(), keeps)
        if self._read_for_rounds < self._samples.size:
            store._samples = Table(self._more_rounds(store._samples.raw(0, store._samples.size)))
            self._read_for_rounds = self._samples.size
        return store.evidence(among)

    def _more_rounds(self, rounds: Raw) -> Raw:
        """In a file whose rows do not come in rounds, the n-th samples of all make one."""
        owner, sizes, values = self._samples.calls(self._read_for_rounds, self._samples.size)
        sizes, active = np.ones(len(owner), int) if sizes is None else sizes, self._active.tolist()
        calls = owner, sizes, np.add.reduceat(values, sizes.cumsum() - sizes)
        finished, new, counts = rounds.row.max(initial=-1) + 1, [], self.moments.count[active]
        is_file = isinstance(self._samples, Table)
        for index, count, total in zip(*calls, strict=True) if np.ptp(counts) or not is_file else ():
            before = self._open.get(index, (0, 0.0))
            self._open[index] = before[0] + count, before[1] + total
            if not before[0] and len(self._open) >= len(active) and all(map(self._open.get, active)):
                new += [(each, finished, whole / samples) for each, (samples, whole) in self._open.items()]
                self._open, finished = {}, finished + 1
        if is_file and 2 * finished < counts.min():
            raw, self._open = self._samples.raw(0, self._samples.size), {}
            return raw if "seeds" in self._keeps else raw._replace(row=in_order(raw.owner))
        return Raw(*map(np.append, rounds, zip(*new, strict=True))) if new else rounds


class PriorStore(Store):
    """It also keeps the posterior of a `prior`. That counts each of the `tallied` outcomes.

    A prior that no model describes may keep any statistic, so it `observes` each sample itself.
    """

    def __init__(self, *store: Any, prior: Posterior, tallied: tuple[float, ...], observes: bool) -> None:
        super().__init__(*store)
        self._prior, self._observes = prior.replace(top=1, budget=None, initial=None), observes
        self._tallies = {each: np.zeros(self._size) for each in tallied}
        self._compiler = Compiler()

    def end_first_samples(self, count: int) -> None:
        """They were the first so many."""
        if getattr(self._prior, "pilot", False):
            self._read_up_to(min(count, self._samples.size))
            moments = self._sums.moments(self._output.lowest)
            self._prior = _given(self._prior, np.array(moments[:3])).after_first_samples()
            self._rewind()

    def evidence(self, among: np.ndarray) -> Evidence:
        part = slice(None) if len(among) == self._size else among
        statistics = np.array([*self.moments[:3], *self._tallies.values()])[:, part]
        posterior = self._prior if isinstance(part, slice) else self._prior.restrict(part)
        if not self._observes and posterior.runs_in_numpy:
            posterior = _given(posterior, statistics)
        elif not self._observes:
            with on_host():
                posterior = jitted(_given)(posterior, statistics)
        return super().evidence(among)._replace(posterior=posterior)

    def _note(self, start: int, stop: int) -> None:
        if not (self._tallies or self._observes):
            return
        owner, _, values = self._raw(start, stop)
        self._tallies = {
            outcome: tally + np.bincount(owner[values == outcome], minlength=self._size)
            for outcome, tally in self._tallies.items()
        }
        if self._observes:
            with on_host():
                for index, value in zip(owner.astype(np.int32), values, strict=True):
                    self._prior = jax.device_get(self._compiler(_updated, self._prior, index, value))


def _given(prior: Posterior, statistics: Any) -> Posterior:
    return prior.given(Samples(*statistics[:3]), statistics[3:].T)


def _updated(posterior: Posterior, index: Array, value: Array) -> Posterior:
    return posterior.update(index, value)
