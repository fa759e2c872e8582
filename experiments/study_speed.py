"""What a live study's decision costs, and how busy it keeps its workers."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from sim_tools.ovs.fixed_budget import OCBA
from sim_tools.ovs.toy_models import custom_gaussian_model

import jrs
from experiments.common import machine, seconds, show, size


def sim_tools(decisions: int) -> float:
    """Microseconds a decision of its OCBA, the draw of a normal sample included."""
    model = custom_gaussian_model(list(range(100, 110)), [6] * 10)
    return seconds(OCBA(model, 10, 100 + decisions, delta=1, n_0=10).solve, 3) / decisions * 1e6


def ours(alternatives: int, decisions: int, draw: str = "normal", **options: Any) -> float:
    """The same for `select`, after the first samples. The true means tie, so it runs to its budget."""
    rng, budget = np.random.default_rng(0), 10 * alternatives + decisions
    sample = {"normal": rng.normal, "skewed": rng.lognormal, "0/1": lambda: rng.random() < 0.5}[draw]

    def timed() -> float:
        calls = []

        def simulate(design: int, seed: int) -> float:
            calls.append(time.perf_counter())
            return sample()

        jrs.select(simulate, range(alternatives), budget=budget, initial=10, **options)
        assert len(calls) == budget
        return calls[-1] - calls[-1 - decisions]

    return min(timed() for _ in range(3)) / decisions * 1e6


def stopping(gap: float) -> tuple[float, float]:
    """The same for whole studies of ten designs, this far apart, that stop; and their mean samples."""
    rng, counts = np.random.default_rng(0), []

    def studies() -> None:
        for seed in range(10):
            choice = jrs.select(
                lambda mean, _: rng.normal(mean),
                gap * np.arange(10),
                budget=50_000,
                confidence=0.95,
                seed=seed,
            )
            counts.append(sum(choice.counts))

    return seconds(studies) / sum(counts) * 1e6, float(np.mean(counts))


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
    count, sure = size(__doc__, "decisions", 5000), {"confidence": 0.9999}
    print(machine())
    rows = []
    for name, alternatives, options in (
        ("a budget", 10, {}),
        ("a confidence", 10, sure),
        ("a confidence, skewed outputs", 10, sure | {"draw": "skewed"}),
        ("a confidence, separate seeds", 10, sure | {"common_seeds": False}),
        ("a confidence, 0/1 model", 10, sure | {"draw": "0/1", "model": "bernoulli"}),
        ("a confidence, top 3", 10, sure | {"top": 3}),
        *(("a confidence", alternatives, sure) for alternatives in (100, 1000, 10_000)),
    ):
        peer, own = sim_tools(count), ours(alternatives, count, **options)
        rows.append((name, alternatives, f"{own:.0f}", f"{peer:.0f}", f"{own / peer:.2f}"))
    for gap in (0.5, 0.2, 0.1):
        peer, (own, samples) = sim_tools(count), stopping(gap)
        rows.append(
            (f"a whole study of {samples:,.0f}", 10, f"{own:.0f}", f"{peer:.0f}", f"{own / peer:.2f}")
        )
    show(("study", "alternatives", "µs a sample", "sim-tools, 10 alternatives", "ratio"), rows)
    print(f"Eight workers were {busy_share(max(count * 2 // 25, 20)):.1%} busy.")
