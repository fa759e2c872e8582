"""Telling what kind of thing a source of results is, by what it holds rather than by its name."""

import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jrs.core.errors import InputError
from jrs.core.results import Results
from jrs.io.journal_file import KIND
from jrs.io.results.hints import Hints, Remedy, Unclear
from jrs.io.results.journals import read_journal
from jrs.io.results.mappings import read_mapping
from jrs.io.results.pooled import pool, shared_rows
from jrs.io.results.remedies import explained
from jrs.io.text import as_utf8, encoding_of, read_at_most, read_bytes

if TYPE_CHECKING:
    from jrs.io.results.grid import Grid

LIMIT = 2**30
_MOST_TRIES, _LEAST_TRIES, _CELLS_TRIED = 80, 3, 2 * 10**7
_COLOURS = re.compile(rb"\x1b\[[\d;]*m")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_results(sources: Any, hints: Hints) -> Results:
    """`sources` is one, or a list, of: a path, "-" for standard input, a mapping, a data frame."""
    several = (
        isinstance(sources, Iterable) and not isinstance(sources, str | Mapping) and not _is_frame(sources)
    )
    listed = list(sources) if several else [sources]
    paths = [each for each in listed if isinstance(each, str | os.PathLike)]
    if not listed or len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("give at least one source of results, and each only once")
    stems = _stems(paths)
    opened = [_Source(source, stems) for source in listed]

    def read(own: Hints) -> Results:
        seen: set[object] = set()
        return _checked(pool([source.read(own, seen) for source in opened]), opened, own)

    hints = hints._replace(pooled=len(listed) > 1, paired=hints.paired or bool(hints.pair_by))
    try:
        return read(hints)
    except Unclear as unclear:
        tries = _CELLS_TRIED // max(sum(source.cells for source in opened), 1)
        raise explained(unclear, hints, read, min(max(tries, _LEAST_TRIES), _MOST_TRIES)) from None


def _checked(results: Results, sources: Sequence["_Source"], hints: Hints) -> Results:
    if not len(results.data.owner):
        raise InputError("there are no samples: every value is empty or marked as missing")
    if len(results.names) == 1 and results.minimize is None and any(source.is_guessed for source in sources):
        cause = f"there is only one alternative, {results.names[0]!r}, so there is nothing to compare"
        remedies: list[Remedy] = [{"by": ["file"]}] if hints.pooled else []
        if not hints.by and sources[0].cells:
            remedies.append({"transpose": True})
        raise Unclear(f"{cause}.\n{results.reading[0].removesuffix('.')}", *remedies)
    _check_together(results, hints)
    if results.rows and results.rows.are_means and shared_rows(results) < 2:
        results.reading.append(f"The alternatives share no {results.rows.title}, so they are not paired.")
        results.rows = None
    return results


def _check_together(results: Results, hints: Hints) -> None:
    """Files of one alternative each are checked as one table would be."""
    for name, own in (results.outputs or {"": results}).items():
        if own.unchecked:
            from jrs.io.results.checks.left_out import LeftOut  # which imports Polars

            own_hints = hints if name in ("", hints.value) else hints.for_output(name)
            caveats = LeftOut.joined(own.unchecked).caveats(own_hints)
            results.warnings = list(dict.fromkeys(results.warnings + caveats))


class _Source:
    """Parsed once, however many hints are tried. `is_guessed` says that it is a file, but no journal."""

    def __init__(self, source: Any, stems: Mapping[str, str]) -> None:
        self._content, self._title, self._stem, self._note = source, "the data", "", ""
        self._grids: dict[object, Grid] = {}
        self.cells, self.is_guessed = 0, False
        if isinstance(source, str | os.PathLike):
            self._title, self._stem = "standard input" if source == "-" else str(source), stems[str(source)]
            self._content = (
                read_at_most(sys.stdin.buffer, LIMIT + 1) if source == "-" else read_bytes(source, LIMIT)
            )
        elif not isinstance(source, Mapping) and not _is_frame(source):
            raise InputError(
                f"results are a path, a dict of samples or a data frame, not {type(source).__name__}"
            )

    def read(self, hints: Hints, seen: set[object]) -> Results:
        """`seen` has the samples of the journals before it."""
        try:
            results = self._results(hints, seen)
        except Unclear as unclear:
            unclear.args = (f"{self._title}: {unclear}",)
            raise
        except InputError as error:
            raise InputError(f"{self._title}: {error}") from None
        results.reading = [f"Read {self._title}{self._note}: {line}" for line in results.reading]
        return results

    def _results(self, hints: Hints, seen: set[object]) -> Results:
        if isinstance(self._content, bytes) and not self.is_guessed:
            self._content = _unpacked(self._content)
            if KIND.encode() in self._content[: 2**20].lstrip().partition(b"\n")[0].replace(b"\0", b""):
                return read_journal(self._content, hints, seen)
            self._content, self.is_guessed = self._decoded(self._content), True
        if not _is_frame(self._content) and (results := read_mapping(self._content, hints, self.is_guessed)):
            return results
        from jrs.io.results.tables import read_table  # Polars takes a third of a second to import

        key = hints.sheet, hints.decimal, hints.value if isinstance(self._content, Mapping | list) else None
        if key not in self._grids:
            self._grids[key] = self._grid(hints)
            self.cells = len(self._grids[key].cells)
        return read_table(self._grids[key], hints, self._stem)

    def _decoded(self, data: bytes) -> Any:
        """The same bytes if they are not text; or else a JSON document, or UTF-8."""
        from jrs.io.results.formats.records import parsed

        if data.startswith(_WORKBOOKS) or _is_parquet(data):
            return data
        if encoding_of(data) == "cp1252":
            self._note = " (as Windows-1252, since it is not UTF-8)"
        text = as_utf8(data, "it")
        text = _COLOURS.sub(b"", text) if b"\x1b" in text else text
        document = parsed(text)
        return text if document is None else document

    def _grid(self, hints: Hints) -> "Grid":
        from jrs.io.results.formats import delimited, frames, records, workbooks

        content = self._content
        if not isinstance(content, bytes):
            return frames.from_frame(content) if _is_frame(content) else records.from_document(content, hints)
        if content.startswith(_WORKBOOKS):
            return workbooks.from_workbook(content, hints.sheet)
        return (
            frames.from_parquet(content)
            if _is_parquet(content)
            else delimited.from_text(content, hints.decimal)
        )


def _unpacked(data: bytes) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = read_at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), LIMIT + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"it is not a readable gzip file ({error})") from None
    if len(data) > LIMIT:
        raise InputError(f"it is larger than the limit of {LIMIT // 2**20:,} MiB")
    return data


def _stems(paths: Sequence[Any]) -> dict[str, str]:
    """Each file's name without its suffix, with as many folders as tell them all apart."""
    wholes = {str(each): Path(os.path.abspath(str(each).removesuffix(".gz"))) for each in paths}
    parts = {path: (*whole.parent.parts, whole.stem) for path, whole in wholes.items()}
    depths = range(1, max(map(len, parts.values()), default=0) + 1)
    depth = next((d for d in depths if len({own[-d:] for own in parts.values()}) == len(paths)), 0)
    return {path: "/".join(own[-depth:]) if 0 < depth <= len(own) else path for path, own in parts.items()}


def _is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:200]


def _is_frame(source: Any) -> bool:
    return hasattr(source, "iter_rows") or hasattr(source, "itertuples")
