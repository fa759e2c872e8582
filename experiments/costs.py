"""What is spent to be 95% sure where costs differ a hundredfold, weighing them and ignoring them.

Each run gives a random half of a table's designs the cost 1, and the others 100.
The tolerance is a tenth of the median gap.
"""

from functools import partial

import numpy as np

import jrs
from experiments.common import show, size
from experiments.instances import path_of
from experiments.replay import CONFIDENCE, repeat, table

CASES = {"queue": "separate", "ambulance": "separate", "maxsat": "instances", "livecodebench": "instances"}


def studies(name: str, seed: int) -> list[float]:
    """What is spent, and whether the pick is right: with the costs, and without."""
    case, found = table(path_of(name)), []
    costs = np.random.default_rng(seed).permutation(np.resize([1.0, 100.0], len(case.means)))
    for cost in (costs, None):
        choice = jrs.select(
            lambda design, row: case.columns[design][row % len(case.columns[design])],
            range(len(costs)),
            minimize=case.minimize,
            confidence=CONFIDENCE,
            tolerance=case.tolerance,
            instances=len(case.columns[0]) if CASES[name] == "instances" else None,
            cost=cost,
            seed=seed,
        )
        found += [costs @ choice.counts, case.is_right(choice.best)]
    return found


if __name__ == "__main__":
    rows = []
    for name, found in zip(
        CASES, repeat([partial(studies, each) for each in CASES], size(__doc__, "runs", 30)), strict=True
    ):
        spent, right, blind, blind_right = found.mean(axis=0)
        rows.append(
            (f"{name}, {CASES[name]}", f"{1 - spent / blind:.0%}", f"{right:.2f}", f"{blind_right:.2f}")
        )
    show(("table, samples", "saved", "right", "right, ignoring costs"), rows)
