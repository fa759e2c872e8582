"""What is spent to be 95% sure where costs differ a hundredfold, weighing them and ignoring them.

The first cases have ten designs with normal noise, and means 0.15 deviations apart. The others are tables.
Unless a case says otherwise, each run gives a random half of the designs the cost 1, and the others 100.
The ideal saving is that of allocations which know the means and variances, and make every lead equally clear.
"""

import random
from functools import partial

import numpy as np

import jrs
from experiments.common import show, size
from experiments.instances import path_of
from experiments.replay import CONFIDENCE, Case, repeat, table

NORMAL = {"the best is dear": 100.0, "the best is cheap": 1.0, "either": None}
TABLES = {"queue": False, "maxsat": True, "livecodebench": True}  # each with whether it is a list


def ideal(case: Case, variances: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """What is spent with the costs, and without. The best may have any share of the closest lead's error."""
    best, squares = case.gaps.argmin(), (case.gaps + case.tolerance) ** 2
    error = np.linspace(0.001, 0.999, 999)[:, None] * np.delete(squares, best).min()
    counts = variances / np.where(np.arange(len(costs)) == best, error, squares - error)
    return (counts @ costs).min(), counts[counts.sum(axis=1).argmin()] @ costs


def studies(name: str, seed: int) -> list[float]:
    """What is spent, and whether the pick is right: with the costs, and without. Then the two ideals."""
    case = table(path_of(name)) if name in TABLES else Case(-0.15 * np.arange(10), False)
    costs = np.random.default_rng(seed).permutation(np.resize([1.0, 100.0], len(case.means)))
    if own := NORMAL.get(name):
        costs = np.r_[own, np.full(9, 101 - own)]

    def simulate(design: int, row: int) -> float:
        if case.columns is None:
            return random.Random(row).gauss(case.means[design])
        return case.columns[design][row % len(case.columns[design])]

    found, instances = [], len(case.columns[0]) if TABLES.get(name) else None
    aim = {"minimize": case.minimize, "confidence": CONFIDENCE, "tolerance": case.tolerance}
    aim |= {} if instances else {"common_seeds": False}  # as the ideal assumes
    for cost in (costs, None):
        choice = jrs.select(simulate, range(len(costs)), instances=instances, cost=cost, seed=seed, **aim)
        found += [costs @ choice.counts, case.is_right(choice.best)]
    return [*found, *ideal(case, np.var(case.columns, axis=1) if case.columns else np.ones(10), costs)]


if __name__ == "__main__":
    rows, names, runs = [], [*NORMAL, *TABLES], size(__doc__, "runs", 100)
    for name, found in zip(names, repeat([partial(studies, each) for each in names], runs), strict=True):
        spent, right, blind, blind_right, least, blind_least = found.mean(axis=0)
        most = "" if TABLES.get(name) else f"{1 - least / blind_least:.0%}"
        rows.append((name, f"{1 - spent / blind:.0%}", most, f"{right:.2f}", f"{blind_right:.2f}"))
    show(("case", "saved", "ideal", "right", "right, ignoring costs"), rows)
