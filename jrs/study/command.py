"""A simulator in any language: a command whose last line of output is the sample."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from jrs.errors import InputError
from jrs.study.rules import Unusable

_PLACEHOLDER = re.compile(r"\{(alternative|seed)\}")
_TAIL = 2**16


class Command:
    """Runs with no shell, in a process group of its own, so that its children can be ended with it."""

    def __init__(self, arguments: Sequence[Any], timeout: float | None) -> None:
        self._arguments, self._timeout = [str(argument) for argument in arguments], timeout
        self._running: set[int] = set()
        self._ended = False
        if not self.uses("alternative"):
            raise InputError("the command must contain {alternative}, or every alternative would be the same")
        program = self._arguments[0]
        if not _PLACEHOLDER.search(program) and not shutil.which(program):
            hint = "give each word as an argument of its own" if " " in program else "check its path"
            raise InputError(f"cannot run {program!r}: it is not an executable program; {hint}")

    def uses(self, placeholder: str) -> bool:
        return any(f"{{{placeholder}}}" in argument for argument in self._arguments)

    def __call__(self, design: Any, seed: int) -> float:
        values = {"alternative": str(design), "seed": str(seed)}
        arguments = [_PLACEHOLDER.sub(lambda found: values[found[1]], each) for each in self._arguments]
        # Files, not pipes: output of any size costs no memory, and a lingering child cannot hold us up.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            status = self._run(arguments, output, errors)
            if status:
                ending = f"exited with {status}" if status > 0 else f"was ended by signal {-status}"
                raise Unusable(f"the command {ending}: {_last_line(errors) or 'no message'}")
            line = _last_line(output)
        try:
            return float(line)
        except ValueError:
            raise Unusable(f"the last line of output is {line[:80]!r}, not a number") from None

    def end_all(self) -> None:
        self._ended = True
        for group in list(self._running):
            _end(group)

    def _run(self, arguments: list[str], output: IO[bytes], errors: IO[bytes]) -> int:
        try:
            process = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, start_new_session=True
            )
        except (OSError, ValueError) as error:
            raise Unusable(f"the command could not start: {error}") from None
        try:
            self._running.add(process.pid)
            return process.wait(0 if self._ended else self._timeout)
        except subprocess.TimeoutExpired:
            raise Unusable(f"the command timed out after {self._timeout or 0:g} s") from None
        finally:
            if process.returncode is None:
                _end(process.pid)
                process.wait()
            self._running.discard(process.pid)


def _end(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(group, signal.SIGKILL)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(group)], capture_output=True)


def _last_line(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
    return (file.read().decode("utf-8-sig", "replace").strip().splitlines() or [""])[-1].strip()
