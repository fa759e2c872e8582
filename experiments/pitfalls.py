"""What misleads a study: rare disasters, the winner's bias, and samples that are not independent.

Every study is a call of `jrs.select` on five designs, and larger is better. Noise is standard normal.
"""

import itertools
import random
from collections.abc import Callable
from functools import partial

import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat

DESIGNS, BUDGET = range(5), 5000
Simulator = Callable[[int, int], float]


def sound() -> Simulator:
    """The last design is the best, by 0.3."""
    return lambda design, seed: random.Random(seed).gauss(0.3 * design, 1)


def with_disasters() -> Simulator:
    """Design 0 seems far the best, but loses 600 once in 200 samples. That makes it the worst."""

    def simulate(design: int, seed: int) -> float:
        rng = random.Random(seed)
        return rng.gauss(0.3 * design, 1) + (design == 0) * (2.5 - 600 * (rng.random() < 1 / 200))

    return simulate


def one_long_run() -> Simulator:
    """Each sample of a design goes on from its last one, and has a correlation of 0.9 with it."""
    noise: dict[int, float] = {}

    def simulate(design: int, seed: int) -> float:
        shock = random.Random(seed).gauss(0, 1)
        noise[design] = 0.9 * noise[design] + 0.19**0.5 * shock if design in noise else shock
        return 0.3 * design + noise[design]

    return simulate


def drifting() -> Simulator:
    """Every output rises by 1 in 50 calls, as a machine's speed may while it warms up."""
    calls, simulate = itertools.count(), sound()
    return lambda design, seed: simulate(design, seed) + next(calls) / 50


def is_right(make: Callable[[], Simulator], options: dict[str, object], seed: int) -> tuple[bool, float, int]:
    choice = jrs.select(make(), DESIGNS, budget=BUDGET, confidence=CONFIDENCE, seed=seed, **options)
    return choice.best == DESIGNS[-1], choice.prob_best, sum(choice.counts)


def winners_mean(seed: int) -> tuple[float, bool]:
    """Ten designs that all have a true mean of 0."""
    choice = jrs.select(lambda _, seed: random.Random(seed).gauss(0, 1), range(10), budget=300, seed=seed)
    low, high = choice.intervals[choice.best]
    return choice.means[choice.best], low <= 0 <= high


CASES = {
    "independent normal samples": (sound, {}),
    "a disaster once in 200": (with_disasters, {}),
    "the same, with initial=600": (with_disasters, {"initial": 600}),
    "one long run": (one_long_run, {}),
    "drift": (drifting, {}),
    'the same, with policy="equal"': (drifting, {"policy": "equal"}),
}

if __name__ == "__main__":
    runs = size(__doc__, "runs", 400)
    trials = [partial(is_right, *case) for case in CASES.values()]
    *found, winners = (np.mean(each, axis=0) for each in repeat([*trials, winners_mean], runs))
    rows = [(name, f"{a:.2f}", f"{b:.2f}", f"{c:,.0f}") for name, (a, b, c) in zip(CASES, found, strict=True)]
    show(("samples", "right", "mean P(best)", "samples"), rows)
    print(f"The winner's mean is {winners[0]:.2f}. Its 95% interval holds the truth in {winners[1]:.0%}.")
