"""The sample in what a command printed."""

import json
import os
import re
from contextlib import suppress
from functools import partial
from typing import IO, Any

from jrs.study.sources.returned import Unusable

_TAIL = 2**16
# The quotes and the comma let a JSON object that spans several lines pass too. A time of day does not.
_NAMED = re.compile(r'(?!.*\b\d\d?:\d\d)"?([^\W\d][^:="]{0,99})"?\s{0,99}[:=]([^,]+),?')


def sample_in(output: IO[bytes]) -> float | dict[str, Any]:
    """Its last line, if that is a number or a JSON object; or else its lines of a name and a number."""
    line = last_line(output)
    with suppress(ValueError, RecursionError):
        return json.loads(line) if line.startswith("{") else float(line)
    found = {}
    output.seek(0)
    for each in iter(partial(output.readline, _TAIL), b""):
        if match := _NAMED.fullmatch(each.decode("utf-8-sig", "replace").strip()):
            with suppress(ValueError):
                found[match[1].strip()] = float(match[2])
    if not found:
        raise Unusable(
            f"the last line of output is {line[:80]!r}, not a number or a JSON object, and no line has the "
            "form name: number"
        )
    return found


def last_line(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
    return (file.read().decode("utf-8-sig", "replace").strip().splitlines() or [""])[-1].strip()
