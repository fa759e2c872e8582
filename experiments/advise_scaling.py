"""How the time and memory of `jrs advise` grow with the file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from experiments.common import machine, show, size


def write(path: Path, layout: str, alternatives: int, values: int) -> None:
    rng = np.random.default_rng(0)
    means = rng.normal(size=alternatives)
    with path.open("w") as file:
        print("name,y" if layout == "long" else ",".join(f"a{i}" for i in range(alternatives)), file=file)
        for _ in range(values // alternatives):
            row = rng.normal(means, 3).round(5).tolist()
            long = layout == "long"
            print(
                "\n".join(f"a{i},{x}" for i, x in enumerate(row)) if long else ",".join(map(str, row)),
                file=file,
            )


def measure(path: Path) -> tuple[str, str]:
    process = subprocess.Popen([sys.executable, "-m", "jrs", "advise", path], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert not process.returncode
    return f"{usage.ru_utime + usage.ru_stime:.1f}", f"{usage.ru_maxrss / 1024:.0f}"


if __name__ == "__main__":
    most = size(__doc__, "values", 10**7)
    cases = [
        ("wide", 100, most // 100),
        ("wide", 100, most // 10),
        ("wide", 100, most),
        ("long", 100, most // 10),
        ("long", 100, most),
    ]
    cases += [("wide", most // part, most // part * 100) for part in (10_000, 1000, 100)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            write(path := Path(folder, "results.csv"), *case)
            rows.append((case[0], *(f"{n:,}" for n in case[1:]), *measure(path)))
            print(*rows[-1], file=sys.stderr)
    print(machine())
    show(("layout", "alternatives", "values", "CPU seconds", "peak MiB"), rows)
