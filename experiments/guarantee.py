"""KN in the hardest case, one leader by δ and the rest tied, beside sim-tools' KN."""

import numpy as np
from sim_tools.ovs.indifference_zone import KN

import jrs
from experiments.common import show, size
from experiments.replay import Observed

DELTA, CONFIDENCE = 0.5, 0.95


def ours(means: np.ndarray, seed: int) -> tuple[bool, int]:
    rng = np.random.default_rng(seed)
    choice = jrs.select(
        lambda mean, _: rng.normal(mean), means, policy="kn", tolerance=DELTA, confidence=CONFIDENCE
    )
    return choice.best == DELTA, sum(choice.counts)


def theirs(means: np.ndarray, seed: int) -> tuple[bool, int]:
    rng = np.random.default_rng(seed)
    model = Observed(lambda design, _: rng.normal(means[design]), len(means))
    winners = KN(model, len(means), DELTA, alpha=1 - CONFIDENCE, n_0=10).solve()
    return means[winners[0]] == DELTA, model.samples


if __name__ == "__main__":
    most, rows = size(__doc__, "runs", 2000), []
    for k, ours_runs, their_runs in (
        (2, most, most),
        (10, most // 2, most // 8),
        (100, most // 8, most // 200),
    ):
        for name, procedure, runs in (("jrs", ours, ours_runs), ("sim-tools", theirs, their_runs)):
            found = np.array(
                [procedure(DELTA * (np.arange(k) == seed % k), seed) for seed in range(max(runs, 2))]
            )
            (right, samples), errors = found.mean(0), found.std(0, ddof=1) / np.sqrt(len(found))
            rows.append(
                (name, k, len(found), f"{right:.3f} ± {errors[0]:.3f}", f"{samples:.0f} ± {errors[1]:.0f}")
            )
    show(("", "k", "runs", "right", "samples"), rows)
