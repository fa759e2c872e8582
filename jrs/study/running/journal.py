"""Writing a journal: one writer at a time, and each sample on disk before it counts."""

import itertools
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import filelock

from jrs.core.errors import InputError, listed
from jrs.io.journal_file import (
    FORMAT,
    KIND,
    LIMIT,
    Entry,
    directions_in,
    is_stray,
    kind_of_samples,
    line_of,
    parse_journal,
    with_header,
)
from jrs.io.text import PathLike, check_writable, file_errors, read_bytes
from jrs.report.text import counted
from jrs.study.instances import Instances
from jrs.study.setup import Setup
from jrs.study.sources.returned import Unusable


class Journal:
    """Locks and reads the file at once, but changes nothing in it until the first `write`.

    The file lists every alternative that it has ever had. `places` are those of the study's own in that list.
    `strays` are samples of the wrong shape. They count for nothing, but their numbers are used.
    One that is only `to_read` takes no lock, so its study may be running.
    """

    def __init__(self, path: PathLike, to_read: bool = False) -> None:
        self._shown, self._path, self.to_read = path, Path(path).resolve(), to_read
        self._lock = filelock.FileLock(f"{self._path}.lock", thread_local=False)
        if not to_read:
            self._take_lock()
        try:
            data = read_bytes(path, LIMIT) if to_read or self._path.exists() else b""
            self._stored = parse_journal(data, path)
        except BaseException:
            self.close()
            raise
        self._length, self._codec = self._stored.length, self._stored.codec
        self._written = self._stored.header if self._stored.ends_line else None
        self._header: dict[str, Any] = {}
        self.places: list[int] = []
        self._instances: list[int] = []  # the file's number for each of the study's
        self.kind = (
            kind_of_samples(self._stored.header, self._stored.entries) if self._stored.header else None
        )
        self.strays: list[Entry] = []
        self.warnings: list[str] = []

    def _take_lock(self) -> None:
        check_writable(self._shown)
        with file_errors("lock", self._shown):
            try:
                self._lock.acquire(blocking=False)
            except filelock.Timeout:
                cause = f"{self._shown} is in use by another study"
                raise InputError(f"{cause}; end or close that one first") from None

    @property
    def header(self) -> dict[str, Any] | None:
        """As it was found."""
        return self._stored.header

    @property
    def seed(self) -> int:
        return self._stored.header["seed"] if self._stored.header else 0

    def resume(self, setup: Setup, unnamed: list[str]) -> list[Entry]:
        """The samples so far, if the journal is of this study. Only a position tells the `unnamed` apart."""
        stored = self._stored.header or {"alternatives": [], "simulators": []}
        names = list(dict.fromkeys([*stored["alternatives"], *setup.names]))
        self._header = {
            "kind": KIND,
            "format": FORMAT,
            "alternatives": names,
            "minimize": setup.options.minimize,
            "seed": setup.options.seed,
            "common_seeds": setup.options.common_seeds,
            "model": setup.model_name,
            **setup.options.about_outputs(),
            "simulators": stored["simulators"],
            "asked": setup.asked() | ({} if names == setup.names else {"designs": setup.names}),
            "call": setup.call,
        }
        if self._stored.header and bool(stored["instances"]) != bool(setup.instances):
            has = "has instances" if stored["instances"] else "has no instances"
            raise InputError(f"{self._shown} is of another study: it {has}; match it, or use another file")
        self._check_unnamed(unnamed, stored["alternatives"] == setup.names)
        if self._stored.header and (difference := _difference(stored, self._header, setup.names)):
            raise InputError(
                f"{self._shown} is of another study: {difference}; match it, or use another file"
            )
        places = {name: place for place, name in enumerate(names)}
        self.places = [places[name] for name in setup.names]
        own = {place: position for position, place in enumerate(self.places)}
        entries = [
            each._replace(position=own[each.position])
            for each in self._stored.entries
            if each.position in own
        ]
        in_study = len(entries)
        if setup.instances:
            entries = self._of_instances(setup.instances, setup.options.seed, stored, entries)
        entries = self._with_strays_apart(setup, entries)
        self._check_fit(setup, entries)
        if dropped := len(self._stored.entries) - in_study:
            others = [
                names[each] for each in sorted({entry.position for entry in self._stored.entries} - set(own))
            ]
            self.warnings.append(
                f"The journal keeps {counted(dropped, 'sample')} of {listed(others)}, which this study "
                "leaves out."
            )
        return entries

    def _of_instances(
        self, instances: Instances, seed: int, stored: dict[str, Any], entries: list[Entry]
    ) -> list[Entry]:
        """The file numbers every instance that it has ever had. A study numbers its own, in their order."""
        known, order = list(map(str, stored.get("instances") or ())), instances.order(seed).tolist()
        places = {name: place for place, name in enumerate(dict.fromkeys([*known, *instances.names]))}
        self._instances = [places[instances.names[each]] for each in order]
        numbers = {place: number for number, place in enumerate(self._instances)}
        left_out = [place for place in places.values() if place not in numbers]
        self._header |= {"instances": list(places), "left_out": left_out}
        before = set(range(len(known))) - {
            each for each in stored.get("left_out", ()) if isinstance(each, int)
        }
        if known and (before != numbers.keys()):
            added, removed = len(numbers.keys() - before), len(before - numbers.keys())
            self.warnings.append(
                f"The list of instances has changed since the journal's last run: {added:,} added, and "
                f"{removed:,} removed. The answer is about the present list."
            )
        kept = (each for each in entries if each.number in numbers)
        return [each._replace(number=numbers[each.number], seed=order[numbers[each.number]]) for each in kept]

    def note_simulator(self, fingerprint: str) -> None:
        """Fingerprints compare only if they agree up to the colon."""
        known = self._header["simulators"] if self._stored.entries else []
        self._header["simulators"] = list(dict.fromkeys([*known, fingerprint]))
        kind = fingerprint.partition(":")[0]
        if any(str(each).partition(":")[0] == kind and each != fingerprint for each in known):
            self.warnings.append(
                "The simulator has changed since the journal began, so old and new samples are mixed. "
                "If the change affects the outputs, start a new journal."
            )

    def write(self, entries: Iterable[Entry], objective: str | None) -> None:
        if not self._lock.is_locked:
            raise InputError(f"this study has closed its journal {self._shown}; start it again to go on")
        names = self._header["alternatives"]
        placed = (entry._replace(position=self.places[entry.position]) for entry in entries)
        if self._instances:
            placed = (entry._replace(number=self._instances[entry.number], seed=None) for entry in placed)
        text = "".join(line_of(entry, names[entry.position]) for entry in placed)
        with file_errors("write", self._shown):
            if self._length and (not self._path.exists() or self._path.stat().st_size < self._length):
                raise InputError(f"{self._shown} was cut or removed while the study ran")
            if self._written is not self._header or self._header["objective"] != objective:
                self._renew(self._header | {"objective": objective})
            with open(self._path, "ab") as file:
                if file.tell() > self._length:  # a line that a crash or a full disk cut short
                    file.truncate(self._length)
                self._length += _save(file, text.encode(self._codec))

    def close(self) -> None:
        self._lock.release()

    def _renew(self, header: dict[str, Any]) -> None:
        """Puts a new first line in place in one step, so that a crash leaves the old file or the new."""
        if header != self._written:
            old = self._path.read_bytes()[: self._length] if self._length else b""
            draft = Path(f"{self._path}.new")
            try:
                with open(draft, "wb") as file:
                    length = _save(file, with_header(old, self._codec, header))
                with suppress(OSError):
                    shutil.copymode(self._path, draft)
                os.replace(draft, self._path)
            finally:
                with suppress(OSError):
                    draft.unlink()
            self._length, self._codec = length, "utf-8"
            _sync_folder(self._path.parent)
        self._header = self._written = header

    def _check_unnamed(self, unnamed: list[str], as_stored: bool) -> None:
        if unnamed and not as_stored:
            raise InputError(
                f"a journal matches designs by name, and these have none of their own: {listed(unnamed)}; "
                "give names=, or the designs as a dict"
            )
        if unnamed:
            self.warnings.append(
                f"The journal tells these apart by position alone, so keep their order: {listed(unnamed)}."
            )

    def _with_strays_apart(self, setup: Setup, entries: list[Entry]) -> list[Entry]:
        names_outputs = any(each.name for each in setup.parts.outputs)
        kind, named = self.kind or (dict if names_outputs else float), setup.parts.outputs[0].name

        def fits(entry: Entry) -> bool:
            if is_stray(entry, kind):
                return False
            if not isinstance(outputs := entry.outcome, dict):
                return True
            given = [name for name, value in outputs.items() if value is not None]
            return (named or setup.options.objective_among(given)) in outputs

        kept: list[Entry] = []
        for entry in entries:
            (kept if fits(entry) else self.strays).append(entry)
        if self.strays:
            count = counted(len(self.strays), "sample")
            self.warnings.append(f"The journal keeps {count} of another shape, which this study leaves out.")
        return kept

    def _check_fit(self, setup: Setup, entries: list[Entry]) -> None:
        try:
            for outcome in (each.outcome for each in entries):
                value = outcome.get(setup.options.objective or "") if isinstance(outcome, dict) else outcome
                if isinstance(value, float):
                    setup.sample(value)
                if isinstance(outcome, float) and any(each.name for each in setup.parts.outputs):
                    raise Unusable("its samples are plain numbers, which have no outputs to name")
        except Unusable as error:
            raise InputError(f"{self._shown} does not fit this study: {error}") from None


def _difference(stored: dict[str, Any], asked: dict[str, Any], names: list[str]) -> str | None:
    if set(names).isdisjoint(stored["alternatives"]):
        return (
            f"its alternatives are {listed(list(map(str, stored['alternatives'])))}, and not {listed(names)}"
        )
    # Another objective has its own direction. One that has no name may be any.
    for (name, was), (other, now) in itertools.product(
        *(directions_in(each).items() for each in (stored, asked))
    ):
        if was != now and (name == other or None in (name, other)):
            whose = f" for {name}" if stored["objectives"] or asked.get("objectives") else ""
            return f"it has minimize={was}{whose}, not {now}"
    for key in ("seed", "common_seeds"):
        if stored[key] != asked[key]:
            return f"it has {key}={stored[key]}, not {asked[key]}"
    return None


def _save(file: BinaryIO, data: bytes) -> int:
    file.write(data)
    file.flush()
    os.fsync(file.fileno())
    return len(data)


def _sync_folder(folder: Path) -> None:
    """A new file's name is part of its folder. Not every system can sync one."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
