"""Three stations in line, with exponential service and blocking: 57,624 ways to share rate and buffer.

A sample is the throughput of 50 jobs after 2,000. A buffer counts the job in service, and a job that finds
the next one full stays on its server. The truth is the steady throughput, from the Markov chain.
A sample's mean is about 2% above that, since it divides by a random time.
"""

import itertools
import time
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import jrs
from experiments.common import machine, show, size
from experiments.replay import CONFIDENCE, repeat

UNITS, WARMUP, JOBS, BUDGET = 50, 2000, 50, 50_000
CASES = [(0.1, False), (0.1, True), (0.01, True)]  # the tolerance, and whether seeds are common


def designs(units: int = UNITS) -> list[dict[str, int]]:
    """The third station has the rest of the rate, and of the buffer."""
    levels = range(1, units)
    return [
        {"first": first, "second": second, "third": units - first - second, "buffer": buffer}
        for first, second, buffer in itertools.product(levels, repeat=3)
        if first + second < units
    ]


@jax.jit
def _departures(services: jax.Array, second: int, third: int) -> jax.Array:
    def job(number: int, left: jax.Array) -> jax.Array:
        at, (a, b, c) = UNITS + number, services[number]
        one = jnp.maximum(left[at - 1, 0] + a, left[at - second, 1])
        two = jnp.maximum(jnp.maximum(one, left[at - 1, 1]) + b, left[at - third, 2])
        return left.at[at].set(jnp.array([one, two, jnp.maximum(two, left[at - 1, 2]) + c]))

    return jax.lax.fori_loop(0, len(services), job, jnp.zeros((UNITS + len(services), 3)))[:, 2]


def sample(design: dict[str, int], seed: int) -> float:
    services = np.random.default_rng(seed).standard_exponential((WARMUP + JOBS, 3), np.float32)
    rates = np.array([design["first"], design["second"], design["third"]], np.float32)
    left = np.asarray(_departures(services / rates, design["buffer"], UNITS - design["buffer"]))
    return JOBS / float(left[-1] - left[-1 - JOBS])


def throughput(first: int, second: int, third: int, buffer: int) -> float:
    """A state has the jobs that wait for the second station or are at it, and the same for the third."""
    rooms = buffer, UNITS - buffer
    a, b = (each.ravel() for each in np.indices((rooms[0] + 2, rooms[1] + 2)))
    is_blocked, state = b > rooms[1], np.arange(len(a))  # the second then holds a job that it has finished
    moves = (
        (first, a + is_blocked <= rooms[0], rooms[1] + 2),
        (second, (a > 0) & ~is_blocked, 1 - (rooms[1] + 2)),
        (third, b > 0, -1),
    )
    flows = sum(
        sparse.coo_array((np.full(may.sum(), 1.0 * rate), (state[may] + step, state[may])), (len(a), len(a)))
        for rate, may, step in moves
    )
    balance = (flows - sparse.diags_array(flows.sum(axis=0))).tolil()
    balance[0] = 1
    return third * spsolve(balance.tocsr(), 1.0 * (state == 0))[b > 0].sum()


@cache
def best() -> float:
    """No line is faster than its slowest station, which rules out most."""
    found = 0.0
    for design in sorted(designs(), key=lambda each: -min(each["first"], each["second"], each["third"])):
        if min(design["first"], design["second"], design["third"]) > found:
            found = max(found, throughput(**design))
    return found


def study(seed: int, tolerance: float, common_seeds: bool) -> tuple[float, ...]:
    began, options = time.perf_counter(), {"tolerance": tolerance, "common_seeds": common_seeds, "seed": seed}
    choice = jrs.select(sample, designs(), model="smooth", budget=BUDGET, confidence=CONFIDENCE, **options)
    spent = sum(choice.counts), np.count_nonzero(choice.counts), time.perf_counter() - began
    return best() - throughput(**choice.best), choice.stopped == "confidence", choice.prob_best, *spent


if __name__ == "__main__":
    runs, rows = size(__doc__, "runs", 4), []
    print(f"{machine()}. The best throughput is {best():.3f}.")
    trials = [partial(study, tolerance=tolerance, common_seeds=common) for tolerance, common in CASES]
    for (tolerance, common), found in zip(CASES, repeat(trials, runs), strict=True):
        gap, is_sure, stated, samples, run, seconds = found.T
        shares = (f"{each.mean():.2f}" for each in (is_sure, stated, gap <= tolerance))
        counts = (f"{each:,.0f}" for each in (samples.mean(), samples.max(), run.mean(), seconds.mean()))
        rows.append((f"{tolerance}, {'common' if common else 'separate'}", *shares, *counts))
        show(
            ("tolerance, seeds", "sure", "stated", "right", "samples", "most", "designs", "seconds"),
            rows[-1:],
        )
