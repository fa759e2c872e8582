"""Studies of samples that depend on each other, or drift. Each is asked to be 95% sure.

Long runs go through the engine, which decides as a live study does. Drift goes by the number of calls, so
those cases use `jrs.select`. Seeds are separate unless a column says otherwise.
"""

import itertools
import random
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import CONFIDENCE, repeat, studies
from jrs.core.pytree import static
from jrs.engine.problem import problem_of
from jrs.posteriors.models.world import AbstractWorld, Truth

MEANS, SERVICES = np.array([0, 0.1, 0.2, 0.3, 0.6]), np.array([0.85, 0.8, 0.7])
BUDGET, SETTINGS = 50_000, (False, None, True)


class Runs(AbstractWorld):
    """One long run of each design: an autoregression with deviation 1; or with no `correlation`, less the
    waits in an M/M/1 queue that starts empty."""

    remembers = True

    mean: np.ndarray
    correlation: float | None = static()

    def truth(self, key: jax.Array) -> Truth:
        shape, rho = (BUDGET // len(self.mean) + 2000, len(self.mean)), self.correlation
        if rho is None:
            service, gap = jax.random.exponential(key, (2, *shape))
            walk = (service * SERVICES[None] - gap).cumsum(0)
            return Truth(self.mean, jax.lax.cummin(jnp.minimum(walk, 0)) - walk)
        shocks = jax.random.normal(key, shape)
        step = lambda last, shock: (rho * last + (1 - rho**2) ** 0.5 * shock,) * 2  # noqa: E731
        return Truth(self.mean, self.mean[None] + jax.lax.scan(step, shocks[0], shocks[1:])[1])

    def outcomes(self, truth: Truth, stream: object, index: jax.Array, number: jax.Array) -> jax.Array:
        return truth.detail[number % len(truth.detail)]


RUNS = {
    "independent": Runs(MEANS, 0.0),
    "streams, correlation 0.5": Runs(MEANS, 0.5),
    "streams, correlation 0.9": Runs(MEANS, 0.9),
    "two streams, correlation 0.9": Runs(MEANS[3:], 0.9),
    "three queues": Runs(-(SERVICES**2) / (1 - SERVICES), None),
}
DRIFTS: dict[str, Callable[[int], float]] = {
    "none": lambda call: 0,
    "up by 1 in 50 calls": lambda call: call / 50,
    "up by 1 in 300 calls": lambda call: call / 300,
    "down by 1 in 10 calls": lambda call: -call / 10,
    "one step up of 2, at call 70": lambda call: 2.0 * (call >= 70),
    "one step up of 1, at call 55": lambda call: 1.0 * (call >= 55),
    "one step down of 2, at call 60": lambda call: -2.0 * (call >= 60),
    "up and down by 3, every 40 calls": lambda call: 3 * (call // 40 % 2),
}


def of_runs(world: Runs, dependent: bool | None, runs: int) -> str:
    problem = problem_of(jrs.Scenario(model="normal-gamma", true_mean=world.mean, budget=BUDGET), world)
    found = studies(problem, "auto", runs, BUDGET, dependent=dependent)
    return f"{found['pcs']:.3f}, {found['samples']:,.0f}"


def drifting(case: str, dependent: bool | None, common_seeds: bool | None, seed: int) -> tuple[bool, int]:
    calls, drift = itertools.count(), DRIFTS[case]
    choice = jrs.select(
        lambda mean, seed: random.Random(seed).gauss(mean, 1) + drift(next(calls)),
        MEANS.tolist(),
        budget=5000,
        confidence=CONFIDENCE,
        dependent=dependent,
        common_seeds=common_seeds,
        seed=seed,
    )
    return choice.best == MEANS[-1], sum(choice.counts)


if __name__ == "__main__":
    runs, header = size(__doc__, "runs", 400), ("right, samples", *map(str, SETTINGS))
    show(header, [(name, *(of_runs(RUNS[name], each, runs) for each in SETTINGS)) for name in RUNS])
    ways = (False, False), (None, False), (None, None)
    found = repeat([partial(drifting, case, *each) for case in DRIFTS for each in ways], runs)
    cells = (f"{each[:, 0].mean():.3f}, {each[:, 1].mean():,.0f}" for each in found)
    show((*header[:3], "None, common seeds"), [(case, *itertools.islice(cells, 3)) for case in DRIFTS])
