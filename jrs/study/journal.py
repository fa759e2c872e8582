"""Writing a journal: one writer at a time, and each sample on disk before it counts."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock

from jrs.errors import InputError
from jrs.files.journal_file import FORMAT, KIND, LIMIT, Entry, line_of, parse_journal
from jrs.files.text import PathLike, check_writable, file_errors, read_bytes
from jrs.study.rules import Rules, Unusable


class Journal:
    """Locks and reads the file at once, but changes nothing in it until the first `write`."""

    def __init__(self, path: PathLike) -> None:
        check_writable(path)
        self._shown, self._path = path, Path(path).resolve()
        self._lock = filelock.FileLock(f"{self._path}.lock", thread_local=False)
        with file_errors("lock", path):
            try:
                self._lock.acquire(blocking=False)
            except filelock.Timeout:
                raise InputError(f"{path} is in use by another study; end or close that one first") from None
        try:
            self._stored = parse_journal(read_bytes(path, LIMIT) if self._path.exists() else b"", path)
        except BaseException:
            self.close()
            raise
        self._length = self._stored.length
        self._opening = "" if self._stored.ends_line else "\n"
        self._names: list[str] = []

    @property
    def seed(self) -> int:
        return self._stored.header["seed"] if self._stored.header else 0

    def resume(self, rules: Rules) -> list[Entry]:
        """The samples so far, if the journal is of this study."""
        header = {
            "kind": KIND,
            "format": FORMAT,
            "alternatives": rules.names,
            "minimize": rules.minimize,
            "seed": rules.aim.seed,
            "common_seeds": rules.aim.common_seeds,
            "model": rules.scenario.model,
        }
        self._names = rules.names
        if self._stored.header is None:
            self._opening = json.dumps(header) + "\n"
        elif difference := _difference(self._stored.header, header):
            raise InputError(
                f"{self._shown} is of another study: {difference}; match it, or use another file"
            )
        try:
            for entry in self._stored.entries:
                if not isinstance(entry.outcome, str):
                    rules.sample(entry.outcome)
        except Unusable as error:
            raise InputError(f"{self._shown} does not fit the model: {error}") from None
        return self._stored.entries

    def write(self, entries: Iterable[Entry]) -> None:
        if not self._lock.is_locked:
            raise InputError(f"this study has closed its journal {self._shown}; start it again to go on")
        text = self._opening + "".join(line_of(entry, self._names[entry.position]) for entry in entries)
        data = text.encode(self._stored.codec)
        with file_errors("write", self._shown), open(self._path, "ab") as file:
            if file.tell() < self._length:
                raise InputError(f"{self._shown} was cut or removed while the study ran")
            if file.tell() > self._length:  # a line that a crash or a full disk cut short
                file.truncate(self._length)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            if not self._length:
                _sync_folder(self._path.parent)
        self._length, self._opening = self._length + len(data), ""

    def close(self) -> None:
        self._lock.release()


def _difference(stored: dict[str, Any], asked: dict[str, Any]) -> str | None:
    old, new = stored["alternatives"], asked["alternatives"]
    if len(old) != len(new):
        return f"it has {len(old)} alternatives, not {len(new)}"
    for place, (was, now) in enumerate(zip(old, new, strict=True), 1):
        if was != now:
            return f"its alternative {place} is {was!r}, not {now!r}"
    for key in ("minimize", "seed", "common_seeds"):
        if stored[key] != asked[key]:
            return f"it has {key}={stored[key]}, not {asked[key]}"
    return None


def _sync_folder(folder: Path) -> None:
    """A new file's name is part of its folder. Not every system can sync one."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
