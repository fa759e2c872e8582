"""Ending a process with all that it started, also after the study itself was killed.

A descendant is known by its parent, by its session, or by a variable that it inherits. So it is missed only
if it is an orphan, in a new session, with a new environment.

Run as a script, this file is the *keeper*. It waits for the study's end of a pipe to close, which happens
however the study dies. Then it ends the families that were still alive. So it imports nothing from jrs.
"""

import json
import os
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

_SECONDS_TO_DIE = 5


class ProcessFamily:
    """Start its first processes with `environment`, and `adopt` them. In the end, `release` it."""

    def __init__(self) -> None:
        self.mark = f"JRS_FAMILY_{uuid.uuid4().hex}"
        self._heads: list[int] = []

    def environment(self, given: Mapping[Any, Any] | None = None) -> dict[Any, Any]:
        _keeper.tell(self.mark, self._heads)
        return {**(os.environ if given is None else given), self.mark: "1"}

    def adopt(self, pid: int, for_long: bool = False) -> None:
        """The keeper is not told a number `for_long`, since the system may give it to another process."""
        self._heads = [pid] if for_long else [*self._heads, pid]
        if not for_long:
            _keeper.tell(self.mark, self._heads)

    def end(self, grace: float = 0) -> None:
        """The first processes have `grace` seconds to end by themselves."""
        deadline = time.monotonic() + grace
        while time.monotonic() < deadline and any(map(_is_alive, self._heads)):
            time.sleep(0.005)
        _end({self.mark}, set(self._heads))

    def release(self) -> None:
        """What is still running may go on, as a server that a command has started."""
        self._heads = []
        _keeper.tell(self.mark, None)


def dismiss_keeper() -> None:
    """If no family needs it."""
    _keeper.dismiss()


class _Keeper:
    def __init__(self) -> None:
        self._lock, self._marks = threading.Lock(), set[str]()
        self._process: Any = None

    def tell(self, mark: str, heads: list[int] | None) -> None:
        with self._lock, suppress(OSError):  # samples go on without it
            if heads is None and mark not in self._marks:
                return
            (self._marks.discard if heads is None else self._marks.add)(mark)
            self._process = self._process or self._start()
            self._process.stdin.write(f"{json.dumps([mark, heads])}\n".encode())

    @staticmethod
    def _start() -> Any:
        """Apart from the study's group and families, whose end it must outlive."""
        own = {name: value for name, value in os.environ.items() if not name.startswith("JRS_FAMILY_")}
        return subprocess.Popen(
            [sys.executable, "-P", __file__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=own,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def dismiss(self) -> None:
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
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_keeper.forget)


def _end(marks: set[str], heads: set[int]) -> None:
    """Until none is left, since one may start another just before it dies."""
    import psutil

    deadline, known = time.monotonic() + _SECONDS_TO_DIE, set(heads)
    while (found := _members(marks, known)) and time.monotonic() < deadline:
        for process in found:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.002)


def _is_alive(pid: int) -> bool:
    import psutil

    with suppress(psutil.Error):
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return False


def _members(marks: set[str], known: set[int]) -> list[Any]:
    """Those that are alive. `known` gains them."""
    import psutil

    links = {}
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if pid != os.getpid() and _is_alive(pid):
                links[process] = process.ppid(), os.getsid(pid) if hasattr(os, "getsid") else None
                if pid not in known and not marks.isdisjoint(process.environ()):
                    known.add(pid)
    while more := {each.pid for each, own in links.items() if not known.isdisjoint(own)} - known:
        known |= more
    return [each for each in links if each.pid in known]


def _keep(lines: Iterable[str]) -> None:
    families = {}
    for mark, heads in map(json.loads, lines):
        families[mark] = heads
        if heads is None:
            del families[mark]
    if families:
        _end(set(families), {pid for heads in families.values() for pid in heads})


if __name__ == "__main__":
    _keep(sys.stdin)
