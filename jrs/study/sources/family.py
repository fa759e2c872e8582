"""Ending a process with all that it started, also after the study itself was killed.

A descendant is known by its parent, by its session, or by a variable that it inherits. So it is missed only
if it is an orphan, in a new session, with a new environment.

Run as a script, this file is the *keeper*. It waits for the study's end of a pipe to close, which happens
however the study dies. Then it ends the families that were still alive. So it imports nothing from jrs.
"""

import os
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_PREFIX, _RESERVES, _SECONDS_TO_DIE = "JRS_FAMILY_", "XLA_PYTHON_CLIENT_PREALLOCATE", 5


class ProcessFamily:
    """Start its `head` with its `environment`. In the end, `release` it."""

    def __init__(self) -> None:
        self.mark, self.head = _PREFIX + uuid.uuid4().hex, -1

    def environment(self, shares_gpu: bool = False) -> dict[str, str]:
        """What to add to it. By default, each process with JAX would reserve three quarters of a GPU."""
        _keeper.toggle(self.mark, True)
        return {self.mark: "1"} | ({_RESERVES: os.environ.get(_RESERVES, "false")} if shares_gpu else {})

    @contextmanager
    def inherited(self) -> Iterator["ProcessFamily"]:
        """It has no head, but all that this process starts meanwhile."""
        os.environ.update(self.environment())
        try:
            yield self
        finally:
            del os.environ[self.mark]
            self.release()

    def members(self) -> list[Any]:
        return _members({self.mark}, {self.head})

    def end(self, grace: float = 0) -> None:
        """Its head has `grace` seconds to end by itself."""
        deadline = time.monotonic() + grace
        while time.monotonic() < deadline and any(each.pid == self.head for each in self.members()):
            time.sleep(0.005)
        _end({self.mark}, {self.head})

    def release(self) -> None:
        """What is still running may go on, as a server that a command has started."""
        _keeper.toggle(self.mark, False)
        self.head = -1


class _Keeper:
    def __init__(self) -> None:
        self._lock, self._marks = threading.Lock(), set[str]()
        self._process: Any = None

    def toggle(self, mark: str, is_alive: bool) -> None:
        """Its process starts apart from the study's group and families, whose end it must outlive."""
        with self._lock, suppress(OSError):  # samples go on without it
            if is_alive != (mark in self._marks):
                self._marks ^= {mark}
                self._process = self._process or subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env={name: value for name, value in os.environ.items() if not name.startswith(_PREFIX)},
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                self._process.stdin.write(f"{mark}\n".encode())

    def dismiss(self) -> None:
        """If no family needs it."""
        with self._lock:
            if self._process and not self._marks:
                with self._process:
                    self._process.kill()
                self._process = None

    def forget(self) -> None:
        """In a fork, whose copy of the pipe would keep it waiting."""
        if self._process:
            self._process.stdin.close()
            self._process.returncode = 0
        self._lock, self._marks, self._process = threading.Lock(), set(), None


_keeper = _Keeper()
dismiss_keeper = _keeper.dismiss
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_keeper.forget)


def _end(marks: set[str], known: set[int]) -> None:
    """Until none is left, since one may start another just before it dies."""
    import psutil

    deadline = time.monotonic() + _SECONDS_TO_DIE
    while (found := _members(marks, known)) and time.monotonic() < deadline:
        for process in found:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.002)


def _members(marks: set[str], known: set[int]) -> list[Any]:
    """Those that are alive. `known` gains them."""
    import psutil

    links = {}
    for pid in set(psutil.pids()) - {os.getpid()}:
        with suppress(psutil.Error, OSError):
            if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                links[process] = process.ppid(), os.getsid(pid) if hasattr(os, "getsid") else None
                if pid not in known and not marks.isdisjoint(process.environ()):
                    known.add(pid)
    while more := {each.pid for each, own in links.items() if not known.isdisjoint(own)} - known:
        known |= more
    return [each for each in links if each.pid in known]


if __name__ == "__main__":
    alive = set[str]()
    for line in sys.stdin:
        alive ^= {line.strip()}
    _end(alive, set())
