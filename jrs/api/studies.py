"""`jrs.Study`."""

import sys
import threading
import time
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from jrs.api.policies import PolicyLike
from jrs.api.sessions import Session
from jrs.api.setups import CostLike, ModelLike
from jrs.core.errors import InputError
from jrs.io.journal_file import Entry
from jrs.io.text import PathLike
from jrs.report.choice.choice import Choice
from jrs.study.evidence.sorting import seems_sorted
from jrs.study.keeping import say
from jrs.study.names import position_of
from jrs.study.seeds import Ticket
from jrs.study.sources.returned import Unusable

_LACKS = {
    "failures": "the simulator keeps failing",
    "instances": "every alternative has run every instance",
    "cost": "another sample would pass max_cost",
}


@dataclass(frozen=True, eq=False)
class Trial:
    """What `Study.ask` returns: one sample to take.

    Attributes:
        alternative, name: the design to run, and its name.
        seed: the seed to run it with.
        instance: with `instances`, the one to run it on; `seed` is then its place in their list.
    """

    alternative: Any
    seed: int
    name: str
    _ticket: Ticket = field(repr=False)
    instance: Any = field(default=None, repr=False)


class Study:
    """Ask what to sample and tell the results, from your own loop. The options are those of `select`.

    Threads may share it.

    >>> study = Study(["a", "b"], budget=40)
    >>> while not study.finished:
    ...     trial = study.ask()
    ...     study.tell(trial, {"a": 1, "b": 5}[trial.alternative] + trial.seed % 3)
    >>> study.result().best
    'b'
    """

    def __init__(
        self,
        designs: Iterable[Any],
        *,
        budget: int | None = None,
        minimize: bool = False,
        seed: int | None = None,
        names: Iterable[str] | None = None,
        policy: PolicyLike = "auto",
        model: ModelLike | None = None,
        initial: int | None = None,
        confidence: float | None = None,
        tolerance: float | str | Mapping[str, float | str] | None = None,
        top: int | None = None,
        common_seeds: bool | None = None,
        journal: PathLike | None = None,
        objective: str | None = None,
        constraints: Iterable[str] = (),
        quantile: float | None = None,
        on_failure: float | str | Mapping[str, float] | None = None,
        objectives: Mapping[str, str] | None = None,
        baseline: Any = None,
        dependent: bool | None = None,
        warmup: int = 0,
        instances: Iterable[Any] | int | None = None,
        cost: CostLike | None = None,
        max_cost: float | str | None = None,
    ) -> None:
        self._session = Session(Study, locals())
        self._live, self._calls, self._lock = self._session.study, self._session.calls, threading.RLock()
        self._chose_seeds = common_seeds is not None
        self._out: dict[weakref.ref[Trial], tuple[Ticket, float]] = {}  # each with when it was asked for
        self._dropped: list[weakref.ref[Trial]] = []
        self._has_news = [False]  # whether any sample is in no result yet
        self._finalizer = weakref.finalize(self, _left_open, self._session, self._has_news)

    def close(self) -> None:
        """Lets another study use the journal, or removes a spare one. A `with` block ends with this."""
        with self._lock:
            if self._finalizer.detach():
                try:
                    self._calls.retries.record_failures()
                    self._session.keeper.note_end(self._session.notes)
                finally:
                    self._session.keeper.close(is_needed=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with self._lock:
            if error and self._finalizer.detach():
                self._session.keeper.rescue(error, self._session.notes)
        self.close()

    @property
    def finished(self) -> bool:
        """Whether there is nothing more to ask for. Trials that are still out can be told all the same."""
        with self._lock:
            self._forget_dropped()
            return self._calls.is_over or self._calls.is_costing()

    def ask(self) -> Trial:
        """The next sample to take. Trials not yet told count as pretended samples, so a batch spreads.

        A trial that failed is asked for again. In an outage, this waits before it returns.
        With `warmup`, the first trials are the warm-up, and what is told of them is dropped.
        """
        live, calls = self._live, self._calls
        with self._lock:
            if calls.is_over and (lack := live.schedule.lack_of_room()):
                cause = _LACKS.get(lack, f"the budget of {live.setup.budget} is spent")
                raise InputError(f"{cause}; check study.finished before you ask")
            pause, ticket = calls.not_before - time.monotonic(), calls.next()
            design, instance = self._session.arguments(ticket)
            instance = instance if live.setup.spec.instances else None
            trial = Trial(design, ticket.seed, live.setup.names[ticket.position], ticket, instance)
            self._out[weakref.ref(trial, self._dropped.append)] = ticket, time.perf_counter() + max(pause, 0)
            pause *= len(self._out) == 1  # or the trials that are out could not be told
        if pause > 0:
            time.sleep(pause)
            calls.backoff.latest = time.monotonic()
        return trial

    def tell(self, trial: Trial, value: Any) -> None:
        """The result of `trial`. An exception, or anything but a finite number or outputs, is a failure.

        It counts once the design's earlier trials are told too, or are no longer referred to.
        """
        with self._lock:
            if not isinstance(trial, Trial) or weakref.ref(trial) not in self._out:
                raise InputError("tell takes a trial from this study's ask, once; use add for other results")
            self._forget_dropped()
            ticket, began = self._out[weakref.ref(trial)]
            try:
                self._calls.done(ticket, value, max(time.perf_counter() - began, 0))
            finally:
                if ticket[:2] not in self._calls.running:  # else the value was refused, and may be told anew
                    del self._out[weakref.ref(trial)]
                    self._has_news[0] = True

    def _forget_dropped(self) -> None:
        while self._dropped:
            self._calls.forget(self._out.pop(self._dropped.pop())[0])

    def add(self, alternative: Any, values: Any) -> None:
        """Results from elsewhere, for a design or its name. They count against the budget.

        `values` is a sample or a list of samples. Several outputs may also be a dict of lists.
        With common seeds, the n-th samples of all designs are taken to share a seed.
        """
        live = self._live
        if live.setup.spec.instances:
            raise InputError("add cannot tell which instances results are from; use ask and tell, or advise")
        index = position_of(alternative, self._session.designs, live.setup.names)
        with self._lock:
            try:
                samples = [self._checked(value) for value in _each_sample(values)]
            except (Unusable, InputError) as error:
                raise InputError(f"nothing was added for {live.setup.names[index]}: {error}") from None
            numbers = [live.ledger.take_numbers(index, 1)[0] for _ in samples]
            order = self._order_of(samples, [index, *numbers[:1]])
            if self._chose_seeds and live.setup.spec.common_seeds:
                numbers = [numbers[at] for at in order]
            if samples:
                live.ledger.hold(index, len(samples))
                live.settle(
                    [Entry(index, own, None, samples[at]) for own, at in zip(numbers, order, strict=True)]
                )
                self._has_news[0] = True

    def _checked(self, value: Any) -> Any:
        self._live.outputs.check(sample := self._live.outputs.read(value))
        return sample

    def _order_of(self, samples: list[Any], seed: list[int]) -> list[int]:
        """Sorted ones are shuffled, or they would seem to drift."""
        names = self._live.outputs.names
        rows = [[each[name] for name in names] if isinstance(each, dict) else [each] for each in samples]
        if len(rows) > 3 and not self._live.setup.spec.dependent and any(map(seems_sorted, np.array(rows).T)):
            return np.random.default_rng(seed).permutation(len(rows)).tolist()
        return list(range(len(rows)))

    def result(self) -> Choice:
        """The choice, given the samples so far. A sample that awaits another try counts as a failure."""
        with self._lock:
            choice, self._has_news[0] = self._session.result(), False
            has_ended_well = choice.stopped not in (None, "failures") and not self._out
            if has_ended_well:
                self._session.keeper.drop_spare()
            return replace(choice, journal=self._session.keeper.path)


def _left_open(session: Session, has_news: list[bool]) -> None:
    """When a study is collected, or Python exits. That may be for an exception which nothing caught."""
    keeper, has_crashed = (
        session.keeper,
        not threading.main_thread().is_alive() and hasattr(sys, "last_value"),
    )
    keeper.close(is_needed=has_news[0] and (has_crashed or keeper.path is not None))
    if has_news[0] and has_crashed and keeper.path:
        say(keeper.whereabouts())


def _each_sample(values: Any) -> Iterable[Any]:
    def is_several(given: Any) -> bool:
        return (
            isinstance(given, Iterable)
            and not isinstance(given, str | Mapping)
            and getattr(given, "ndim", 1) != 0
        )

    if hasattr(values, "columns"):
        raise InputError("add takes a sample or a list of samples, for one alternative")
    if isinstance(values, Mapping) and values and all(map(is_several, values.values())):
        columns = list(map(list, values.values()))
        if len(set(map(len, columns))) > 1:
            raise InputError("its outputs have different numbers of samples")
        return [dict(zip(values, row, strict=True)) for row in zip(*columns, strict=True)]
    return values if is_several(values) else [values]
