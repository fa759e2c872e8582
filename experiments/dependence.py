"""Studies of samples that depend on each other, or drift. Each is `jrs.select`, asked to be 95% sure."""

import itertools
import random
from collections.abc import Callable
from functools import partial

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat

MEANS, BUDGET = (0, 0.1, 0.2, 0.3, 0.6), 50_000
SERVICES = (0.85, 0.8, 0.7)
Simulator = Callable[[int, int], float]


def streams(correlation: float, means: tuple[float, ...] = MEANS) -> Simulator:
    """First-order autoregressions with deviation 1."""
    noise: dict[int, float] = {}

    def simulate(design: int, seed: int) -> float:
        shock, fresh = random.Random(seed).gauss(0, 1), (1 - correlation**2) ** 0.5
        noise[design] = correlation * noise[design] + fresh * shock if design in noise else shock
        return means[design] + noise[design]

    return simulate


def queues() -> Simulator:
    """Less the waits of successive customers, in M/M/1 queues that start empty."""
    waits = [0.0] * len(SERVICES)

    def simulate(design: int, seed: int) -> float:
        rng = random.Random(seed)
        waits[design] = max(waits[design] + rng.expovariate(1 / SERVICES[design]) - rng.expovariate(1), 0)
        return -waits[design]

    return simulate


def drifting(drift: Callable[[int], float]) -> Simulator:
    """All outputs move by `drift` of the number of calls so far."""
    calls, simulate = itertools.count(), streams(0)
    return lambda design, seed: simulate(design, seed) + drift(next(calls))


CASES: dict[str, tuple[Callable[[], Simulator], int]] = {
    "independent": (partial(streams, 0), 5),
    "streams, correlation 0.5": (partial(streams, 0.5), 5),
    "streams, correlation 0.9": (partial(streams, 0.9), 5),
    "two streams, correlation 0.9": (partial(streams, 0.9, (0, 0.3)), 2),
    "three queues": (queues, 3),
    "drift up, 1 in 50 calls": (lambda: drifting(lambda call: call / 50), 5),
    "drift up, 1 in 300 calls": (lambda: drifting(lambda call: call / 300), 5),
    "drift down, 1 in 10 calls": (lambda: drifting(lambda call: -call / 10), 5),
    "one step up of 2, at call 70": (lambda: drifting(lambda call: 2.0 * (call >= 70)), 5),
    "one step up of 1, at call 55": (lambda: drifting(lambda call: 1.0 * (call >= 55)), 5),
    "one step down of 2, at call 60": (lambda: drifting(lambda call: -2.0 * (call >= 60)), 5),
    "steps up of 1, every 60 calls": (lambda: drifting(lambda call: call // 60), 5),
    "up and down by 3, every 40 calls": (lambda: drifting(lambda call: 3 * (call // 40 % 2)), 5),
}


def study(case: str, dependent: bool | None, seed: int) -> tuple[bool, int]:
    make, designs = CASES[case]
    choice = jrs.select(
        make(), range(designs), budget=BUDGET, confidence=CONFIDENCE, dependent=dependent, seed=seed
    )
    return choice.best == designs - 1, sum(choice.counts)


def cell(found: np.ndarray) -> str:
    return f"{found[:, 0].mean():.3f}, {found[:, 1].mean():,.0f}"


if __name__ == "__main__":
    runs, settings = size(__doc__, "runs", 400), (False, None, True)
    cells = map(cell, repeat([partial(study, case, each) for case in CASES for each in settings], runs))
    show(("right, samples", *map(str, settings)), [(case, *itertools.islice(cells, 3)) for case in CASES])
