"""Kills studies at random moments. Is any finished sample lost, or any process left?

Half of the kills are of one study with a journal, which resumes each time. The others are of studies with no
journal, after ten seconds or more. The simulators start processes in new sessions: from a command, a worker,
or an `async def`.

A simulator logs each call as it ends. A sample is finished once its call has returned to jrs. The last call
before a kill may not have returned.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from experiments.common import show, size

STUDY = """
import asyncio, random, subprocess, sys, jrs

script = 'setsid sleep 60 & sleep 0.05; kill $!; echo $0 $1 >> log; echo cost=$0.$1; echo wait=$1'

def in_worker(design, seed):
    subprocess.run(["sh", "-c", script, str(design), str(seed)], stdout=subprocess.DEVNULL)
    return {"cost": design + seed / 2**31, "wait": seed}

async def awaited(design, seed):
    return await asyncio.to_thread(in_worker, design, seed)

simulate = [["sh", "-c", script, "{alternative}", "{seed}"], in_worker, awaited][int(sys.argv[1])]
designs = random.sample(range(6), 6)  # another order each time
options = {"constraints": [f"wait <= {random.random():.3f}e10"]}  # so that the first line is rewritten
options |= {"journal": sys.argv[2] or None, "same_simulator": True}
jrs.select(simulate, designs, budget=10**6, objective="cost", workers=1, **options)
"""


def killed(folder: Path, source: int, journal: str, seconds: float) -> tuple[list[str], int]:
    """The calls that ended, and how many processes were left, by the folder that they work in."""
    (log := folder / "log").write_text("")
    environment = os.environ | {"XDG_STATE_HOME": str(folder), "HOME": str(folder)}
    arguments = [sys.executable, "-c", STUDY, str(source), journal]
    with subprocess.Popen(arguments, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as study:
        while not log.stat().st_size:
            assert study.poll() is None, "the study did not start"
            time.sleep(0.001)
        time.sleep(seconds)
        study.kill()
        calls = log.read_text().splitlines()
    deadline = time.monotonic() + 10
    while (left := working_in(folder)) and time.monotonic() < deadline:
        time.sleep(0.05)
    for process in left:
        process.kill()
    return calls, len(left)


def working_in(folder: Path) -> list[psutil.Process]:
    return [each for each in psutil.process_iter(["cwd"]) if each.info["cwd"] == str(folder)]


def journalled(folder: Path) -> set[str]:
    lines = [line for path in folder.rglob("*.jsonl") for line in path.read_text().split("\n")[1:-1]]
    return {f"{line['name']} {line['seed']}" for line in map(json.loads, lines)}


def with_journal(kills: int, rng: random.Random) -> tuple[int, ...]:
    """A third of the kills come around the first write, where the file is replaced."""
    lost = late = left = 0
    with tempfile.TemporaryDirectory() as name:
        folder, kept = Path(name).resolve(), set[str]()
        for turn in range(kills):
            seconds = rng.random() * rng.choice([0.005, 1, 1])
            (*returned, last), processes = killed(folder, turn % 3, "study.jsonl", seconds)
            before, kept = kept, journalled(folder)
            lost, late = lost + len((before | set(returned)) - kept), late + (last not in kept)
            left += processes
    return len(kept), lost, late, left


def without_journal(turn: int) -> tuple[int, ...]:
    with tempfile.TemporaryDirectory() as name:
        (*returned, last), left = killed(
            Path(name).resolve(), turn % 3, "", 10 + random.Random(turn).random()
        )
        kept = journalled(Path(name))
    return len(kept), len(set(returned) - kept), last not in kept, left


if __name__ == "__main__":
    half = size(__doc__, "kills", 100) // 2
    rows = [("yes", half, *with_journal(half, random.Random(0)))]
    with ThreadPoolExecutor(5) as pool:
        rows.append(("no", half, *map(sum, zip(*pool.map(without_journal, range(half)), strict=True))))
    show(("journal", "kills", "samples", "lost", "killed before its line", "processes left"), rows)
