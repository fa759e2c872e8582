"""Studies of real simulators and solvers, replayed from tables: samples spent, and the share right.

Every procedure but sim-tools' OCBA is asked to be 95% sure. That one needs a budget, and is given the mean
number of samples that the default spends with common seeds. The rivals get a fifth as many runs.
"""

import json
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path

import numpy as np
from sim_tools.ovs.fixed_budget import OCBA
from sim_tools.ovs.indifference_zone import KN, KNPlusPlus

from experiments.common import output, show, size
from experiments.replay import CONFIDENCE, FIRST, Observed, Run, repeat, studies, table, table_paths
from jrs.report import plot

BUDGET = 50_000
OURS = {
    "auto, common seeds": {"common_seeds": True},
    "auto, separate seeds": {},
    "auto, common seeds in vain": {"common_seeds": True, "shuffled": True},
}
RIVALS = ("equal", "ocba", "kn")
THEIRS = {"sim-tools KN": KN, "sim-tools KN++": KNPlusPlus, "sim-tools OCBA": OCBA}
_BATCH = 10  # of sim-tools' OCBA


def ours(path: Path, runs: int, policy: str = "auto", shuffled: bool = False, **options: object) -> Run:
    case = table(path, shuffled)
    options |= {"minimize": case.minimize, "tolerance": case.tolerance}
    found = studies(dict(enumerate(case.columns)), policy, runs, BUDGET, **options)
    return Run(found["pcs"], found["samples"], found["at budget"])


def theirs(path: Path, seed: int, name: str, budget: int) -> Run:
    """With common seeds. Its variances are right only for outputs of one sign, so they are shifted."""
    case, seeds = table(path), np.random.default_rng(seed).integers(2**31, size=budget).tolist()
    k, sign, shift = len(case.means), -1 if case.minimize else 1, _largest(path)
    rows = [seed % len(case.columns[0]) for seed in seeds]
    model = Observed(lambda design, count: shift + sign * case.columns[design][rows[count]], k, budget)
    if THEIRS[name] is OCBA:
        OCBA(model, k, budget, _BATCH, n_0=FIRST, obj="max")
    else:
        THEIRS[name](model, k, case.tolerance, 1 - CONFIDENCE, n_0=FIRST, obj="max")
    return Run(case.is_right(model.pick()), model.samples, model.samples >= BUDGET)


@cache
def _largest(path: Path) -> float:
    return float(abs(np.loadtxt(path, delimiter=",", skiprows=1)).max())


def measure(runs: int) -> dict[str, dict[str, Run]]:
    """By procedure and table, the mean over the runs."""
    paths, found = {path.name.split(".")[0]: path for path in table_paths()}, {}

    def record(name: str, means: Iterable[Run]) -> None:
        found[name] = dict(zip(paths, means, strict=True))
        rows = [(title, f"{a:.3f}", f"{b:,.0f}", f"{c:.0%}") for title, (a, b, c) in found[name].items()]
        show((name, "right", "samples", "at the budget"), rows)

    for name, options in OURS.items():
        record(name, (ours(path, runs, **options) for path in paths.values()))
    fewer, default = max(runs // 5, 1), found["auto, common seeds"]
    for name in RIVALS:
        record(name, (ours(path, fewer, name, common_seeds=True) for path in paths.values()))
    for name, procedure in THEIRS.items():
        budgets = (int(round(run.samples, -1)) if procedure is OCBA else BUDGET for run in default.values())
        pairs = zip(paths.values(), budgets, strict=True)
        trials = [partial(theirs, path, name=name, budget=budget) for path, budget in pairs]
        record(name, (Run(*each.mean(axis=0)) for each in repeat(trials, fewer)))
    return found


def overall(by_table: dict[str, Run]) -> tuple[float, float, float, float]:
    """The mean and least share right, the geometric mean of the samples, and the share at the budget."""
    right, samples, at_budget = np.array(list(by_table.values())).T
    return right.mean(), right.min(), np.exp(np.log(samples).mean()), at_budget.mean()


def draw(found: dict[str, dict[str, Run]]) -> None:
    figure, (panel,) = plot.panels(1, 9, 4.8)
    for (name, by_table), marker in zip(found.items(), "*osp^v>DX", strict=True):
        right, _, samples, _ = overall(by_table)
        area = 330 if marker == "*" else 100
        mean = panel.scatter(samples, right, area, marker=marker, label=name, edgecolors="black", zorder=3)
        each = np.array(list(by_table.values()))
        panel.scatter(each[:, 1], each[:, 0], area / 5, marker=marker, color=mean.get_facecolor(), alpha=0.55)
    panel.axhline(CONFIDENCE, color="grey", linestyle="--", linewidth=1)
    panel.set(xscale="log", xlabel="samples spent", ylabel="share of runs that were right")
    panel.set_title("Asked to be 95% sure. Small marks are tables, and large ones their mean")
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=1)
    plot.finish(figure, output("tables.png"))


if __name__ == "__main__":
    results = measure(size(__doc__, "runs", 320))
    output("tables.json").write_text(json.dumps(results))
    summary = {name: overall(by_table) for name, by_table in results.items()}
    show(
        ("procedure", "right", "on its worst table", "samples", "at the budget"),
        [(name, f"{a:.3f}", f"{b:.3f}", f"{c:,.0f}", f"{d:.0%}") for name, (a, b, c, d) in summary.items()],
    )
    draw(results)
