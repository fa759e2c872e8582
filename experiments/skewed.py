"""Whether a stated 95% holds for outputs with long tails, in studies and in advice.

Five alternatives have one distribution, scaled by 1 to 2. Advice is given on files of 30 and of 300 rows.
"""

from functools import partial
from itertools import product

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, Case, Run, repeat, study

SCALES, BUDGET, ROWS = np.linspace(1, 2, 5), 20_000, (30, 300)
OUTPUTS = {  # a draw, and its mean
    "lognormal": (lambda rng: rng.lognormal(0, 1.5), np.exp(1.5**2 / 2)),
    "mostly zero": (lambda rng: rng.lognormal() * (rng.random() < 0.1), np.exp(0.5) / 10),
}


def case(name: str, minimize: bool, seed: int) -> Case:
    (draw, mean), rng = OUTPUTS[name], np.random.default_rng(seed)
    return Case(lambda design, _: SCALES[design] * draw(rng), SCALES * mean, minimize)


def studied(name: str, minimize: bool, seed: int) -> Run:
    return study(case(name, minimize, seed), seed, budget=BUDGET)


def advised(name: str, minimize: bool, rows: int, seed: int) -> tuple[bool, float]:
    """Whether the advice is right, and how sure it says it is."""
    truth = case(name, minimize, seed)
    samples = {design: [truth.simulate(design, row) for row in range(rows)] for design in range(len(SCALES))}
    advice = jrs.advise(samples, minimize=minimize, model="normal")
    return truth.is_right(int(advice.best)), advice.prob_best


if __name__ == "__main__":
    runs, cases = size(__doc__, "runs", 400), list(product(OUTPUTS, (True, False)))
    titles = [(name, "smallest" if minimize else "largest") for name, minimize in cases]
    means = (each.mean(axis=0) for each in repeat([partial(studied, *each) for each in cases], runs))
    show(
        ("outputs", "wanted", "right", "samples", "at the budget"),
        [
            (*title, f"{a:.3f}", f"{b:,.0f}", f"{c:.0%}")
            for title, (a, b, c) in zip(titles, means, strict=True)
        ],
    )
    table = []
    trials = [partial(advised, *each, rows) for each, rows in product(cases, ROWS)]
    for (title, rows), found in zip(product(titles, ROWS), repeat(trials, 5 * runs), strict=True):
        right, stated = found.T
        sure = stated >= CONFIDENCE
        figures = (f"{stated.mean():.3f}", f"{right.mean():.3f}", int(sure.sum()), int(right[sure].sum()))
        table.append((*title, rows, *figures))
    show(
        ("outputs", "wanted", "rows", "mean P(best)", "right", "files at 95% or more", "of them right"), table
    )
