"""The evidence for `auto` at a fixed budget when variances are unknown, as they are in every real study.

Each table of real outputs is resampled, with 40 samples for each design to spend. The last column is
`auto` in a live study, which also guards against skew; it gets a fifth as many replications.
"""

from functools import partial
from pathlib import Path

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import FIRST, repeat, table, table_paths

EACH = 40
POLICIES = ["auto", "equal", "ocba", "kg", "aoap", "ei", "gcei", "top-two", "halving", "greedy"]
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


def in_a_study(path: Path, seed: int) -> list[bool]:
    case = table(path)
    size = len(case.means)
    choice = jrs.select(
        case.simulate, range(size), budget=EACH * size, initial=FIRST, minimize=case.minimize, seed=seed
    )
    return [case.gaps[choice.best] == 0]


def report(header: list[str], rows: dict[str, np.ndarray]) -> None:
    behind = np.array([row[: len(POLICIES)].max() - row for row in rows.values()])
    rows = rows | {"mean shortfall": behind.mean(axis=0), "largest shortfall": behind.max(axis=0)}
    show(("PCS", *header), [(name, *(f"{value:.3f}" for value in row)) for name, row in rows.items()])


if __name__ == "__main__":
    count, paths = size(__doc__, "replications", 10_000), table_paths()
    report(POLICIES, {name: pcs(each, count) for name, each in SCENARIOS.items()})
    live, real = list(repeat([partial(in_a_study, path) for path in paths], max(count // 5, 1))), {}
    for path, runs in zip(paths, live, strict=True):
        options = {"budget": EACH * len(table(path).means), "minimize": table(path).minimize}
        real[path.name.split(".")[0]] = np.r_[pcs(path, count, wide=True, **options), runs.mean()]
    report([*POLICIES, "study"], real)
