"""Studies of large grids, replayed from tables: the smooth model, the plain one, and Optuna's samplers.

Studies are asked to be 95% sure, with a tolerance of 2% of the median gap, and have common seeds where the
table's rows share any. The plain model gets 2 runs in 100.

The race with Optuna gets 6. It has a fixed budget, and measures the pick's gap to the best, in
tolerances. Optuna's pick is the design with the best mean among those that it ran most often.
"""

import time
from collections import defaultdict
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import jrs
from experiments.common import machine, show, size
from experiments.replay import CONFIDENCE, TABLES, repeat, table
from jrs.core.axes import Axes

BUDGET, SMALL_BUDGET, SHARE_OF_GAP = 60_000, 400, 0.02
SEPARATE = ("dedispersion",)
MODELS: dict[str, dict[str, Any]] = {
    "smooth": {"model": "smooth"},
    "plain": {},
    "plain, initial=3": {"initial": 3},
}
SAMPLERS = {"TPE": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}


@cache
def names_in(path: Path) -> list[str]:
    return path.read_text().partition("\n")[0].split(",")


def tolerance_of(path: Path) -> float:
    return SHARE_OF_GAP * float(np.median(table(path).gaps))


def study(path: Path, seed: int, **options: Any) -> tuple[float, ...]:
    """The pick's gap in tolerances, whether it stopped sure, the samples, designs run, and seconds."""
    case, began = table(path), time.perf_counter()
    choice = jrs.select(
        lambda design, seed: case.columns[design][seed % len(case.columns[design])],
        dict(zip(names_in(path), range(len(case.means)), strict=True)),
        minimize=case.minimize,
        tolerance=tolerance_of(path),
        common_seeds=not path.name.startswith(SEPARATE),
        seed=seed,
        **{"budget": BUDGET, "confidence": CONFIDENCE} | options,
    )
    spent = sum(choice.counts), np.count_nonzero(choice.counts), time.perf_counter() - began
    return case.gaps[choice.best] / tolerance_of(path), choice.stopped == "confidence", *spent


def by_optuna(path: Path, seed: int, sampler: str) -> tuple[float]:
    """A point in a hole of the grid runs the nearest design."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    case, axes, rng = table(path), Axes.of(names_in(path), names_in(path)), np.random.default_rng(seed)
    sign, samples, sizes = -1 if case.minimize else 1, defaultdict(list), list(map(len, axes.levels))

    def objective(trial: optuna.Trial) -> float:
        point = [
            trial.suggest_categorical(name, range(levels))
            if is_text
            else trial.suggest_int(name, 0, levels - 1)
            for name, levels, is_text in zip(axes.names, sizes, axes.is_text, strict=True)
        ]
        design = int((((axes.codes - point) / sizes) ** 2).sum(axis=1).argmin())
        samples[design].append(sign * rng.choice(case.columns[design]))
        return samples[design][-1]

    optuna.create_study(direction="maximize", sampler=SAMPLERS[sampler](seed=seed)).optimize(
        objective, SMALL_BUDGET
    )
    often = max(map(len, samples.values())) / 2
    pick = max(
        (each for each in samples if len(samples[each]) >= often), key=lambda each: np.mean(samples[each])
    )
    return (case.gaps[pick] / tolerance_of(path),)


if __name__ == "__main__":
    runs, paths = size(__doc__, "runs", 100), sorted((TABLES.parent / "grids").glob("*.m??.csv"))
    titles, fewer = [path.name.split(".")[0] for path in paths], max(runs // 50, 1)
    print(machine())
    for name, options in MODELS.items():
        trials, rows = [partial(study, path, **options) for path in paths], []
        for title, found in zip(titles, repeat(trials, runs if name == "smooth" else fewer), strict=True):
            gap, is_sure, samples, designs, seconds = found.T
            right = f"{np.mean(gap[is_sure > 0] <= 1):.2f}" if is_sure.any() else "-"
            cost = f"{1000 * seconds.sum() / samples.sum():.2f}"
            rows.append(
                (
                    title,
                    f"{is_sure.mean():.2f}",
                    right,
                    f"{samples.mean():,.0f}",
                    f"{designs.mean():,.0f}",
                    cost,
                )
            )
        show((name, "stopped sure", "right, of those", "samples", "designs run", "ms a sample"), rows)
    rivals = {"jrs": partial(study, model="smooth", budget=SMALL_BUDGET, confidence=None)}
    rivals |= {name: partial(by_optuna, sampler=name) for name in SAMPLERS}
    columns = [
        [f"{found[:, 0].mean():.1f}" for found in repeat([partial(trial, path) for path in paths], 3 * fewer)]
        for trial in rivals.values()
    ]
    show((f"mean gap after {SMALL_BUDGET}", *rivals), list(zip(titles, *columns, strict=True)))
