"""Of runs that stop at a confidence, how many are right?

Five alternatives. Normal and skewed (exponential) noise has deviation 1, and so have the true means.
Success rates are uniform. Runs that reach the budget first are counted apart. In the hardest case, the
outputs are normal, and four alternatives tie just outside the tolerance.
"""

from itertools import product

import jax
import numpy as np

import jrs
from experiments.common import show, size
from experiments.replay import studies

BUDGET, LEVELS, TOLERANCE = 500, (0.9, 0.95), 0.2
SAMPLES = {
    "normal": lambda key, truth, index: truth[index] + jax.random.normal(key),
    "skewed": lambda key, truth, index: truth[index] + jax.random.exponential(key) - 1,
}


def stopped_rightly(true_mean: jax.Array, posterior: jrs.Posterior, selected: jax.Array) -> jax.Array:
    return (posterior.count.sum() < posterior.budget) & (true_mean[selected] == true_mean.max())


def cells(kind: str, initial: int, confidence: float, runs: int) -> tuple[str, str]:
    budget, tolerance = (10**5, TOLERANCE) if kind == "hardest" else (BUDGET, None)
    sizes = {"budget": budget, "initial": initial}
    if kind == "0/1":
        problem = jrs.Scenario(model="bernoulli", alternatives=5, **sizes)
    elif kind == "hardest":
        problem = jrs.Scenario(model="normal-gamma", true_mean=[1.001 * TOLERANCE, 0, 0, 0, 0], **sizes)
    else:
        truth = jrs.priors.normal(np.zeros(5)).draw
        problem = jrs.Problem(
            jrs.priors.normal_gamma(np.zeros(5)), truth=truth, sample=SAMPLES[kind], **sizes
        )
    options = {"confidence": confidence, "tolerance": tolerance, "metrics": {"right": stopped_rightly}}
    found = studies(problem, "auto", runs, budget, **options)
    stopped = 1 - found["at budget"]
    share = found["right"] / stopped
    return f"{share:.3f} ± {np.sqrt(share * (1 - share) / (stopped * runs)):.3f}", f"{stopped:.0%}"


if __name__ == "__main__":
    count, cases = (
        size(__doc__, "runs", 2000),
        [*product(("normal", "skewed", "0/1"), (3, 10)), ("hardest", 10)],
    )
    rows = [(*case, *(cell for level in LEVELS for cell in cells(*case, level, count))) for case in cases]
    show(("outputs", "first", "right at 0.90", "stopped", "right at 0.95", "stopped"), rows)
