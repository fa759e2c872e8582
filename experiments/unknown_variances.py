"""The evidence for `auto` at a fixed budget when variances are unknown, as they are in every real study.

Each table of real outputs is resampled, with 40 samples for each design to spend.
"""

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import FIRST, table, table_paths

EACH = 40
POLICIES = ["auto", "equal", "ocba", "kg", "aoap", "ei", "gcei", "greedy"]
SPACED, UNKNOWN = np.linspace(0.9, 0, 10), {"model": "normal-gamma", "initial": FIRST}
SCENARIOS = {
    "spaced": jrs.Scenario(true_mean=SPACED, noise_std=[1, 2] * 5, budget=400, **UNKNOWN),
    "spaced, even noise": jrs.Scenario(true_mean=SPACED, budget=400, **UNKNOWN),
    "one leader": jrs.Scenario(true_mean=[0.3] + [0] * 9, budget=400, **UNKNOWN),
    "one leader of 100": jrs.Scenario(true_mean=[0.5] + [0] * 99, budget=2500, **UNKNOWN),
}


def pcs(scenario: object, replications: int, **options: object) -> np.ndarray:
    found = jrs.compare(scenario, POLICIES, replications=replications, points=2, **options).to_dict()
    return np.array([each["pcs"] for each in found["policies"].values()])


def report(rows: dict[str, np.ndarray]) -> None:
    behind = np.array([row.max() - row for row in rows.values()])
    rows = rows | {"mean shortfall": behind.mean(axis=0), "largest shortfall": behind.max(axis=0)}
    show(("PCS", *POLICIES), [(name, *(f"{value:.3f}" for value in row)) for name, row in rows.items()])


if __name__ == "__main__":
    count, real = size(__doc__, "replications", 2000), {}
    report({name: pcs(each, count) for name, each in SCENARIOS.items()})
    for path in table_paths():
        options = {"budget": EACH * len(table(path).means), "minimize": table(path).minimize}
        real[path.name.split(".")[0]] = pcs(path, count, wide=True, **options)
    report(real)
