"""Finite lists, replayed from six tables: fixed budgets beside paired successive rejects, and stops at 95%.

A pick is right if it has the best mean over the whole table. The rival is a plain loop here. It gives all
survivors the same instances, and none twice.
"""

import math
from pathlib import Path

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, TABLES, table

NAMES = ("gsm8k", "livecodebench", "asp", "qbf", "maxsat", "weka")
SHARES = (0.02, 0.05, 0.1, 0.2)


def path_of(name: str) -> Path:
    return next(TABLES.parent.glob(f"*/{name}.m??.csv"))


def by_rejects(values: np.ndarray, budget: int, runs: int) -> float:
    """`values` has a row for each instance, and larger is better."""
    rng, (count, k) = np.random.default_rng(0), values.shape
    weight, taken = 0.5 + sum(1 / place for place in range(2, k + 1)), 0
    orders = rng.permuted(np.tile(np.arange(count), (runs, 1)), axis=1)
    totals = rng.random((runs, k)) * 1e-9 * values.std()  # which breaks ties
    for survivors in range(k, 1, -1):
        level = min(math.ceil((budget - k) / (survivors * weight)), count)
        for number in range(taken, level):
            totals += values[orders[:, number]]
        totals[np.arange(runs), np.nanargmin(totals, axis=1)], taken = np.nan, level
    means = values.mean(axis=0)
    return float(np.mean(means[np.nanargmax(totals, axis=1)] == means.max()))


def ours(values: np.ndarray, budget: int, runs: int, **options: object) -> dict[str, float]:
    columns = dict(enumerate(values.T))
    result = jrs.compare(
        columns, "auto", budget=budget, replications=runs, points=2, instances=True, **options
    )
    return result.to_dict()["policies"]["auto"]


if __name__ == "__main__":
    runs, rows, leads = size(__doc__, "runs", 400), [], []
    for name in NAMES:
        values = np.transpose(table(path_of(name)).columns) * (-1 if table(path_of(name)).minimize else 1)
        budgets = [int(share * values.size) for share in SHARES]
        pairs = [(ours(values, each, runs)["pcs"], by_rejects(values, each, 10 * runs)) for each in budgets]
        stops = ours(values, values.size, runs, confidence=CONFIDENCE)
        cells = [f"{a:.2f} / {b:.2f}" for a, b in pairs]
        rows.append((name, *cells, f"{stops['pcs']:.3f}", f"{stops['samples'] / values.size:.3f}"))
        leads += [a - b for a, b in pairs]
    show(("table", *(f"{share:.0%}" for share in SHARES), "right", "cells"), rows)
    print(f"jrs leads by {np.mean(leads):+.3f} on average, and by {min(leads):+.3f} at worst.")
