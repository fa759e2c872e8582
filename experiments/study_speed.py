"""What a live study's decision costs, and how busy it keeps its workers."""

import tempfile
import time
from pathlib import Path

import numpy as np
from sim_tools.ovs.fixed_budget import OCBA
from sim_tools.ovs.toy_models import custom_gaussian_model

import jrs
from experiments.common import machine, seconds, show, size


def sim_tools(decisions: int) -> float:
    """Microseconds a decision of its OCBA, the draw of a normal sample included."""
    model = custom_gaussian_model(list(range(100, 110)), [6] * 10)
    return seconds(OCBA(model, 10, 100 + decisions, delta=1, n_0=10).solve, 3) / decisions * 1e6


def ours(alternatives: int, taken: int, decisions: int) -> float:
    """The same for ask and tell, after `taken` samples of each alternative."""
    rng, study = np.random.default_rng(0), jrs.Study(range(alternatives))
    for design in range(alternatives):
        study.add(design, rng.normal(design, 6, taken))

    def work() -> None:
        for _ in range(decisions):
            trial = study.ask()
            study.tell(trial, rng.normal(trial.alternative, 6))

    return seconds(work, 4) / decisions * 1e6


def busy_share(samples: int) -> float:
    """From the first sample's start to the last one's end."""
    with tempfile.TemporaryDirectory() as folder:

        def simulate(design: int, seed: int) -> float:
            began = time.time()
            time.sleep(0.1 + 0.8 * seed / 2**31)
            Path(folder, f"{design}-{seed}").write_text(f"{began} {time.time()}")
            return design + seed % 1000 / 100

        jrs.select(simulate, range(10), budget=samples, workers=8)
        spans = np.array([path.read_text().split() for path in Path(folder).iterdir()], float)
    return float(np.diff(spans).sum() / (8 * np.ptp(spans)))


if __name__ == "__main__":
    count = size(__doc__, "decisions", 1000)
    print(machine())
    rows = [("sim-tools", 10, 100, f"{sim_tools(count):.0f}")]
    for k, taken in ((10, 10), (10, 20_000), (100, 10), (1000, 10), (10_000, 10)):
        rows.append(("jrs", k, k * taken, f"{ours(k, taken, count):.0f}"))
    show(("", "alternatives", "samples taken", "µs a decision"), rows)
    print(f"Eight workers were {busy_share(max(count * 2 // 5, 20)):.1%} busy.")
