"""The cheapest staffing level of a queue simulated with SimPy, and what adaptive sampling saves."""

import random
from collections.abc import Iterator
from functools import cache

import numpy as np
import simpy

import jrs
from experiments.common import show, size

LEVELS = range(8, 20)
ARRIVALS_AN_HOUR, HOURS = 10.0, 12.0
WAGE, COST_OF_WAITING = 20.0, 40.0
BUDGET = 240
DAYS = 2500


def cost_of_a_day(servers: int, seed: int) -> float:
    """Wages and customers' waiting, by the hour. A service takes an hour on average."""
    rng, clock = random.Random(seed), simpy.Environment()
    desk, waits = simpy.Resource(clock, servers), []

    def customer() -> Iterator[simpy.Event]:
        arrived = clock.now
        with desk.request() as turn:
            yield turn
            waits.append(clock.now - arrived)
            yield clock.timeout(rng.expovariate(1))

    def door() -> Iterator[simpy.Event]:
        while clock.now < HOURS:
            clock.process(customer())
            yield clock.timeout(rng.expovariate(ARRIVALS_AN_HOUR))

    clock.process(door())
    clock.run()
    return WAGE * servers + COST_OF_WAITING * sum(waits) / HOURS


@cache
def days(servers: int) -> np.ndarray:
    return np.array([cost_of_a_day(servers, seed) for seed in range(DAYS)])


def share_right(policy: str, budget: int, runs: int) -> float:
    """Repeated runs draw from the simulated days, so that their average is the exact truth."""
    best = min(LEVELS, key=lambda servers: days(servers).mean())
    options = {"budget": budget, "policy": policy, "minimize": True}
    choices = (
        jrs.select(lambda n, seed: days(n)[seed % DAYS], LEVELS, seed=s, **options) for s in range(runs)
    )
    return float(np.mean([choice.best == best for choice in choices]))


def main() -> None:
    runs = size(__doc__, "runs", 500)
    print(jrs.select(cost_of_a_day, LEVELS, budget=BUDGET, minimize=True), end="\n\n")
    show(("servers", f"mean of {DAYS:,} days"), [(n, f"{days(n).mean():.1f}") for n in LEVELS])
    target = share_right("auto", BUDGET, runs)
    rows, budget = [("auto", BUDGET, target)], BUDGET
    while len(rows) == 1 or rows[-1][2] < target:
        rows.append(("equal", budget, share_right("equal", budget, runs)))
        budget += budget // 3
    cells = [(*row, f"{right:.3f} ± {np.sqrt(right * (1 - right) / runs):.3f}") for *row, right in rows]
    show(("policy", "samples", "right"), cells)
    print(f"equal needs about {rows[-1][1]} samples to be right as often as auto is with {BUDGET}.")


if __name__ == "__main__":
    main()
