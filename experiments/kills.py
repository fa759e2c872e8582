"""Kills one study at random moments, and resumes it each time. Is any finished sample lost?

Then it kills as many whose commands or workers start processes in new sessions. Is any process left?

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

import psutil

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


def left_by_a_kill(folder: Path, seconds: float, in_workers: bool) -> int:
    """Processes are known by the folder that they work in."""
    script = "setsid sleep 60 & sleep 0.05; kill $!; echo $1"
    words = f"['sh', '-c', {script!r}, '{{alternative}}', '{{seed}}']"
    simulate = f"lambda _, seed: subprocess.run({words}).returncode + seed" if in_workers else words
    code = f"import jrs, subprocess; print(); jrs.select({simulate}, range(4), budget=10**5, workers=3)"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-uc", code], cwd=folder, **streams) as study:
        study.stdout.readline()
        time.sleep(seconds)
        study.kill()
    deadline = time.monotonic() + 5
    while (left := working_in(folder)) and time.monotonic() < deadline:
        time.sleep(0.05)
    for process in left:
        process.kill()
    return len(left)


def working_in(folder: Path) -> list[psutil.Process]:
    return [each for each in psutil.process_iter(["cwd"]) if each.info["cwd"] == str(folder)]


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
        left = sum(
            left_by_a_kill(Path(folder).resolve(), 1.5 * rng.random(), turn % 2 > 0) for turn in range(kills)
        )
    header = ("kills", "samples", "lost", "run twice", "killed before its line", "processes left")
    show(header, [(kills, f"{len(kept):,}", lost, repeated, in_flight, left)])
