"""What jrs adds to the time of a NumPy simulator that takes many seeds at once."""

import time
from functools import partial
from typing import Any

import numpy as np

import jrs
from experiments.common import machine, show, size

CUSTOMERS = 20


def normal(design: int, seeds: np.ndarray) -> np.ndarray:
    """The cheapest that there is."""
    return np.random.default_rng(seeds[0]).normal(design / 100, 1, len(seeds))


def queue(design: int, seeds: np.ndarray) -> np.ndarray:
    """The wait of the last customer at one server, by Lindley's recursion."""
    rng, wait = np.random.default_rng(seeds[0]), np.zeros(len(seeds))
    for _ in range(CUSTOMERS):
        wait = np.maximum(
            wait + rng.exponential(0.8 + design / 500, len(seeds)) - rng.exponential(1, len(seeds)), 0
        )
    return wait


def timed(simulate: Any, **options: Any) -> tuple[float, float]:
    """The seconds of a whole study, and of the simulator's calls within it."""
    own = [0.0]

    def clocked(design: int, seeds: np.ndarray) -> np.ndarray:
        began = time.perf_counter()
        samples = simulate(design, seeds)
        own[0] += time.perf_counter() - began
        return samples

    began = time.perf_counter()
    jrs.select(clocked, range(10), **options)
    return time.perf_counter() - began, own[0]


if __name__ == "__main__":
    samples, rows = size(__doc__, "samples", 10**6), []
    print(
        f"{machine()}\nStart-up, a first study of 100 samples: {timed(normal, budget=100, batch=10)[0]:.1f} s"
    )
    for simulate in (normal, queue):
        for batch in (100, 1000, 10_000):
            study = partial(timed, simulate, budget=samples, batch=batch)
            whole, own = min(study() for _ in range(3))
            rows.append((simulate.__name__, f"{batch:,}", f"{own:.2f}", f"{whole:.2f}", f"{whole / own:.1f}"))
    show(("simulator", "batch", "its own seconds", "the study's", "ratio"), rows)
