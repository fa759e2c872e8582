"""How often a verdict at 95% is wrong, how soon it comes, and whether its intervals hold.

Noise has deviation 1. The skewed kinds are exponential, and lognormal with σ = 1.5.
"""

import random
from functools import partial
from itertools import product

import jax
import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat, studies

NOISE = {
    "normal": jax.random.normal,
    "exponential": lambda key: jax.random.exponential(key) - 1,
    "lognormal": lambda key: (
        (jax.random.lognormal(key, 1.5) - np.exp(1.125)) / (np.exp(4.5) - np.exp(2.25)) ** 0.5
    ),
}
BUDGETS, GAPS = (20, 100, 1000), ((0, 0.2), (0.2, 0.2), (0.5, 0.2), (1, 0.2))


def problem(means: np.ndarray, kind: str, budget: int) -> jrs.Problem:
    def sample(key: jax.Array, truth: jax.Array, index: jax.Array) -> jax.Array:
        return truth[index] + NOISE[kind](jax.random.fold_in(key, index))

    return jrs.Problem(jrs.priors.normal_gamma(0 * means), truth=means, sample=sample, budget=budget)


def among_equals(designs: int, kind: str, minimize: bool, each: int, runs: int) -> str:
    budget = each * designs
    found = studies(
        problem(np.zeros(designs), kind, budget), "auto", runs, budget, baseline=0, minimize=minimize
    )
    return f"{found['better']:.3f}"


def with_gap(gap: float, tolerance: float, paired: bool, runs: int) -> str:
    """Both are in deviations of a difference."""
    means, options = np.array([0, gap * 2**0.5]), {"tolerance": tolerance * 2**0.5, "common_seeds": paired}
    found = studies(problem(means, "normal", 4000), "auto", runs, 4000, baseline=0, **options)
    return f"{found['better']:.3f}, {found['samples'] / 2:.0f}"


def intervals(step: float, options: dict[str, object], seed: int) -> tuple[float, ...]:
    """Of ten designs, each `step` better than the last."""
    means = 10 + step * np.arange(10)
    choice = jrs.select(
        lambda index, seed: random.Random(f"{seed} {index}").gauss(means[index], 1),
        range(10),
        seed=seed,
        **options,
    )
    hub, truth = means[options.get("baseline", choice.best)], means[choice.best]

    def hold(ranges: list, truths: np.ndarray) -> bool:
        return all(not own or own[1] <= each <= own[2] for own, each in zip(ranges, truths, strict=True))

    together = hold(choice.differences, means - hub) and hold(choice.ratios, means / hub)
    luck = choice.means[choice.best] - truth, choice.outlook[0] - truth
    return choice.verdict == "better", together, hold([choice.outlook], [truth]), *luck


STUDIES = {
    "equal, a budget of 300": (0, {"budget": 300}),
    "equal, stopping": (0, {"budget": 2000, "confidence": CONFIDENCE}),
    "equal, with a baseline": (0, {"budget": 2000, "confidence": CONFIDENCE, "baseline": 0}),
    "0.1 apart, a budget of 300": (0.1, {"budget": 300}),
    "0.3 apart, stopping": (0.3, {"budget": 2000, "confidence": CONFIDENCE}),
}

if __name__ == "__main__":
    runs = size(__doc__, "runs", 1000)
    cases = [each for each in product((2, 10), NOISE, (False, True)) if each[1:] != ("normal", True)]
    rows = [(*case, *(among_equals(*case, each, runs) for each in BUDGETS)) for case in cases]
    print("The share that say better, with a budget of so many for each design:")
    show(("equals", "noise", "minimize", *map(str, BUDGETS)), rows)
    rows = [(*case, *(with_gap(*case, paired, runs) for paired in (False, True))) for case in GAPS]
    show(("gap", "tolerance", "better, pairs", "with common seeds"), rows)
    found = repeat([partial(intervals, *case) for case in STUDIES.values()], max(runs * 2 // 5, 1))
    rows = [
        (name, *(f"{x:.3f}" for x in each.mean(axis=0))) for name, each in zip(STUDIES, found, strict=True)
    ]
    show(("ten designs", "better", "all intervals hold", "outlook holds", "luck in mean", "in outlook"), rows)
