"""`auto` at fixed budgets on the tables of real outputs, against paired successive rejects.

That rival is a plain loop here. It gives all survivors the same rows, and selects its last survivor.
A pick is right if it has the best mean in the whole table.
"""

import math

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import table, table_paths

EACH = (10, 40)  # samples for each design


def by_rejects(values: np.ndarray, budget: int, runs: int) -> float:
    """`values` has a column for each design, and larger is better."""
    rng, k = np.random.default_rng(0), values.shape[1]
    weight, taken = 0.5 + sum(1 / place for place in range(2, k + 1)), 0
    totals = rng.random((runs, k)) * 1e-9 * values.std()  # which breaks ties
    for survivors in range(k, 1, -1):
        level = math.ceil((budget - k) / (survivors * weight))
        for _ in range(level - taken):
            totals += values[rng.integers(len(values), size=runs)]
        totals[np.arange(runs), np.nanargmin(totals, axis=1)], taken = np.nan, level
    means = values.mean(axis=0)
    return float(np.mean(means[np.nanargmax(totals, axis=1)] == means.max()))


def row(values: np.ndarray, budget: int, runs: int) -> list[float]:
    def pcs(policies: list[str], **options: object) -> list[float]:
        columns = dict(enumerate(values.T))
        result = jrs.compare(columns, policies, budget=budget, replications=runs, points=2, **options)
        return [each["pcs"] for each in result.to_dict()["policies"].values()]

    return [by_rejects(values, budget, 5 * runs), *pcs(["auto"], common_seeds=True), *pcs(["auto", "ei"])]


if __name__ == "__main__":
    count, rows = size(__doc__, "replications", 1000), []
    for path in table_paths():
        signed = np.transpose(table(path).columns) * (-1 if table(path).minimize else 1)
        for each in EACH:
            rejects, paired, *others = row(signed, each * signed.shape[1], count)
            figures = (f"{one:.3f}" for one in (rejects, paired, *others))
            rows.append((path.name.split(".")[0], each, *figures, f"{paired - rejects:+.3f}"))
            print(*rows[-1], flush=True)
    show(
        ("table", "each", "rejects", "auto", "auto, separate seeds", "ei, separate seeds", "auto's lead"),
        rows,
    )
