"""Keeping a study's samples: in the user's journal, or else in a spare one that is there only if need be."""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from jrs.core.axes import Axes
from jrs.core.errors import InputError, listed
from jrs.io.journal_file import FORMAT, Entry
from jrs.report.text import printable
from jrs.study.fingerprint import Fingerprint
from jrs.study.journal import Journal, Places
from jrs.study.live import LiveStudy

_SECONDS_TO_SPARE = 5
# Beyond so many samples, those that take under so many seconds are quicker to take again than to read back.
_MOST_QUICK, _QUICK = 10**6, 5e-6


class Keeper:
    """Takes each entry of a `study` before it counts. Until there is a `journal`, they wait in memory."""

    def __init__(
        self,
        study: LiveStudy,
        places: Places,
        designs: Sequence[Any],
        journal: Journal | None,
        simulator: Fingerprint | None,
    ) -> None:
        self._study, self._places, self._designs, self._simulator = study, places, designs, simulator
        self._journal, self._is_spare, self._began = journal, journal is None, time.monotonic()
        self._waiting: list[Entry] | None = None if journal else []
        self._has_written = False

    @property
    def path(self) -> Any:
        """Of the file that holds the samples, or None."""
        return self._journal.path if self._journal and self._journal.length else None

    def __call__(self, entries: Sequence[Entry]) -> None:
        if self._waiting is None:
            self._write(entries)
            return
        self._waiting += entries
        seconds, samples = time.monotonic() - self._began, self._study.log.size
        if samples > _MOST_QUICK and seconds < _QUICK * samples:
            self._waiting = None
        elif seconds > _SECONDS_TO_SPARE and self._begin_spare():
            say(f"jrs keeps this study's samples in {self.path}. If it is cut short, {self._way_on}")

    def _write(self, entries: Sequence[Entry]) -> None:
        if not self._journal:
            return
        places, objective = self._places, self._study.outputs.objective
        if not self._has_written or places.header.objective != objective:
            self._describe(objective=objective)
        try:
            self._journal.write(
                places.header, (places.in_file(each) for entry in entries for each in entry.each())
            )
        except InputError as error:
            if not self._is_spare:
                raise
            say(f"jrs goes on without a spare journal: {error}")
            self.drop_spare()
        self._has_written = True

    def _describe(self, **fields: Any) -> None:
        header, axes = self._places.header, self._study.setup.options.axes
        if axes := axes or Axes.if_any(self._designs, header.designs):
            rows = [
                {
                    name: levels[code]
                    for name, levels, code in zip(axes.names, axes.levels, codes, strict=True)
                }
                for codes in axes.codes.tolist()
            ]
            fields["parameters"] = msgspec.to_builtins(rows, enc_hook=str)
        if simulator := self._simulator:
            fields |= {"simulators": list(dict.fromkeys([*header.simulators, simulator.code]))}
            fields |= {"inputs": simulator.steady()}
        self._places.header = msgspec.structs.replace(header, **{"parameters": None} | fields)

    def _begin_spare(self) -> bool:
        """In a file that only the user can read."""
        import platformdirs

        waiting, self._waiting = self._waiting or [], None
        try:
            folder = platformdirs.user_state_path("jrs", appauthor=False, ensure_exists=True)
            descriptor, path = tempfile.mkstemp(".jsonl", time.strftime("study-%Y%m%d-%H%M-"), folder)
            os.close(descriptor)
            self._journal = Journal(path, syncs=False)
        except (OSError, InputError) as error:
            say(f"jrs goes on without a spare journal: {error}")
        self._write(waiting)
        return bool(self.path)

    def drop_spare(self) -> None:
        if self._is_spare and (journal := self._journal):
            self._journal = None
            journal.close()
            with suppress(OSError):
                os.unlink(journal.path)

    @property
    def _way_on(self) -> str:
        return f"resume it by the same call with journal={str(self.path)!r} (--journal)."

    def note_end(self, notes: list[str], renews: bool = False) -> None:
        """So that the journal gives the study's own result; if it `renews`, even without new samples."""
        study, journal = self._study, self._journal
        stored = journal and journal.header
        unbilled = study.costs.unbilled if study.costs else 0.0
        renews = bool(renews and stored and stored.format == FORMAT)
        if journal and (self._has_written or renews or (study.setup.spec.warmup and unbilled)):
            self._simulator = self._simulator if self._has_written else None
            self._describe(
                objective=study.outputs.objective, stopped=study.halted, notes=notes, unbilled=unbilled
            )
            self._write([])

    def close(self, is_needed: bool) -> None:
        """A spare journal stays only if it `is_needed`."""
        if is_needed and self._waiting:
            self._begin_spare()
        if not is_needed:
            self.drop_spare()
        if self._journal:
            self._journal.close()

    def rescue(self, error: BaseException, notes: list[str]) -> None:
        """Closes it, and tells the `error` where the samples are."""
        with suppress(InputError):  # the error may be in just this
            self.note_end(notes)
        self.close(is_needed=True)
        error.journal = self.path  # type: ignore[attr-defined]
        if self.path:
            error.add_note(self.whereabouts())

    def whereabouts(self) -> str:
        lead = ""
        with suppress(Exception):  # or in this
            leaders = [self._study.setup.names[each] for each in self._study.leaders()]
            lead = f"So far, the leader is {listed(leaders)}. " * bool(leaders)
        return printable(f"{lead}The samples are in {self.path}. You can {self._way_on}")


def say(text: str) -> None:
    with suppress(OSError, ValueError):  # a log that cannot be written must not end the work
        print(printable(text), file=sys.stderr, flush=True)
