"""Studies at 95% whose simulators fail. The first design is the one to select.

Each row runs under the defaults, and with on_failure="skip". Then come a rate limit and an outage.
"""

import asyncio
import math
import random
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import jrs
from experiments.common import show, size


def fragile(design: int, seed: int, raises: bool) -> float:
    """The second has the higher mean, and fails whenever it would pass 2."""
    value = random.Random(f"{design} {seed}").expovariate(1 / (1 + design / 2))
    if design and value > 2 and raises:
        raise OverflowError
    return math.inf if design and value > 2 else value


def erratic(design: int, seed: int, share: float) -> float:
    rng = random.Random(f"{design} {seed}")
    if design and rng.random() < share:
        raise TimeoutError
    return rng.gauss(1, 0.05) if design else rng.uniform(1, 2)


def weaker(design: int, instance: tuple[int, int]) -> bool:
    """Whether its answer is wrong. The second crashes on the hardest 30%."""
    hardness = instance[1] / 200
    if design and hardness >= 0.7:
        raise RecursionError
    return hardness + random.Random(f"{design} {instance}").gauss(0, 0.2) > 0.75 - design / 10


def alike(design: int, seed: int, on_same_seeds: bool) -> float:
    if random.Random(f"{on_same_seeds or design} fails {seed}").random() < 0.1:
        raise RuntimeError
    return random.Random(f"{design} {seed}").gauss(design / 2, 1)


CASES: dict[str, Callable[[int, Any], Any]] = {
    "crashes on its worst 26%": partial(fragile, raises=True),
    "the same, as inf": partial(fragile, raises=False),
    "times out 1 time in 5": partial(erratic, share=0.2),
    "1 time in 10": partial(erratic, share=0.1),
    "1 time in 20": partial(erratic, share=0.05),
    "crashes on the hardest instances": weaker,
    "both fail 1 time in 10": partial(alike, on_same_seeds=False),
    "both fail on the same seeds": partial(alike, on_same_seeds=True),
}


def right_and_samples(simulate: Any, studies: int, **options: Any) -> tuple[str, str]:
    found = []
    for seed in range(1000, 1000 + studies):
        instances = [(seed, each) for each in range(200)] if simulate is weaker else None
        own = {"budget": 5000, "seed": seed, "instances": instances} | options
        choice = jrs.select(simulate, [0, 1], minimize=True, confidence=0.95, **own)
        found.append((choice.best == 0, sum(choice.counts) + sum(choice.failures)))
    right, samples = np.mean(found, axis=0)
    return f"{right:.3f}", f"{samples:,.0f}"


def through(trouble: str, workers: int) -> tuple[object, ...]:
    """A call takes a tenth of a second, and a refusal no time."""
    recent, calls, began = deque[float](), Counter[str](), time.monotonic()

    async def score(model: int, question: int) -> dict[str, float]:
        now = time.monotonic()
        while recent and recent[0] < now - 1:
            recent.popleft()
        if (model and len(recent) >= 10) if trouble == "ten calls a second" else 0.15 < now - began < 10.15:
            calls["refused"] += 1
            raise RuntimeError("refused")
        recent.extend([now] * model)
        calls["paid"] += 1
        await asyncio.sleep(0.1)
        return {"score": random.Random(question).gauss(model, 1), "dollars": 1}

    choice = jrs.select(score, [0, 1], instances=234, workers=workers, cost="dollars")
    lost, seconds = 468 - sum(choice.counts), f"{time.monotonic() - began:.0f}"
    return trouble, workers, lost, calls["refused"], calls["paid"], f"{choice.spent:.0f}", seconds


if __name__ == "__main__":
    studies = size(__doc__, "studies", 400)
    rows = [
        (name, *right_and_samples(each, studies), *right_and_samples(each, studies, on_failure="skip"))
        for name, each in CASES.items()
    ]
    show(("the worse design", "right", "samples", "right if skipped", "samples"), rows)
    troubles = [
        ("ten calls a second", 16),
        ("an outage of ten seconds", 16),
        ("an outage of ten seconds", 128),
    ]
    header = ("trouble", "workers", "lost", "refused", "paid", "spent", "seconds")
    show(header, [through(*each) for each in troubles])
