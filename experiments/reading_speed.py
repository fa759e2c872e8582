"""How long it takes to read a results file into samples, beside `pandas.read_csv` on the same file.

Each reading is timed in a process of its own, after its imports. Memory is the growth of that process's peak.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from experiments.advise_scaling import write
from experiments.common import machine, show, size

READERS = {
    "jrs": (
        "from jrs.io.results import hints, sources, tables\n"
        "from jrs.io.results.formats import delimited, frames, records, workbooks",
        "sources.read_results(path, hints.Hints())",
    ),
    "pandas": ("import pandas", "pandas.read_csv(path)"),
}
PROGRAM = """
import re, sys, time
{}
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, before, began = sys.argv[1], peak(), time.perf_counter()
{}
print(time.perf_counter() - began, peak() - before)
"""


def measure(reader: str, path: Path) -> tuple[float, ...]:
    """Seconds and MiB, from the fastest of five runs."""
    command = [sys.executable, "-c", PROGRAM.format(*READERS[reader]), path]
    return min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(5))


if __name__ == "__main__":
    most, rows = size(__doc__, "values", 10**7), []
    with tempfile.TemporaryDirectory() as folder:
        for layout in ("wide", "long"):
            for values in (most // 10, most):
                write(path := Path(folder, "results.csv"), layout, 100, values)
                (own, memory), (peer, _) = (measure(reader, path) for reader in READERS)
                rows.append(
                    (layout, f"{values:,}", f"{own:.2f}", f"{peer:.2f}", f"{own / peer:.2f}", f"{memory:.0f}")
                )
    print(machine())
    show(("layout", "values", "seconds", "pandas", "ratio", "MiB"), rows)
