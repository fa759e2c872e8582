"""A study and its journal: the study that a journal's samples make, and one writer at a time."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import filelock
import numpy as np
from msgspec.structs import asdict, replace

from jrs.core.errors import InputError, listed
from jrs.core.hashing import seed_for
from jrs.core.spec import StudySpec
from jrs.io.journal_file import (
    FORMAT,
    LIMIT,
    Contents,
    Entry,
    Failed,
    Header,
    line_of,
    parse_journal,
    with_header,
)
from jrs.io.text import PathLike, check_writable, file_errors, read_bytes, write_bytes
from jrs.report.text import counted
from jrs.study.live import LiveStudy
from jrs.study.seeds import Seeds
from jrs.study.setup import Setup
from jrs.study.sources.returned import NO_NUMBER, Unusable


class Places:
    """Where a study's designs and instances are in a journal's `header`, which lists all that it ever had.

    A study numbers its instances in one shuffled order. That goes by their names, however they were listed.
    """

    def __init__(self, spec: StudySpec, stored: Header | None) -> None:
        stored = stored or Header(alternatives=[])
        designs, self.positions = _placed(stored.alternatives, spec.designs)
        names = spec.instances if isinstance(spec.instances, list) else []
        order = np.argsort([seed_for(name, spec.seed, 7) for name in names], kind="stable")
        instances, latest = _placed(stored.instances or [], names)
        self.numbers = [latest[each] for each in order.tolist()]
        self.seeds = Seeds(spec.seed, None if spec.common_seeds else self.positions, order if names else None)
        left_out = sorted(set(range(len(instances))) - set(self.numbers))
        lists = {
            "alternatives": designs,
            "instances": instances or None,
            "left_out": left_out,
            "listed": None if latest == sorted(latest) else latest,
        }
        self.header = replace(
            stored, format=FORMAT, stopped=None, notes=[], unbilled=0.0, **asdict(spec) | lists
        )

    def in_file(self, entry: Entry) -> Entry:
        entry = replace(entry, position=self.positions[entry.position])
        if self.numbers:
            entry.number, entry.seed = self.numbers[entry.number], None
            entry.waits_for = None if entry.waits_for is None else self.numbers[entry.waits_for]
        return entry

    def in_study(self, entries: list[Entry]) -> list[Entry]:
        """Without those of other designs and instances."""
        positions, numbers = (
            {each: at for at, each in enumerate(own)} for own in (self.positions, self.numbers)
        )
        found = [
            replace(each, position=positions[each.position]) for each in entries if each.position in positions
        ]
        found = [each for each in found if each.number in numbers] if numbers else found
        for each in found if numbers else ():
            each.number, each.waits_for = numbers[each.number], numbers.get(each.waits_for)
            each.seed = self.seeds.one(0, each.number)
        return found


def _placed(known: list[str], names: list[str]) -> tuple[list[str], list[int]]:
    places = {name: place for place, name in enumerate(dict.fromkeys([*known, *names]))}
    return list(places), [places[name] for name in names]


def replayed(setup: Setup, places: Places, stored: Contents, goes_on: bool) -> LiveStudy:
    """Samples of the wrong shape count for nothing, but their numbers are used."""
    study, entries = LiveStudy(setup, places.seeds, stored.kind), places.in_study(stored.entries)
    study.ledger.use_numbers(entries)
    kept = [each for each in entries if _fits(each, study)]
    study.replay(Entry.in_calls(kept), goes_on)
    if study.costs and stored.header and stored.header.cost == setup.spec.cost:
        study.costs.unbilled = stored.header.unbilled
    if strays := len(entries) - len(kept):
        study.notes.append(
            f"The journal keeps {counted(strays, 'sample')} of another shape, which this study leaves out."
        )
    others = {each.position for each in stored.entries} - set(places.positions)
    if dropped := sum(each.position in others for each in stored.entries):
        names = listed([places.header.alternatives[each] for each in sorted(others)])
        study.notes.append(
            f"The journal keeps {counted(dropped, 'sample')} of {names}, which this study leaves out."
        )
    return study


def _fits(entry: Entry, study: LiveStudy) -> bool:
    """One that lacks an objective's value becomes a failure. Raises `Unusable` for one of another study."""
    outcome, outputs = entry.outcome, study.outputs
    if isinstance(outcome, Failed):
        return True
    kind = outputs.kind or (dict if any(each.name for each in study.setup.parts.outputs) else float)
    if isinstance(outcome, dict):
        outputs.find_objective([name for name, value in outcome.items() if value is not None])
    if not isinstance(outcome, kind) or (isinstance(outcome, dict) and outputs.objective not in outcome):
        return False
    if kind is float and any(outputs.names):
        raise Unusable("its samples are plain numbers, which have no outputs to name")
    values = (
        [outcome.get(each) for each in study.setup.options.objectives or outputs.names[:1]]
        if isinstance(outcome, dict)
        else [outcome]
    )
    if None in values:
        entry.outcome = Failed("it has no value of the objective", NO_NUMBER)
    else:
        outputs.value(values[0])
    return True


class Journal:
    """Locks and reads the file at once, but changes nothing in it until the first `write`."""

    def __init__(self, path: PathLike, syncs: bool = True) -> None:
        check_writable(path)
        self._given, self._file, self._syncs = path, Path(path).resolve(), syncs
        self._lock = filelock.FileLock(f"{self._file}.lock", thread_local=False)
        with file_errors("lock", path):
            try:
                self._lock.acquire(blocking=False)
            except filelock.Timeout:
                raise InputError(f"{path} is in use by another study; end or close that one first") from None
        try:
            self.stored = parse_journal(read_bytes(path, LIMIT) if self._file.exists() else b"", path)
        except BaseException:
            self.close()
            raise
        self.length, self._codec = self.stored.length, self.stored.codec
        self.header = self.stored.header if self.stored.ends_line else None

    @property
    def path(self) -> PathLike:
        """As it was given, unless a simulator has changed the working folder since."""
        return self._given if Path(self._given).resolve() == self._file else self._file

    def write(self, header: Header, entries: Iterable[Entry] = ()) -> None:
        """A new first line is put in place in one step, so that a crash leaves the old file or the new."""
        if not self._lock.is_locked:
            raise InputError(f"this study has closed its journal {self.path}; start it again to go on")
        text = "".join(line_of(entry, header.alternatives[entry.position]) for entry in entries)
        with file_errors("write", self._given):
            if self.length and (not self._file.exists() or self._file.stat().st_size < self.length):
                raise InputError(f"{self.path} was cut or removed while the study ran")
            if header is not self.header and header != self.header:
                old = self._file.read_bytes()[: self.length] if self.length else b""
                write_bytes(self._file, data := with_header(old, self._codec, header))
                self.length, self._codec = len(data), "utf-8"
            self.header = header
            with open(self._file, "ab") as file:
                if file.tell() > self.length:  # a line that a crash or a full disk cut short
                    file.truncate(self.length)
                file.write(data := text.encode(self._codec))
                file.flush()
                self.length += len(data)
                if self._syncs and data:
                    os.fsync(file.fileno())

    def close(self) -> None:
        """Windows cannot remove a file that is open, and there filelock removes it."""
        if self._lock.is_locked:
            with suppress(OSError):
                os.unlink(self._lock.lock_file)
        self._lock.release()
