"""What no study can see: a design that seems far the best, but loses 600 once in 200 samples."""

import random
from functools import partial

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat

FIRST = (10, 600)


def simulate(design: int, seed: int) -> float:
    rng = random.Random(seed)
    return rng.gauss(0.3 * design, 1) + (design == 0) * (2.5 - 600 * (rng.random() < 1 / 200))


def study(initial: int, seed: int) -> tuple[bool, float]:
    choice = jrs.select(simulate, range(5), budget=5000, confidence=CONFIDENCE, initial=initial, seed=seed)
    return choice.best == 4, choice.prob_best


if __name__ == "__main__":
    found = repeat([partial(study, each) for each in FIRST], size(__doc__, "runs", 400))
    rows = [(first, *each.mean(axis=0).round(2)) for first, each in zip(FIRST, found, strict=True)]
    show(("first samples", "right", "mean P(best)"), rows)
