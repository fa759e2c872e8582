"""A live study's looks: what the parts make of its samples, and the plan that follows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jrs.core.arrays import jax
from jrs.core.compiled import Compiler, on_host
from jrs.core.errors import InputError, check_scale
from jrs.core.pytree import replaced
from jrs.core.results import Raw, Results
from jrs.core.ties import Key
from jrs.inference.allocators.base import Turn, place_in_line
from jrs.inference.evidence import Evidence, Pairs, Series
from jrs.inference.standing import Standing
from jrs.study.evidence.sorting import was_sorted
from jrs.study.evidence.store import PriorStore, Store
from jrs.study.log import Column
from jrs.study.setup import Setup


def stores_of(
    setup: Setup, samples: Sequence[Column | Results], active: np.ndarray, first: int | None
) -> list[Store]:
    """One for each output that is judged. The first samples are the `first` so many, once they are all in.

    The order of the samples is kept for a warning too, and their rows for how outputs go together.
    """
    options, stores = setup.options, list[Store]()
    tables = [each.data for each in samples if isinstance(each, Results) and isinstance(each.data, Raw)]
    has_order = options.dependent or (options.dependent is None and not any(map(was_sorted, tables)))
    for output, estimator, own in zip(setup.parts.outputs, setup.parts.estimators, samples, strict=True):
        keeps = estimator.keeps | ({"rows"} if len(samples) > 1 else set())
        keeps = keeps - {"series"} if not has_order else keeps if options.instances else keeps | {"series"}
        arguments = output, len(setup.names), own, keeps, active
        if "posterior" not in keeps:
            stores.append(Store(*arguments))
            continue
        model = setup.model
        stores.append(
            store := PriorStore(*arguments, prior=setup.prior, tallied=model.tallied, observes=not model.keys)
        )
        if first is not None:
            store.end_first_samples(first)
    return stores


def check_scales(setup: Setup, stores: Sequence[Store]) -> None:
    for store, output in zip(stores, setup.parts.outputs, strict=True):
        constraints = setup.options.constraints if output.is_constrained else ()
        limits = [each.limit for each in constraints if each.output == output.name]
        check_scale(store.moments.mean, store.moments.squares, output.name, limits)


class Caller:
    """Applies a function of policies and posteriors: in NumPy where it can, so that nothing waits for JAX."""

    def __init__(self) -> None:
        self._compiled = Compiler()

    def __call__(self, function: Callable[..., Any], *arguments: Any, in_numpy: bool = True) -> Any:
        if in_numpy and all(getattr(each, "runs_in_numpy", True) for each in arguments):
            return function(*arguments)
        with on_host():
            return jax.tree.map(_on_host, self._compiled(function, *arguments))


def _on_host(leaf: Any) -> Any:
    return leaf if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key) else np.asarray(leaf)[()]


class View:
    """Of the designs at the sorted indices `among`, by their places in it. It has the allocator's state."""

    def __init__(self, setup: Setup, among: np.ndarray, tie_breakers: np.ndarray) -> None:
        self.among, self._setup, self._tie_breakers = among, setup, tie_breakers[among]
        self.parts = replaced(setup.parts, question=setup.parts.question.among(among))
        self._axes = setup.options.axes and setup.options.axes.among(among)
        self.call, self._state = Caller(), list[Any]()

    def standing(self, stores: Sequence[Store], penalised: Sequence[int]) -> Standing:
        """Call it with NumPy's warnings off.

        A penalty is no real outcome. So its design stands apart: it shares no variance, seed or drift.
        """
        evidence = [each.evidence(self.among)._replace(axes=self._axes, call=self.call) for each in stores]
        if penalised:
            is_apart = np.isin(self.among, penalised)
            evidence = [each if each.moments.binary else _set_apart(each, is_apart) for each in evidence]
        return self.parts.standing(evidence, self._tie_breakers)

    def plan(self, standing: Standing, store: Store, turn: Turn) -> np.ndarray:
        """`store` is the first objective's."""
        allocator, turn, evidence = self.parts.allocator, turn._replace(call=self.call), standing.evidence
        if evidence[0].rounds and standing.drifts:
            standing.evidence = [evidence[0]._replace(open=store.open(self.among)), *evidence[1:]]
        self._state = self._state or [allocator.init(standing, turn)]
        plan, self._state[0], _ = self.parts.next(self._state[0], standing, turn)
        if not plan.any():
            raise InputError(f"policy {self._setup.label!r} {allocator.fault(len(self.among))}")
        return plan


def _set_apart(evidence: Evidence, is_apart: np.ndarray) -> Evidence:
    def pairs(anchor: int) -> Pairs:
        found, is_rival = evidence.pairs(anchor), np.arange(len(is_apart)) != anchor
        return found._replace(sums=found.sums * ~(is_rival & (is_apart | is_apart[anchor])))

    moments = evidence.moments._replace(high=np.where(is_apart, evidence.moments.low, evidence.moments.high))
    series = evidence.series and Series(*(each * ~is_apart for each in evidence.series))
    return evidence._replace(moments=moments, series=series, pairs=evidence.pairs and pairs)


def line_of(plan: np.ndarray, among: np.ndarray, turn: Turn, key: Key) -> list[int]:
    """The index of each batch in a plan, last first."""
    batches = np.ceil(plan / turn.batch).astype(int)
    places = np.repeat(np.arange(len(among)), batches)
    if len(places) > 1:
        taken = np.arange(len(places)) - (batches.cumsum() - batches)[places]
        keys = place_in_line(key, places, len(among), turn.tries[places] + taken, taken, batches[places])
        places = places[keys.argsort(kind="stable")[::-1]]
    return among[places].tolist()
