"""Time a decision against `aoap.c` in the same run, and measure peak memory."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import jrs
from experiments.common import machine, seconds, show, size

HIGH = jrs.scenario("high").replace(variance="known")


def c_program(alternatives: int, budget: int, replications: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("aoap.c"), Path(folder) / "aoap"
        subprocess.run(["gcc", "-O3", "-march=native", "-o", program, source, "-lm"], check=True)
        arguments = [program, *map(str, (alternatives, budget, replications))]
        return min(float(subprocess.check_output(arguments).split()[1]) for _ in range(3))


def ours(scenario: jrs.Scenario, policy: str, replications: int) -> float:
    jrs.compare(scenario, policy, replications=1)
    decisions = replications * (scenario.budget - scenario.initial * scenario.alternatives)
    return seconds(lambda: jrs.compare(scenario, policy, replications=replications), 3) / decisions * 1e9


def peak_memory(replications: int) -> float:
    code = f"import jrs; jrs.compare('high', 'aoap', variance='known', replications={replications})"
    subprocess.run([sys.executable, "-c", code], check=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024


if __name__ == "__main__":
    count = size(__doc__, "replications", 100_000)
    print(machine())
    show(
        ("aoap", "ns a decision"),
        [("C", c_program(10, 400, count // 4)), ("jrs", f"{ours(HIGH, 'aoap', count):.1f}")],
    )
    show(("replications", "peak MiB"), [(n, f"{peak_memory(n):.0f}") for n in (count, 10 * count)])
