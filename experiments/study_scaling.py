"""What a sample costs among many alternatives, and the memory of ten million, for every question.

The peer for time is sim-tools' OCBA on ten alternatives. That for memory is the samples themselves, as
float64. Each memory figure is from a process of its own, less that of a tiny study of the same kind.
"""

import gc
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import jrs
from experiments.common import machine, show, size
from jrs.core.errors import MOST_PAIRED

KINDS: dict[str, dict[str, Any]] = {
    "the best": {},
    "equal": {"policy": "equal"},
    "separate seeds": {"common_seeds": False},
    "best three": {"top": 3},
    "baseline": {"baseline": 0},
    "dependent": {"dependent": True},
    "quantile": {"quantile": 0.5},
    "quantile, separate seeds": {"quantile": 0.5, "common_seeds": False},
    "constraint": {"objective": "a", "constraints": ["b <= 0"]},
    "constraint, separate seeds": {"objective": "a", "constraints": ["b <= 0"], "common_seeds": False},
    "front": {"objectives": {"a": "max", "b": "max"}},
}
_FIRST = 4


def outputs(kind: str) -> int:
    return 2 if kind.startswith(("constraint", "front")) else 1


def microseconds(kind: str, alternatives: int, decisions: int) -> tuple[float, float]:
    """For a first sample, and for a later one. The true means tie, so it never stops."""
    first = alternatives * (_FIRST if alternatives > 10_000 else 10)
    study = jrs.Study(range(alternatives), initial=first // alternatives, confidence=0.9999, **KINDS[kind])
    noise, found = iter(np.random.default_rng(0).normal(size=2 * (first + decisions)).tolist()), []
    for count in (first, decisions):
        gc.collect()  # or it would pay for freeing the last study
        began = time.perf_counter()
        for _ in range(count):
            _ = study.finished
            study.tell(
                study.ask(), {"a": next(noise), "b": next(noise)} if outputs(kind) > 1 else next(noise)
            )
        found.append((time.perf_counter() - began) / count * 1e6)
    study.close()
    return found[0], found[1]


def batched(kind: str, samples: int) -> None:
    """Prints the seconds, and the peak of memory in MiB."""
    rng = np.random.default_rng(0)

    def simulate(design: int, seeds: np.ndarray) -> Any:
        a, b = rng.normal(size=(2, len(seeds)))
        return {"a": a, "b": b} if outputs(kind) > 1 else a

    began = time.perf_counter()
    jrs.select(simulate, range(10), budget=samples, batch=1000, **KINDS[kind])
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(time.perf_counter() - began, int(peak) / 1024)


def apart(kind: str, samples: int) -> np.ndarray:
    code = f"from experiments.study_scaling import batched; batched({kind!r}, {samples})"
    return np.array(subprocess.check_output([sys.executable, "-c", code]).split(), float)


if __name__ == "__main__":
    from experiments.study_speed import sim_tools

    most = size(__doc__, "alternatives", 100_000)
    print(machine())
    sizes, rows = [each for each in (10, 100, 2000, 10_000, 100_000) if each <= most], []
    for name in KINDS:
        allowed = [each for each in sizes if name not in ("front", "best three") or each <= MOST_PAIRED]
        first, later = zip(*(microseconds(name, each, max(4000, each)) for each in allowed), strict=True)
        cells = [f"{each:.0f}" for each in later] + [""] * (len(sizes) - len(later))
        rows.append((name, f"{first[-1]:.0f}", *cells, f"{max(later) / sim_tools(2000):.1f}"))
    show(("µs a sample", "first samples", *(f"{each:,}" for each in sizes), "worst over the peer"), rows)
    rows, samples = [], 100 * most
    for name in KINDS:
        idle, tenth, whole = (apart(name, each) for each in (10_000, samples // 10, samples))
        kept, added = samples * outputs(name) * 8 / 2**20, whole[1] - idle[1]
        growth = whole[0] / tenth[0]
        rows.append((name, f"{whole[1]:.0f}", f"{added / kept:.2f}", f"{whole[0]:.1f}", f"{growth:.1f}"))
    show((f"{samples:,} samples", "peak MiB", "added, over the samples", "seconds", "over a tenth's"), rows)
