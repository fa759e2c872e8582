"""Whether a stated 95% holds for outputs with long tails, in studies and in advice.

Five alternatives have one distribution, scaled by 1 to 2. Advice is given on files of 30 and of 300 rows.
"""

from functools import partial
from itertools import product

import jax
import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, Case, repeat, studies

SCALES, BUDGET, ROWS = np.linspace(1, 2, 5), 20_000, (30, 300)
OUTPUTS = {  # a draw, from a standard normal and a uniform one; and its mean
    "lognormal": (lambda z, u: np.e ** (1.5 * z), np.exp(1.5**2 / 2)),
    "mostly zero": (lambda z, u: np.e**z * (u < 0.1), np.exp(0.5) / 10),
}


def studied(name: str, minimize: bool, runs: int) -> tuple[str, str, str]:
    draw, mean = OUTPUTS[name]
    means = SCALES * mean * (-1 if minimize else 1)

    def sample(key: jax.Array, truth: jax.Array, index: jax.Array) -> jax.Array:
        normal, uniform = jax.random.split(key)
        return truth[index] / mean * draw(jax.random.normal(normal), jax.random.uniform(uniform))

    problem = jrs.Problem(jrs.priors.normal_gamma(0 * means), truth=means, sample=sample, budget=BUDGET)
    found = studies(problem, "auto", runs, BUDGET, tolerance=Case(means, False).tolerance)
    return (
        f"{found['pcs']:.3f} ± {found['pcs_se']:.3f}",
        f"{found['samples']:,.0f}",
        f"{found['at budget']:.0%}",
    )


def advised(name: str, minimize: bool, rows: int, seed: int) -> tuple[bool, float]:
    """Whether the advice is right, and how sure it says it is."""
    (draw, _), rng, shape = OUTPUTS[name], np.random.default_rng(seed), (len(SCALES), rows)
    samples = SCALES[:, None] * draw(rng.normal(size=shape), rng.random(shape))
    advice = jrs.advise(dict(enumerate(samples.tolist())), minimize=minimize, model="normal")
    return Case(SCALES, minimize).is_right(int(advice.best)), advice.prob_best


if __name__ == "__main__":
    runs, cases = size(__doc__, "runs", 400), list(product(OUTPUTS, (True, False)))
    titles = [(name, "smallest" if minimize else "largest") for name, minimize in cases]
    rows = [(*title, *studied(*each, runs)) for title, each in zip(titles, cases, strict=True)]
    show(("outputs", "wanted", "right", "samples", "at the budget"), rows)
    table = []
    trials = [partial(advised, *each, rows) for each, rows in product(cases, ROWS)]
    for (title, rows), found in zip(product(titles, ROWS), repeat(trials, runs), strict=True):
        right, stated = found.T
        sure = stated >= CONFIDENCE
        figures = (f"{stated.mean():.3f}", f"{right.mean():.3f}", int(sure.sum()), int(right[sure].sum()))
        table.append((*title, rows, *figures))
    show(
        ("outputs", "wanted", "rows", "mean P(best)", "right", "files at 95% or more", "of them right"), table
    )
