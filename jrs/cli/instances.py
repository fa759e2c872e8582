"""The instances that `--instances` names, and the costs that `--cost` gives."""

import glob
import os
from collections.abc import Sequence
from typing import Any

from jrs.core.errors import InputError
from jrs.io.text import decode, read_bytes

_MOST_BYTES = 2**28


def instances_in(given: str) -> list[str]:
    """The lines of a file, the files in a folder, or the paths that match a pattern."""
    if os.path.isfile(given):
        text = decode(read_bytes(given, _MOST_BYTES), given).replace("\r", "\n")
        return [line.strip() for line in text.split("\n") if line.strip()]
    pattern = os.path.join(glob.escape(given), "*") if os.path.isdir(given) else given
    if not (found := sorted(glob.glob(pattern, recursive=True))):
        raise InputError(f"--instances {given} is not a file that lists them, and no path matches it")
    return found


def cost_in(given: Sequence[str]) -> Any:
    """An output's name, or time; numbers in the order of the designs; or NAME=NUMBER for each."""
    try:
        if given and all("=" in each for each in given):
            return {name: float(number) for name, _, number in (each.rpartition("=") for each in given)}
        numbers = [float(number) for each in given for number in each.split(",")]
    except ValueError:
        if len(given) > 1 or "=" in given[0]:
            raise InputError(
                "cannot read --cost; give time, an output's name, or NAME=NUMBER for each"
            ) from None
        return given[0]
    return numbers[0] if len(numbers) == 1 else numbers or None
