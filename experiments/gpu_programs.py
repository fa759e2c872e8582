"""Compiles the engine's programs for an H100, with no card, and counts the kernels in each loop's step.

It needs `pip install jax-cuda12-plugin nvidia-cuda-nvcc-cu12`. Nothing runs on a GPU, so it gives no timing.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from jax.experimental import topologies

import jrs
from experiments.common import show, size
from experiments.workloads import HIGH, RATES, STUDENT, TWO_FACTOR, optimistic
from jrs.engine.batching import Batcher
from jrs.engine.vmapped import Vmapped

KERNEL = re.compile(r" (fusion|custom-call|sort|copy)\(")
SMALL = jrs.Scenario(alternatives=10, budget=120)
CASES: dict[str, Callable[[], object]] = {
    **{
        name: lambda p=name: jrs.compare(HIGH, p, replications=2)
        for name in ("aoap", "kg", "ocba", TWO_FACTOR)
    },
    "a user's policy": lambda: jrs.compare(HIGH, optimistic, replications=2),
    "the best five": lambda: jrs.compare(HIGH.replace(top=5), "aoap", replications=2),
    "k = 1,000": lambda: jrs.compare(jrs.Scenario(alternatives=1000, budget=10_010), "aoap", replications=2),
    "Student t": lambda: jrs.compare(STUDENT, "aoap", replications=2),
    "rates": lambda: jrs.compare(RATES, "aoap", replications=2),
    "a covariance": lambda: jrs.compare(
        SMALL.replace(prior_covariance=0.5 + np.eye(10)), "kg", replications=2
    ),
    "a confidence": lambda: jrs.compare(HIGH, "kg", replications=2, confidence=0.9),
    "fit": lambda: jrs.fit(SMALL, states=2048, trial=False),
    "train": lambda: jrs.train(SMALL, updates=1, replications=2),
}


def programs(case: Callable[[], object]) -> dict[Vmapped, str]:
    """Those that it calls, with their names."""
    found, fetch = {}, Batcher.program

    def record(batcher: Batcher, function: Any, *arguments: Any) -> Any:
        program, leaves = fetch(batcher, function, *arguments)
        found[program.compiled] = function.__name__.strip("_")
        return program, leaves

    with patch.dict(os.environ, JRS_PLAIN_VMAP="1"), patch.object(Batcher, "program", record):
        case()
    return found


def compiled_for(device: Any, program: Vmapped, width: int) -> Any:
    place = jax.sharding.SingleDeviceSharding(device)
    pairs = zip(program._traced.in_avals, program._axes, strict=True)
    shapes = [
        jax.ShapeDtypeStruct(x.shape + (width,) * bool(axis), x.dtype, sharding=place) for x, axis in pairs
    ]
    with jax.enable_x64(any(each.dtype == np.float64 for each in shapes)):
        return program.jitted.trace(width, *shapes).lower().compile()


def kernels(text: str) -> tuple[int, list[int]]:
    """Those outside any loop; and those in one step of each loop, less its inner loops and branches."""
    bodies = dict(re.findall(r"^((?:ENTRY )?%[\w.-]+) .*\{\n((?:  .*\n)*)\}", text, re.MULTILINE))
    (entry,) = (body for name, body in bodies.items() if name.startswith("ENTRY"))
    loops = [bodies[name] for name in re.findall(r" while\(.*body=(%[\w.-]+)", text)]
    return len(KERNEL.findall(entry)), [len(KERNEL.findall(each)) for each in loops]


if __name__ == "__main__":
    width = size(__doc__, "width", 2**14)
    jax.config.update("jax_platforms", "cpu")
    card = Path(__file__).with_name("h100.txt").read_text()
    (device,) = topologies.get_topology_desc(platform="cuda", target_config=card, topology="1x1x1").devices
    rows, seen = [], set()
    for case, work in CASES.items():
        for program, name in programs(work).items():
            if program not in seen:
                seen.add(program)
                compiled = compiled_for(device, program, width)
                outside, loops = kernels(compiled.as_text())
                use = compiled.memory_analysis()
                needed = use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes
                steps = " ".join(map(str, sorted(loops, reverse=True)))
                rows.append((case, name, outside, steps, needed // width, program.bytes))
    show(("case", "program", "kernels", "in each loop's step", "bytes a replication", "reckoned"), rows)
