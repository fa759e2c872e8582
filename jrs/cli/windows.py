"""What a Unix shell does to arguments, and those of Windows leave to the program.

Click would expand patterns in every argument, since it cannot tell which were quoted.
"""

import glob
import os
import shlex
import subprocess
from collections.abc import Sequence

IS_WINDOWS = os.name == "nt"


def with_home(arguments: Sequence[str]) -> list[str]:
    """The user's own command, after `--`, stays as typed."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [*(map(os.path.expanduser, arguments[:end]) if IS_WINDOWS else arguments[:end]), *arguments[end:]]


def matching(files: Sequence[str]) -> list[str]:
    def of(name: str) -> list[str]:
        return sorted(glob.glob(name, recursive=True)) if IS_WINDOWS and not os.path.exists(name) else []

    return [each for name in files for each in of(name) or [name]]


def as_typed(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if IS_WINDOWS else shlex.join(words)
