"""`jrs.Study`."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Self

from jrs.api.calls import call_of
from jrs.api.grids import hint_of_grid, levels_of
from jrs.api.policies import PolicyLike
from jrs.api.setups import (
    CostLike,
    ModelLike,
    may_smooth,
    setup_of,
    with_axes,
    with_baseline,
    with_costs,
    with_instances,
)
from jrs.core.errors import MOST_ALTERNATIVES, InputError, SmallBudget, whole_number
from jrs.core.options import SMOOTH, Options
from jrs.io.text import PathLike
from jrs.report.choice import warnings
from jrs.report.choice.choice import Choice
from jrs.report.choice.judging import judge
from jrs.study.instances import Instances, rows_of
from jrs.study.live import LiveStudy
from jrs.study.percent import check_percent, fault_of_percent
from jrs.study.running.journal import Journal
from jrs.study.running.names import names_of, position_of, unnamed
from jrs.study.running.outcomes import reason_of
from jrs.study.schedule import Ticket
from jrs.study.setup import Setup
from jrs.study.sources.returned import Unusable

_LACKS = {
    "failures": "every alternative was set aside",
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
        on_failure: float | Mapping[str, float] | None = None,
        objectives: Mapping[str, str] | None = None,
        baseline: Any = None,
        dependent: bool | None = None,
        warmup: int = 0,
        instances: Iterable[Any] | int | None = None,
        cost: CostLike | None = None,
        max_cost: float | str | None = None,
    ) -> None:
        given = dict(locals())
        self._designs, labels = listed_designs(designs, names)
        self._live = opened(self._designs, labels, given, Study)
        self._open: dict[Trial, float] = {}  # each with when it was asked for
        self._warmup = self._live.warmup(None)

    def close(self) -> None:
        """Lets another study use the journal. A `with` block does this on leaving."""
        self._live.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def finished(self) -> bool:
        """Whether there is nothing more to ask for. Trials that are still out can be told all the same."""
        return self._live.stop_reason() is not None

    def ask(self) -> Trial:
        """The next sample to take. Trials not yet told count as pretended samples, so a batch spreads.

        With `warmup`, the first trials are the warm-up, and what is told of them is dropped.
        """
        setup = self._live.setup
        if lack := self._live.lack_of_room():
            cause = _LACKS.get(lack, f"the budget of {setup.budget} is spent")
            raise InputError(f"{cause}; check study.finished before you ask")
        check_percent(self._live, at_end=False)
        ticket = next(self._warmup, None) or self._live.ask()
        instance = self._live.argument(ticket) if setup.instances else None
        trial = Trial(
            self._designs[ticket.position], ticket.seed, setup.names[ticket.position], ticket, instance
        )
        self._open[trial] = time.perf_counter()
        return trial

    def tell(self, trial: Trial, value: Any) -> None:
        """The result of `trial`. An exception, or anything but a finite number or outputs, is a failure."""
        if not isinstance(trial, Trial) or trial not in self._open:
            raise InputError("tell takes a trial from this study's ask, once; use add for other results")
        if trial._ticket.number < 0:  # of the warm-up
            del self._open[trial]
            return
        self._live.clock(trial._ticket, time.perf_counter() - self._open[trial])
        try:
            failed = isinstance(value, BaseException)
            outcome = reason_of(value) if failed else self._live.outputs.read(value)
        except Unusable as error:
            outcome = str(error)
        with nullcontext() if isinstance(outcome, str) else self._live.outputs.checking(outcome):
            self._live.settle(trial._ticket, outcome)
            del self._open[trial]

    def add(self, alternative: Any, values: Any) -> None:
        """Results from elsewhere, for a design or its name. They count against the budget.

        `values` is a sample or a list of samples. Several outputs may also be a dict of lists.
        With common seeds, the n-th samples of all designs are taken to share a seed.
        """
        if self._live.setup.instances:
            raise InputError("add cannot tell which instances results are from; use ask and tell, or advise")
        index = position_of(alternative, self._designs, self._live.setup.names)
        try:
            samples = [self._live.outputs.read(value) for value in _each_sample(values)]
            for sample in samples:
                self._live.outputs.check(sample)
        except (Unusable, InputError) as error:
            raise InputError(f"nothing was added for {self._live.setup.names[index]}: {error}") from None
        self._live.add(index, samples)

    def result(self) -> Choice:
        """The choice, given the samples so far."""
        return result_of(self._live, self._designs)


def opened(
    designs: Sequence[Any],
    names: list[str],
    given: Mapping[str, Any],
    function: Callable[..., Any],
    journal: Journal | None = None,
    takes_seed: bool = True,
) -> LiveStudy:
    """With its journal replayed. `given` has the arguments of `function`, by name.

    If the simulator `takes_seed`, one at a time, the seeds are common unless the user or a journal says not.
    """
    options = with_baseline(Options.of(given), given["baseline"], designs, names)
    instances = None if given["instances"] is None else Instances.of(given["instances"])
    options = with_costs(with_instances(options, instances and len(instances.items)), given, names)
    options = with_axes(options, given, designs, names)
    hints = hint_of_grid(designs, names) if may_smooth(options, given) and not options.axes else []
    with ExitStack() as on_error:
        if journal := journal or (None if given["journal"] is None else Journal(given["journal"])):
            on_error.callback(journal.close)
            options = replace(options, seed=journal.seed) if given["seed"] is None else options
        if journal and journal.header and given["common_seeds"] is None and not instances:
            options, takes_seed = replace(options, common_seeds=bool(journal.header["common_seeds"])), False
        options = replace(options, chose_seeds=given["common_seeds"] is not None)
        setup = _setup(names, options, given, hints, takes_seed and not options.chose_seeds)._replace(
            instances=instances
        )
        setup = setup._replace(call=call_of(function, _as_given(setup, designs, given)))
        if not journal:
            return LiveStudy(setup, None, hints)
        has_names = given["names"] is not None or isinstance(given["designs"], Mapping)
        earlier = journal.resume(setup, [] if has_names else unnamed(designs))
        study = LiveStudy(setup, journal, hints)
        study.replay(earlier)
        on_error.pop_all()
    return study


def _as_given(setup: Setup, designs: Sequence[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """With what the iterators held, and the model that a part of a grid was given."""
    options, instances = setup.options, setup.instances
    held: dict[str, Any] = {
        "designs": list(designs),
        "names": setup.names,
        "instances": instances and instances.items,
    }
    held |= {"constraints": list(map(str, options.constraints)), "cost": options.cost}
    found = {name: each for name, each in held.items() if isinstance(given[name], Iterator)}
    is_implied = options.axes and not levels_of(held["designs"])
    return {**given, **found, "seed": options.seed} | ({"model": SMOOTH} if is_implied else {})


def _setup(
    names: list[str], options: Options, given: Mapping[str, Any], hints: list[str], may_pair: bool
) -> Setup:
    try:
        return setup_of(names, options, given, may_pair)
    except SmallBudget as error:
        raise SmallBudget(". ".join([str(error), *hints[:1]])) from None


def result_of(study: LiveStudy, designs: Sequence[Any]) -> Choice:
    study.outputs.check_known()
    of_journal = study.journal.warnings if study.journal else []
    fault = study.stop_reason() and fault_of_percent(study, at_end=True)
    of_percent = [f"{fault[0].upper()}{fault[1:]}."] if fault else []
    return judge(
        study,
        designs,
        [*of_percent, *study.notes, *of_journal, *warnings.of_seeds(study), *warnings.of_costs(study)],
    )


def listed_designs(designs: Iterable[Any], names: Iterable[str] | None) -> tuple[list[Any], list[str]]:
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise InputError(f"designs must be a list of the alternatives, not {designs!r}")
    names = designs.keys() if names is None and isinstance(designs, Mapping) else names
    found = list(itertools.islice(rows_of(designs), MOST_ALTERNATIVES + 1))
    whole_number("the number of designs", len(found), 1, MOST_ALTERNATIVES)
    return found, names_of(found, names)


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
