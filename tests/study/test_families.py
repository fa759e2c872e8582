"""No process outlives its timeout, its crashed worker or its killed study."""

import asyncio
import os
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest

import jrs
from tests.helpers import has_ended, python, until

# Each writes its number to the file $0, and sleeps.
SLEEPER = 'sh -c \'echo $$ >> "$0"; exec sleep 300\' "$0"'
ESCAPES = {
    "own group": f"timeout 300 {SLEEPER}",
    "own session": f"setsid -w {SLEEPER}",
    "orphan in its own session": f"(setsid {SLEEPER} &); sleep 300",
    "orphan with no environment": f"(env -i {SLEEPER} &); sleep 300",
}
ALL = " & ".join(f"({each})" for each in ESCAPES.values()) + "; wait"


@pytest.fixture
def pids(tmp_path):
    """Gives the file, and ends those in it that a failing test has left."""
    (path := tmp_path / "pids").touch()
    yield path
    for pid in alive(path):
        os.kill(pid, signal.SIGKILL)


def alive(path):
    return [pid for pid in map(int, path.read_text().split()) if not has_ended(pid)]


def hangs_once(simulate, **options):
    """What it says of the one sample that had to be tried again."""
    choice = jrs.select(simulate, [0, 1], budget=8, **options)
    assert sum(choice.counts) == 8
    return choice.warnings[-1]


def test_a_commands_descendants_end_at_its_timeout(pids):
    script = f'if [ "$1" = 0 ] && [ ! -s "$0" ]; then {ALL}; fi; echo $2'
    assert "timed out" in hangs_once(["sh", "-c", script, pids, "{alternative}", "{seed}"], timeout=1)
    assert (len(pids.read_text().split()), alive(pids)) == (len(ESCAPES), [])


@pytest.mark.parametrize("crashes", [False, True])
def test_a_functions_descendants_end_at_its_timeout_or_its_crash(pids, crashes):
    def simulate(design, seed):
        if design == 0 and not pids.read_text():
            child = subprocess.Popen(["sh", "-c", ALL, pids])
            while len(pids.read_text().split()) < len(ESCAPES):
                time.sleep(0.01)
            os._exit(1) if crashes else child.wait()
        return seed

    options = {"workers": 1} if crashes else {"timeout": 2}
    assert ("died" if crashes else "timed out") in hangs_once(simulate, **options)
    assert (len(pids.read_text().split()), alive(pids)) == (len(ESCAPES), [])


@pytest.mark.parametrize("how", ["awaits", "blocks", "in a thread"])
def test_an_async_calls_descendants_end_at_its_timeout_and_no_others(pids, how):
    arguments = ["sh", "-c", ALL, pids]

    async def simulate(design, seed):
        if design == 0 and not pids.read_text():
            if how == "awaits":
                await (await asyncio.create_subprocess_exec(*arguments, start_new_session=True)).wait()
            elif how == "blocks":
                subprocess.run(arguments, start_new_session=True)
            else:
                await asyncio.to_thread(subprocess.run, arguments, start_new_session=True)
        return seed

    with subprocess.Popen(["sleep", "300"]) as bystander:
        try:
            assert "timed out" in hangs_once(simulate, timeout=1)
            assert (len(pids.read_text().split()), alive(pids)) == (len(ESCAPES), [])
            assert bystander.poll() is None
        finally:
            bystander.kill()


def test_a_server_that_a_finished_command_started_stays(pids):
    script = f'[ -s "$0" ] || {{ (setsid {SLEEPER} &); sleep 0.3; }}; echo $2'
    jrs.select(["sh", "-c", script, pids, "{alternative}", "{seed}"], [0, 1], budget=8, timeout=20)
    assert len(alive(pids)) == 1


def test_an_async_call_that_blocks_fails_alone_and_python_exits():
    program = """
import asyncio, time, jrs
hung = {}
async def simulate(design, seed):
    await asyncio.sleep(0.05)
    if design < 2 and hung.setdefault(design, seed) == seed:
        await asyncio.to_thread(time.sleep, 900) if design else time.sleep(900)
    return seed
choice = jrs.select(simulate, range(4), budget=24, workers=4, timeout=0.5)
print(choice.failures)"""
    assert python(program).strip() == "[1, 1, 0, 0]"


def test_a_call_that_holds_the_gil_fails_at_its_timeout(tmp_path):
    def simulate(design, seed):
        if design == 0 and not (tmp_path / "was").exists():
            (tmp_path / "was").touch()
            re.fullmatch("(a+)+b", "a" * 99)
        return seed

    before = set(psutil.Process().children())
    assert "timed out" in hangs_once(simulate, timeout=1)
    left = [each for each in set(psutil.Process().children()) - before if not has_ended(each.pid)]
    assert all("resource_tracker" in " ".join(each.cmdline()) for each in left)


@pytest.mark.parametrize("source", ["command", "function"])
def test_a_killed_study_leaves_no_process(pids, source):
    words = f"['sh', '-c', {ALL!r}, {str(pids)!r}"
    own = f"open({str(pids)!r}, 'a').write(f'{{os.getpid()}} ')"
    function = f"lambda *_: [{own}, subprocess.Popen({words}]), re.fullmatch('(a+)+b', 'a' * 99)]"
    simulate = f"{words}, '{{alternative}}']" if source == "command" else function
    program = f"import jrs, os, re, subprocess; jrs.select({simulate}, [0, 1], budget=9, workers=1)"
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL) as study:
        try:
            until(lambda: len(pids.read_text().split()) >= len(ESCAPES) + (source == "function"))
        finally:
            study.kill()
    deadline = time.monotonic() + 20
    until(lambda: not alive(pids) or time.monotonic() > deadline)
    assert alive(pids) == []


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_async_simulators_children_end_with_the_study(pids, ending):
    program = f"""
import asyncio, subprocess, jrs
plain = subprocess.Popen.__init__
async def simulate(design, seed):
    assert subprocess.Popen.__init__ is plain
    child = await asyncio.create_subprocess_exec("sh", "-c", {ALL!r}, {str(pids)!r}, start_new_session=True)
    await child.wait()
jrs.select(simulate, [0, 1], budget=9)"""
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL) as study:
        try:
            until(lambda: len(pids.read_text().split()) >= len(ESCAPES))
            study.send_signal(ending)
            study.wait(60)
        finally:
            study.kill()
    deadline = time.monotonic() + 20
    until(lambda: not alive(pids) or time.monotonic() > deadline)
    assert alive(pids) == []
