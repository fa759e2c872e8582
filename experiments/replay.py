"""Many studies of a simulator whose best alternative is known, by jrs or by sim-tools."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jrs

TABLES = Path(__file__).parents[2] / "shared" / "data" / "tables"
FIRST, CONFIDENCE = 10, 0.95
_LOT = 10  # runs that a process takes at a time


class Case(NamedTuple):
    """A pick is right if its mean is within the tolerance of the best: a tenth of the median gap."""

    means: np.ndarray
    minimize: bool
    columns: list[list[float]] | None = None

    @property
    def gaps(self) -> np.ndarray:
        return abs(self.means - (self.means.min() if self.minimize else self.means.max()))

    @property
    def tolerance(self) -> float:
        return float(np.median(self.gaps)) / 10

    def is_right(self, pick: int) -> bool:
        return bool(self.gaps[pick] <= self.tolerance)


class Run(NamedTuple):
    right: float
    samples: float
    at_budget: float


def table_paths() -> list[Path]:
    """NAME.min.csv or NAME.max.csv: a header, a column for each design, and a row for each seed."""
    paths = sorted(TABLES.glob("*.m??.csv"))
    if not paths:
        raise SystemExit(f"There are no tables in {TABLES}.")
    return paths


@cache
def table(path: Path, shuffled: bool = False) -> Case:
    """If `shuffled`, each column has an order of its own, so that a common seed is of no use."""
    values = np.loadtxt(path, delimiter=",", skiprows=1)
    columns = (np.random.default_rng(0).permuted(values, axis=0) if shuffled else values).T.tolist()
    return Case(values.mean(axis=0), ".min." in path.name, columns)


def studies(source: Any, policy: str, runs: int, budget: int, **options: Any) -> dict[str, Any]:
    """What `compare` reports of studies that stop, and how many ran to the budget."""

    def at_budget(true_mean: Any, posterior: Any, selected: Any) -> Any:
        return posterior.count.sum() >= budget

    metrics = {"at budget": at_budget} | options.pop("metrics", {})
    options = {"confidence": CONFIDENCE, "points": 2, "metrics": metrics} | options
    found = jrs.compare(source, policy, replications=runs, budget=budget, **options).to_dict()["policies"][
        policy
    ]
    return found | {name: each["mean"] for name, each in found["metrics"].items()}


class Spent(Exception):
    pass


class Observed:
    """The interface that sim-tools expects of a simulator. `draw` takes a design and its count so far."""

    def __init__(self, draw: Callable[[int, int], float], size: int, budget: float = np.inf) -> None:
        self._draw, self._budget = draw, budget
        self.counts, self._totals, self.samples = [0] * size, [0.0] * size, 0

    def register_observer(self, observer: Any) -> None:
        self._observer = observer

    def simulate(self, design: int) -> None:
        if self.samples >= self._budget:
            raise Spent
        value = self._draw(design, self.counts[design])
        self.counts[design] += 1
        self._totals[design] += value
        self.samples += 1
        self._observer.feedback(self, design, value)

    def pick(self) -> int:
        """The procedure's own; or the largest mean, if it runs out of budget or screens out every design."""
        with suppress(Spent, IndexError), np.errstate(all="ignore"):
            return int(np.ravel(self._observer.solve())[0])
        return int(np.argmax(np.divide(self._totals, self.counts)))


def repeat(trials: Sequence[Callable[[int], Sequence[float]]], runs: int) -> Iterable[np.ndarray]:
    """For each trial in turn, an array with a row for each seed. Every core takes part."""
    lot = min(_LOT, -(-runs // 4))
    lots = [range(start, min(start + lot, runs)) for start in range(0, runs, lot)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for parts in [pool.map(partial(_each, trial), lots) for trial in trials]:
            yield np.concatenate(list(parts))


def _each(trial: Callable[[int], Sequence[float]], seeds: range) -> np.ndarray:
    return np.array([trial(seed) for seed in seeds], float)
