"""`auto` against every rival at a fixed budget, on random scenarios that nothing was trained or tuned on.

A rival's lead in one run may be luck. So the two best rivals of each scenario are chosen on one set of
replications, and are set against `auto` on another.
"""

import warnings
from typing import Any

import numpy as np

import jrs
from experiments.common import show, size

SEED, COUNT = 1225, 40
RIVALS = ["equal", "ocba", "kg", "aoap", "ei", "gcei", "top-two", "halving", "greedy"]
RIVALS += ["rejects", "ttei", "lucb", "track"]
FINALISTS, WORK = 2, 2000  # decisions times alternatives, up to which a scenario gets all the replications


def scenario(rng: np.random.Generator) -> tuple[str, jrs.Scenario]:
    """Half have true means from a prior. The others' are fixed, and their beliefs have no prior."""
    k = round(float(np.exp(rng.uniform(np.log(2), np.log(1000)) * rng.choice([0.6, 1]))))
    k, is_known, shape = (
        max(k, 2),
        rng.random() < 0.5,
        rng.choice(["prior"] * 3 + ["slippage", "monotone", "random"]),
    )
    initial = int(rng.choice([1, 2, 5, 10] if is_known else [3, 5, 10]))
    more = np.exp(rng.uniform(np.log(2), np.log(40 if k < 100 else 6)))
    keys: dict[str, Any] = {"initial": initial, "budget": k * initial + round(k * more)}
    noise = np.ones(k) if rng.random() < 0.5 else np.exp(rng.uniform(-0.7, 0.7, k))
    spread = np.exp(rng.uniform(np.log(0.4), np.log(4))) / np.sqrt(initial + more)
    if shape == "prior" and is_known:
        centre = rng.normal(0, spread * rng.choice([0, 0.5]), k)
        keys |= {"prior_mean": centre, "prior_std": spread, "noise_std": noise}
    elif shape == "prior" and rng.random() < 0.5:
        keys |= {"prior_std": spread, "noise_std": noise, "variance": "running"}
    elif shape == "prior":
        keys |= {"model": "normal-gamma", "alternatives": k, "prior_count": spread**-2}
        keys |= {"prior_shape": 3, "prior_rate": 3}
    else:
        means = {"slippage": np.arange(k) == 0, "monotone": -np.arange(k) / 2, "random": rng.normal(size=k)}
        keys |= {"true_mean": spread * means[shape], "noise_std": noise}
        keys |= {} if is_known else {"model": "normal-gamma"}
    return f"{shape}, {'known' if is_known else 'unknown'}", jrs.Scenario(**keys)


def played(problem: jrs.Scenario, policies: Any, replications: float, seed: int) -> dict[str, Any]:
    work = (problem.budget - problem.initial * problem.alternatives) * problem.alternatives
    count = max(round(replications * min((WORK / work) ** 0.7, 1)), 32)
    return jrs.compare(problem, policies, replications=count, points=2, seed=seed).to_dict()["policies"]


def finalists(problem: jrs.Scenario, replications: int) -> list[str]:
    found = played(problem, RIVALS, replications / 4, SEED)
    return sorted(RIVALS, key=lambda name: -found[name]["pcs"])[:FINALISTS]


if __name__ == "__main__":
    most, generator, rows, leads = size(__doc__, "replications", 40_000), np.random.default_rng(SEED), [], []
    warnings.simplefilter("ignore", UserWarning)
    for title, each in (scenario(generator) for _ in range(COUNT if most >= 1000 else 2)):
        auto = played(each, ["auto", *finalists(each, most)], most, SEED + 1)["auto"]
        rival, lead = min(auto["versus"].items(), key=lambda pair: pair[1]["pcs"])
        leads.append((lead["pcs"], lead["pcs_se"]))
        figures = f"{auto['pcs']:.3f}", rival, f"{lead['pcs']:+.4f} ± {lead['pcs_se']:.4f}"
        rows.append((title, each.alternatives, each.budget, *figures))
        print(*rows[-1], sep="  ", flush=True)
    show(("truth, variances", "k", "budget", "PCS", "best rival", "lead"), rows)
    gains, errors = np.transpose(leads)
    error = np.hypot.reduce(errors) / len(gains)
    print(f"Mean lead: {gains.mean():+.4f} ± {error:.4f}. Least: {gains.min():+.4f}.")
    print(f"More than .007 behind: {np.sum(gains < -0.007)} of {len(gains)}.")
