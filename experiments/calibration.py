"""Of runs that stop at a confidence, how many are right?

Five alternatives. Normal and skewed (exponential) noise has deviation 1, and so have the true means.
Success rates are uniform. Runs that reach the budget first are counted apart. In the hardest case, the
outputs are normal, and four alternatives tie just outside the tolerance.
"""

from functools import partial
from itertools import product

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import repeat

BUDGET, LEVELS = 500, (0.9, 0.95)
HARDEST = {"budget": None, "tolerance": 0.2}


def trial(kind: str, initial: int, confidence: float, seed: int) -> tuple[bool, bool]:
    rng = np.random.default_rng(seed)
    means = rng.random(5) if kind == "0/1" else rng.normal(size=5)
    options = {"budget": BUDGET, "model": "bernoulli" if kind == "0/1" else None}
    if kind == "hardest":
        means, options = 1.001 * HARDEST["tolerance"] * (np.arange(5) == seed % 5), HARDEST
    simulate = {
        "skewed": lambda mean, _: mean + rng.exponential() - 1,
        "0/1": lambda rate, _: rng.random() < rate,
    }.get(kind, lambda mean, _: mean + rng.normal())
    choice = jrs.select(
        simulate, means, names="abcde", initial=initial, confidence=confidence, seed=seed, **options
    )
    return choice.stopped == "confidence", choice.best == means.max()


def cells(runs: np.ndarray) -> tuple[str, str]:
    stopped, right = runs.T.astype(bool)
    share = right[stopped].mean()
    return f"{share:.3f} ± {np.sqrt(share * (1 - share) / stopped.sum()):.3f}", f"{stopped.mean():.0%}"


if __name__ == "__main__":
    cases = [*product(("normal", "skewed", "0/1"), (3, 10)), ("hardest", 10)]
    trials = [partial(trial, *case, level) for case, level in product(cases, LEVELS)]
    found = [cells(runs) for runs in repeat(trials, size(__doc__, "runs", 1000))]
    rows = [(*case, *low, *high) for case, low, high in zip(cases, found[::2], found[1::2], strict=True)]
    show(("outputs", "first", "right at 0.90", "stopped", "right at 0.95", "stopped"), rows)
