"""A simulator in any language: a command that prints its sample, or is timed."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from jrs.core.errors import InputError, Mismatch
from jrs.core.hashing import seed_for
from jrs.core.spec import StudySpec
from jrs.study.sources.base import Source
from jrs.study.sources.family import ProcessFamily
from jrs.study.sources.printed import last_line, sample_in
from jrs.study.sources.returned import Unusable, number_or_none, outputs_in, timed_out
from jrs.study.sources.timed import with_time

_IS_WINDOWS = os.name == "nt"
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"])*\"""")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Command(Source):
    """Runs with no shell, in a session of its own."""

    def __init__(self, arguments: Any, designs: Sequence[Any], spec: StudySpec) -> None:
        if not isinstance(arguments, list | tuple) or not arguments:
            raise InputError("give a function simulate(design, seed), or a command as a list of arguments")
        if spec.batch:
            raise InputError("batch is for a function; a command takes one seed")
        self._arguments, self._timeout = [str(argument) for argument in arguments], spec.timeout
        self._prints, self._timed, self.call = not spec.is_time_alone, spec.time, self._call
        self._running: set[ProcessFamily] = set()
        self._shares = (spec.workers or 1) > 1
        self._ended = False
        self._preparation: Sequence[str] = getattr(arguments, "preparation", ())
        for program in (*self._arguments[:1], *self._preparation[:1]):
            if not _PLACEHOLDER.search(program) and not shutil.which(program):
                hint = "give each word as an argument of its own" if " " in program else "check its path"
                raise InputError(f"cannot run {program!r}: it is not an executable program; {hint}")
        self._has_instances = bool(spec.instances)
        if spec.instances and not self._uses("instance"):
            raise InputError("instances need {instance} in the command")
        self.takes_seed = self._uses("seed")
        if spec.common_seeds and not spec.instances and not self.takes_seed:
            raise InputError("common seeds need {seed} in the command")
        self._check(designs)

    def _uses(self, placeholder: str) -> bool:
        return any(f"{{{placeholder}}}" in argument for argument in (*self._arguments, *self._preparation))

    def _check(self, designs: Sequence[Any]) -> None:
        """Raises `InputError` unless the command says all in which the designs differ."""
        if self._uses("alternative") and not any(isinstance(design, Point) for design in designs):
            return
        keys = dict.fromkeys(key for design in designs if isinstance(design, Mapping) for key in design)
        if not keys or not all(isinstance(design, Mapping) for design in designs):
            raise InputError("the command must contain {alternative}, or every alternative would be the same")
        for key in keys:
            if not self._uses(key) and len({str(design.get(key)) for design in designs}) > 1:
                raise InputError(f"the command must contain {{{key}}}, or that would make no difference")

    def _call(self, design: Any, seed: Any) -> Any:
        values = {"seed": seed}
        if self._has_instances:  # what came as the seed is the instance, which has a seed of its own
            values = {"instance": seed, "seed": seed_for(seed, 0, 4) // 2}
        if self._preparation:
            with tempfile.TemporaryFile() as output:
                self._succeed(
                    "the command that prepares", filled(self._preparation, design, **values), output
                )
        # Files, not pipes: output of any size costs no memory, and a lingering child cannot hold us up.
        with tempfile.TemporaryFile() as output:
            seconds = self._succeed("the command", filled(self._arguments, design, **values), output)
            if not self._timed:
                return sample_in(output)
            return with_time(sample_in(output), seconds) if self._prints else seconds

    def _succeed(self, title: str, arguments: list[str], output: IO[bytes]) -> float:
        """Its seconds; or `Unusable`, with any outputs that it printed, such as its cost."""
        with tempfile.TemporaryFile() as errors:
            status, seconds = self._run(_located(arguments), output, errors)
            if self._timeout and seconds >= self._timeout:  # whatever it did while its children were ended
                raise timed_out(self._timeout, title)
            if status:
                ending = f"exited with {status}" if status > 0 else f"was ended by signal {-status}"
                error = Unusable(f"{title} {ending}: {last_line(errors) or 'no message'}", f"exit {status}")
                with suppress(Unusable, Mismatch):
                    printed = outputs_in(sample_in(output)) or {}
                    error.outputs = {name: number_or_none(each) for name, each in printed.items()}
                raise error
        return seconds

    def end_all(self) -> None:
        self._ended = True
        for family in list(self._running):
            family.end()

    def _run(self, arguments: list[str], output: IO[bytes], errors: IO[bytes]) -> tuple[int, float]:
        family, process = ProcessFamily(), None
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": errors}
        # `wait` with a timeout polls, which would add up to 50 ms to the time.
        alarm = threading.Timer(self._timeout or 0, family.end)
        try:
            self._running.add(family)
            environment, began = os.environ | family.environment(self._shares), time.perf_counter()
            process = subprocess.Popen(arguments, env=environment, start_new_session=True, **streams)  # type: ignore[call-overload]
            family.head = process.pid
            if self._ended:
                raise Unusable("the study has ended")
            if self._timeout:
                alarm.start()
            return process.wait(), time.perf_counter() - began
        except (OSError, ValueError) as error:
            raise Unusable(f"the command could not start: {error}", "no start") from None
        finally:
            alarm.cancel()
            if process is None or process.returncode != 0:
                family.end()
            if process:
                process.wait()
            if alarm.is_alive():
                alarm.join()
            family.release()
            self._running.discard(family)


class Prepared(list[str]):
    """A command, with another that runs before each sample. That is one text, split as a shell would."""

    def __init__(self, arguments: Sequence[str], preparation: str) -> None:
        super().__init__(arguments)
        try:
            self.preparation = shlex.split(preparation.replace("\\", "\\\\") if _IS_WINDOWS else preparation)
        except ValueError as error:
            raise InputError(f"--prepare cannot be split into words: {str(error).lower()}") from None
        if operator := re.search(r"[;&|<>`$*]", _QUOTED.sub("", preparation)):
            raise InputError(
                f"--prepare runs with no shell, so {operator[0]!r} would do nothing; "
                "write it as \"sh -c '...'\""
            )


class Point(dict[str, str]):
    """One design of a grid: the value of each parameter. Its text is its name."""

    def __str__(self) -> str:
        return " ".join(value if key == "alternative" else f"{key}={value}" for key, value in self.items())


def filled(words: Sequence[Any], design: Any, **more: Any) -> list[str]:
    """A command's `words`, with the placeholders of a design filled in, and any `more`."""
    values = {str(key): value for key, value in design.items()} if isinstance(design, Mapping) else {}
    if not (isinstance(design, Point) and "alternative" in values):
        values["alternative"] = design
    values |= more
    return [_PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), str(each)) for each in words]


def _located(arguments: list[str]) -> list[str]:
    """Windows finds only an .exe by itself. It runs a .cmd through its shell, which no quoting makes safe."""
    program = shutil.which(arguments[0]) if _IS_WINDOWS else None
    if program is None:
        return arguments
    if program.lower().endswith((".cmd", ".bat")):
        for argument in arguments[1:]:
            if found := re.search(r'[&|<>^%!"\r\n]', argument):
                raise Unusable(
                    f"{program} is a batch file, which would act on the {found[0]!r} in {argument!r}"
                )
    return [program, *arguments[1:]]
