"""A live study's looks: what the parts make of the designs that can be judged, and the plan that follows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jrs.core.arrays import jax
from jrs.core.compiled import Compiler, on_host
from jrs.core.errors import InputError
from jrs.core.pytree import replaced
from jrs.core.ties import Key
from jrs.inference.allocators.base import Turn, place_in_line
from jrs.inference.standing import Standing
from jrs.study.evidence.store import Store
from jrs.study.setup import Setup


class Caller:
    """Applies a function of policies and posteriors: in NumPy where it can, so that nothing waits for JAX."""

    def __init__(self) -> None:
        self._compiled = Compiler(tuned=False)

    def __call__(self, function: Callable[..., Any], *arguments: Any, in_numpy: bool = True) -> Any:
        if in_numpy and all(getattr(each, "runs_in_numpy", True) for each in arguments):
            return function(*arguments)
        with on_host():
            return jax.tree.map(_on_host, self._compiled(function, *arguments))


def _on_host(leaf: Any) -> Any:
    return leaf if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key) else np.asarray(leaf)[()]


class View:
    """Of the designs at the sorted indices `among`, by their places in it. It has the allocator's state."""

    def __init__(
        self, setup: Setup, stores: Sequence[Store], among: np.ndarray, tie_breakers: np.ndarray
    ) -> None:
        self.among, self._setup, self._stores, self._tie_breakers = among, setup, stores, tie_breakers[among]
        self.parts = replaced(setup.parts, question=setup.parts.question.among(among))
        self._part = slice(None) if len(among) == len(tie_breakers) else among
        self.call, self._state = Caller(), list[Any]()
        self.latest: tuple[int, Standing] | None = None

    def standing(self, settled: int) -> Standing:
        """After so many samples. Call it with NumPy's warnings off."""
        if not self.latest or self.latest[0] != settled:
            axes = self._setup.options.axes and self._setup.options.axes.among(self._part)
            evidence = [
                each.evidence(self.among)._replace(axes=axes, call=self.call) for each in self._stores
            ]
            self.latest = settled, self.parts.standing(evidence, self._tie_breakers)
        return self.latest[1]

    def plan(self, settled: int, turn: Turn) -> np.ndarray:
        standing, allocator = self.standing(settled), self.parts.allocator
        turn = turn._replace(call=self.call)
        self._state = self._state or [allocator.init(standing, turn)]
        plan, self._state[0], _ = self.parts.next(self._state[0], standing, turn)
        if not plan.any():
            raise InputError(f"policy {self._setup.label!r} {allocator.fault(len(self.among))}")
        return plan


def line_of(plan: np.ndarray, among: np.ndarray, turn: Turn, key: Key) -> list[int]:
    """The index of each batch in a plan, last first."""
    batches = np.ceil(plan / turn.batch).astype(int)
    places = np.repeat(np.arange(len(among)), batches)
    if len(places) > 1:
        taken = np.arange(len(places)) - (batches.cumsum() - batches)[places]
        keys = place_in_line(key, places, len(among), turn.tries[places] + taken, taken, batches[places])
        places = places[keys.argsort(kind="stable")[::-1]]
    return among[places].tolist()
