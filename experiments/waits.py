"""What a person waits for, with an empty compilation cache, as a ratio to importing pandas and SciPy."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from experiments.common import machine, seconds, show, size

STUDY = """
import random, jrs
print(jrs.select(lambda mean, seed: random.Random(seed).gauss(mean / 50, 1), range(10), budget=300,
                 confidence=0.95))
"""
PEER = "import pandas, scipy.stats"


def wide_file(path: Path, rows: int) -> Path:
    values = np.random.default_rng(0).normal(np.arange(5) / rows**0.5, size=(rows, 5))
    np.savetxt(path, values, "%.4f", ",", header="north,south,east,west,centre", comments="")
    return path


def long_file(path: Path, rows: int) -> Path:
    rng = np.random.default_rng(0)
    lines = map("plan {},{:.4f}\n".format, rng.integers(100, size=rows), rng.normal(size=rows))
    path.write_text("plan,cost\n" + "".join(lines))
    return path


def counts_file(path: Path) -> Path:
    path.write_text("page,visitors,conversions\nold,1200,41\nnew,1150,58\nbold,1180,52\n")
    return path


def run(arguments: tuple[object, ...], folder: Path) -> None:
    """Python keeps its bytecode, as in an installed package. JAX starts with nothing compiled."""
    with tempfile.TemporaryDirectory() as empty:
        settings = {"JAX_COMPILATION_CACHE_DIR": empty, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        environment = os.environ | settings | {"PYTHONDONTWRITEBYTECODE": ""}
        subprocess.run(
            [sys.executable, *map(str, arguments)], env=environment, capture_output=True, check=True
        )


def waits(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, advise, compare = Path(name), ("-m", "jrs", "advise"), ("-m", "jrs", "compare")
        cases = {
            PEER: (("-c", PEER), ""),
            "jrs advise, a small file": ((*advise, wide_file(folder / "small.csv", 30)), 1.5),
            "the same, with --next 50": ((*advise, folder / "small.csv", "--next", 50), 1.5),
            "jrs advise, a file of counts": ((*advise, counts_file(folder / "counts.csv")), 1.5),
            "jrs advise, 10⁶ rows": ((*advise, long_file(folder / "long.csv", 10**6)), 2.5),
            "one select of 300 samples": (("-c", STUDY), 2),
            "jrs compare": (compare, 4),
            "jrs compare --select pcs": ((*compare, "--select", "pcs"), ""),
        }
        times = dict.fromkeys(cases, np.inf)
        for _ in range(rounds + 1):  # in turn, so that a busy spell hits all alike; the first writes bytecode
            for title, (arguments, _) in cases.items():
                times[title] = min(times[title], seconds(partial(run, arguments, folder)))
    rows = [
        (title, f"{time:.2f}", f"{time / times[PEER]:.2f}", cases[title][1]) for title, time in times.items()
    ]
    show(("wait", "seconds", "ratio", "target"), rows)
    print(f"--select pcs takes {times['jrs compare --select pcs'] / times['jrs compare']:.2f}× the time.\n")


if __name__ == "__main__":
    count = size(__doc__, "rounds", 3)
    print(machine())
    waits(count)
