"""Of runs that stop at a confidence, how many are right?

Five alternatives. Normal and skewed (exponential) noise has deviation 1, and so have the true means.
Success rates are uniform. Runs that reach the budget first are counted apart.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np

import jrs
from experiments.common import show, size

BUDGET, LEVELS = 500, (0.9, 0.95)


def trial(kind: str, initial: int, confidence: float, seed: int) -> tuple[bool, bool]:
    rng = np.random.default_rng(seed)
    means = rng.random(5) if kind == "0/1" else rng.normal(size=5)
    simulate = {
        "normal": lambda mean, _: mean + rng.normal(),
        "skewed": lambda mean, _: mean + rng.exponential() - 1,
        "0/1": lambda rate, _: rng.random() < rate,
    }[kind]
    model = "bernoulli" if kind == "0/1" else None
    choice = jrs.select(
        simulate, means, budget=BUDGET, initial=initial, confidence=confidence, model=model, seed=seed
    )
    return choice.stopped == "confidence", choice.best == means.max()


def row(kind: str, initial: int, runs: int) -> list[object]:
    cells: list[object] = [kind, initial]
    runs = -(-runs // 3) if kind == "0/1" else runs  # Beta probabilities take longer
    for confidence in LEVELS:
        stopped, right = np.array([trial(kind, initial, confidence, seed) for seed in range(runs)]).T
        share = right[stopped].mean()
        cells += [
            f"{share:.3f} ± {np.sqrt(share * (1 - share) / stopped.sum()):.3f}",
            f"{stopped.mean():.0%}",
        ]
    print(*cells, file=sys.stderr)
    return cells


if __name__ == "__main__":
    cases = list(product(("normal", "skewed", "0/1"), (3, 5, 10), [size(__doc__, "runs", 1000)]))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = list(pool.map(row, *zip(*cases, strict=True)))
    show(("outputs", "first", "right at 0.90", "stopped", "right at 0.95", "stopped"), rows)
