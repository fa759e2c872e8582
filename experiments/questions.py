"""Whether a stated 95% holds with a constraint, for a quantile, and through an outage; and at what cost.

There are twenty designs, with costs to minimise. Every study is a call of `jrs.select`.
"""

import itertools
import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat

DESIGNS, BUDGET, LIMIT, BEST = range(20), 100_000, 5.0, 8
_OUTAGE_CALLS = 40
_BATCH = 10  # for equal allocation, whose long runs would otherwise take an hour


def queue(near: int, margin: float, design: int, seed: int) -> dict[str, float]:
    """Cost rises with the design, and a skewed wait falls. The wait of `near` is `margin` over the limit."""
    rng = random.Random(seed)
    wait = LIMIT + (margin if design == near else 0.4 * (BEST - 0.5 - design))
    return {"cost": design / 2 + rng.gauss(0, 1), "wait": wait + rng.expovariate(1) - 1}


def latency(design: int, seed: int) -> float:
    """Design 0 has the best mean, and `BEST` the best 95th percentile, by 0.3."""
    spread = 2 - design / 8 if design <= BEST else 1
    percentile = 10 + 0.3 * abs(design - BEST) ** 0.7
    return percentile + spread * (random.Random(seed).expovariate(1) - np.log(20))


def plain(design: int, seed: int) -> float:
    return 0.3 * abs(design - BEST) + random.Random(seed).gauss(0, 1)


def with_outage(seed: int) -> Callable[[int, int], float]:
    """It begins at a random one of the first 200 calls, which take the first samples."""
    calls, start = itertools.count(), random.Random(seed).randrange(1, 200)

    def simulate(design: int, seed: int) -> float:
        if start <= next(calls) < start + _OUTAGE_CALLS:
            raise ConnectionError("the licence server is down")
        return plain(design, seed)

    return simulate


WAIT = {"objective": "cost", "constraints": [f"wait <= {LIMIT}"]}
CASES: dict[str, tuple[Any, dict[str, Any]]] = {
    "constraint, the best 0.1 inside": (partial(queue, BEST, -0.1), WAIT),
    "constraint, a cheaper one 0.1 outside": (partial(queue, BEST - 1, 0.1), WAIT),
    "95th percentile": (latency, {"quantile": 0.95}),
    "outage": (None, {}),
}


def in_batches(simulate: Callable[[int, int], Any], design: int, seeds: np.ndarray) -> list[Any]:
    return [simulate(design, seed) for seed in seeds.tolist()]


def study(case: str, policy: str, seed: int) -> tuple[bool, bool, int]:
    simulate, options = CASES[case]
    options = options | {"budget": BUDGET, "confidence": CONFIDENCE, "policy": policy, "seed": seed}
    simulate = simulate or with_outage(seed)
    if policy == "equal":
        simulate, options["batch"] = partial(in_batches, simulate), _BATCH
    choice = jrs.select(simulate, DESIGNS, minimize=True, **options)
    return choice.stopped == "confidence", choice.best == BEST, sum(choice.counts)


def row(case: str, policy: str, runs: int) -> tuple[str, ...]:
    ((stopped, right, samples),) = (found.T for found in repeat([partial(study, case, policy)], runs))
    share = right[stopped > 0].mean()
    error = np.sqrt(share * (1 - share) / stopped.sum())
    return case, f"{stopped.mean():.0%}", f"{share:.3f} ± {error:.3f}", f"{samples.mean():,.0f}"


if __name__ == "__main__":
    count, header = size(__doc__, "runs", 200), ("stopped", "right", "samples")
    show(("auto", *header), [row(case, "auto", count) for case in CASES])
    show(("equal", *header), [row(case, "equal", count) for case in CASES if case != "outage"])
