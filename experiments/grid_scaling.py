"""What a sample costs under the smooth model, in time and memory, beside the plain model in the same run.

Each figure is from a process of its own. The surface is a noisy bowl in five parameters.
"""

import resource
import subprocess
import sys
import time

import numpy as np

import jrs
from experiments.common import machine, show, size

SHAPES = {2000: (5, 5, 5, 4, 4), 100_000: (10,) * 5}


def measure(designs: int, model: str, common_seeds: bool, samples: int) -> None:
    """Prints the milliseconds for a sample, the result's included, and the peak of memory in MiB."""
    grid = jrs.grid(
        **{name: np.linspace(0, 1, count) for name, count in zip("abcde", SHAPES[designs], strict=True)}
    )
    noise = np.random.default_rng(0).normal(size=2**16)

    def simulate(design: dict[str, float], seed: int) -> float:
        own = hash((seed, *design.values()))
        return (
            noise[seed % len(noise)]
            + noise[own % len(noise)] / 2
            - sum((x - 0.4) ** 2 for x in design.values())
        )

    began, first = time.perf_counter(), 0 if model == "smooth" else 2
    budget = samples + first * designs
    jrs.select(
        simulate, grid, model=model, initial=first, budget=budget, confidence=0.999, common_seeds=common_seeds
    )
    print(
        1000 * (time.perf_counter() - began) / budget,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def apart(*arguments: object) -> list[float]:
    code = f"from experiments.grid_scaling import measure; measure{arguments}"
    return list(map(float, subprocess.check_output([sys.executable, "-c", code], text=True).split()))


if __name__ == "__main__":
    samples, rows = size(__doc__, "samples", 3000), []
    print(machine())
    for designs, common_seeds in ((designs, each) for designs in SHAPES for each in (False, True)):
        (ours, memory), (plain, _) = (
            apart(designs, each, common_seeds, samples) for each in ("smooth", "normal")
        )
        seeds = "common" if common_seeds else "separate"
        rows.append((f"{designs:,}, {seeds}", f"{ours:.2f}", f"{ours / plain:.0f}", f"{memory:.0f}"))
    show(("designs, seeds", "ms a sample", "over the plain model", "peak MiB"), rows)
