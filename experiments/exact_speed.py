"""Three Bernoulli alternatives with budget 60, against a memoised recursion on a smaller budget."""

import math
import resource
from functools import cache

import numpy as np
from scipy import special, stats

import jrs
from experiments.common import machine, seconds, show, size
from experiments.recursion import State, memoised

SMALL = 20
RATES, WEIGHTS = special.roots_sh_legendre(SMALL // 2 + 2)


@cache
def tables(failures: int, successes: int) -> tuple[np.ndarray, np.ndarray]:
    law = stats.beta(1 + successes, 1 + failures)
    return law.pdf(RATES) * WEIGHTS / law.cdf(RATES), law.cdf(RATES)


def pcs(state: State) -> float:
    ratios, cdfs = zip(*(tables(*row) for row in state), strict=True)
    product = math.prod(cdfs)
    return max(float(ratio @ product) for ratio in ratios)


def recursion() -> float:
    value = memoised(lambda state, i: [(n + 1) / (sum(state[i]) + 2) for n in state[i]], pcs, SMALL)
    return value(((0, 0),) * 3)


if __name__ == "__main__":
    coins = jrs.Scenario(model="bernoulli", alternatives=3, budget=size(__doc__, "budget", 60))
    solutions = []
    ours = seconds(lambda: solutions.append(jrs.solve(coins)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    assert math.isclose(recursion(), jrs.solve(coins, budget=SMALL).value)
    rates = solutions[0].states / ours, math.comb(SMALL + 6, 6) / seconds(recursion)
    print(machine(), solutions[0], sep="\n")
    show(
        ("solver", "states a second"),
        [("jrs, compiling included", f"{rates[0]:,.0f}"), ("recursion", f"{rates[1]:,.0f}")],
    )
    print(f"{rates[0] / rates[1]:.0f} times as many; {ours:.1f} s; peak memory {peak:.2f} GiB.")
