"""Keeping compiled code between runs of the command line."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import platformdirs

_MOST_BYTES = 2**28
_FAULT = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([\w.-]+)': (\w+)")


def keep_compiled_code() -> None:
    """Through JAX's own variables, so that JAX need not be imported yet, and the user's settings win."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = platformdirs.user_cache_path("jrs")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_MOST_BYTES))


def mend_damaged_entries() -> None:
    """JAX warns of an entry that a crash cut short, and never replaces it. Call this in `catch_warnings`."""
    show, is_told = warnings.showwarning, False

    def mend(message: Any, *details: Any) -> None:
        nonlocal is_told
        fault, folder = _FAULT.match(str(message)), os.environ.get("JAX_COMPILATION_CACHE_DIR")
        if not (fault and folder):
            show(message, *details)
        elif not _remove(Path(folder), *fault.groups()) and not is_told:
            cause, is_told = str(message)[fault.end() :].strip(": "), True
            click.echo(
                f"Note: compiled code cannot be kept in {folder}, so runs start slowly: {cause}", err=True
            )

    warnings.showwarning = mend  # type: ignore[assignment]
    warnings.filterwarnings("always", _FAULT.pattern)


def _remove(folder: Path, action: str, module: str, error: str) -> bool:
    """An entry is KEY-cache, with its time of use in KEY-atime. A key begins with its module's name."""
    if action == "reading":
        entries = list(folder.glob(f"{module}-*-cache"))
    else:
        every = folder.glob("*-cache") if error == "FileNotFoundError" else ()
        entries = [each for each in every if not _time_of(each).exists()]
    with suppress(OSError):
        for path in (*entries, *map(_time_of, entries)):
            path.unlink(missing_ok=True)
        return bool(entries)
    return False


def _time_of(entry: Path) -> Path:
    return entry.with_name(entry.name.removesuffix("cache") + "atime")
