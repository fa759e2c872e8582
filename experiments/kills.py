"""Kills one study at random moments, and resumes it each time. Is any finished sample lost?

The simulator logs each call as it ends. A sample is finished once its call has returned to jrs. A call that
had logged its end, and was the last before a kill, may not have returned.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from experiments.common import show, size

STUDY = """
import os, random, sys, time, jrs

def simulate(design, seed):
    time.sleep(0.002)
    os.write(1, f"{design} {seed}\\n".encode())
    rng = random.Random(seed)
    return {"cost": rng.gauss(design, 1), "wait": rng.gauss(3 - design, 1)}

designs = random.sample(range(6), 6)  # another order each time
limit = f"wait <= {random.random():.3f}"  # so that the journal's first line is rewritten
jrs.select(simulate, designs, budget=10**6, objective="cost", constraints=[limit], journal=sys.argv[1])
"""


def calls_until_killed(journal: Path, seconds: float) -> list[str]:
    with subprocess.Popen([sys.executable, "-c", STUDY, journal], stdout=subprocess.PIPE, text=True) as study:
        assert study.stdout is not None
        first = study.stdout.readline()
        time.sleep(seconds)
        study.kill()
        assert first, "the study did not resume"
        return (first + study.stdout.read()).splitlines()


def journalled(journal: Path) -> list[str]:
    lines = journal.read_text().split("\n")[1:-1] if journal.exists() else []
    return [f"{line['name']} {line['seed']}" for line in map(json.loads, lines)]


if __name__ == "__main__":
    kills, rng = size(__doc__, "kills", 100), random.Random(0)
    lost = in_flight = repeated = 0
    with tempfile.TemporaryDirectory() as folder:
        path, kept = Path(folder, "journal"), set()
        for _ in range(kills):
            # A third of the kills come around the first write, where the file is replaced.
            *returned, last = calls = calls_until_killed(path, rng.random() * rng.choice([0.005, 0.3, 0.3]))
            before, kept = kept, set(journalled(path))
            lost += len((before | set(returned)) - kept)
            in_flight += last not in kept
            repeated += len(before.intersection(calls))
    header = ("kills", "samples", "lost", "run twice", "killed before its line")
    show(header, [(kills, f"{len(kept):,}", lost, repeated, in_flight)])
