"""Reading a journal: JSON lines, of which the first describes the study and each other one a sample."""

import codecs
import json
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

from jrs.core.constraints import constraints_in
from jrs.core.errors import InputError, real_number, whole_number
from jrs.core.options import checked_objectives
from jrs.io.text import PathLike, encoding_of

KIND, FORMAT = "jrs journal", 4
LIMIT = 2**31
OPENING = json.dumps({"kind": KIND})[:-1]

_HEADER = {"alternatives": list, "minimize": bool, "seed": int, "common_seeds": bool, "model": str}
# What later formats added to the first line, with the values that a journal of format 1 stands for.
_ADDED: dict[str, Any] = {
    "objective": None,
    "constraints": [],
    "quantile": None,
    "on_failure": None,
    "simulators": [],
    "objectives": None,
    "time": False,
    "instances": None,
    "left_out": [],
    "asked": {},
    "call": "",
}
_KINDS: dict[str, Any] = {"constraints": list, "simulators": list, "left_out": list, "instances": list | None}
_KINDS |= {"asked": dict, "call": str}

Sample = float | dict[str, float | None]  # one number, or several outputs


class Entry(NamedTuple):
    """Sample `number` of the alternative at `position`: what it gave or why it failed, and its duration."""

    position: int
    number: int
    seed: int | None
    outcome: Sample | str
    seconds: float | None = None


class Contents(NamedTuple):
    """The first `length` bytes are whole. `header` is None if not even that was written.

    A header of an earlier format has gained the keys of the present one, and keeps its number.
    """

    header: dict[str, Any] | None
    entries: list[Entry]
    codec: str
    length: int
    ends_line: bool


def parse_journal(data: bytes, source: PathLike) -> Contents:
    """A last line that a crash cut short is left out. Any other damage is an error."""
    codec = _codec(data)
    text = data.decode(codec, "replace")
    whole = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    tail = text[len(whole) :].lstrip("\ufeff").strip("\0 ")
    if _record(tail) is not None:
        whole = text.rstrip("\0")
    lines = _lines(whole)
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not numbered and (OPENING.startswith(tail) or tail.startswith(OPENING)):
        return Contents(None, [], "utf-8", 0, True)
    header = _header(numbered[0][1] if numbered else "", source)
    entries, seen = [], set()
    for number, line in numbered[1:]:
        try:
            entries.append(_entry(_record(line), header))
            if entries[-1][:2] in seen:
                raise InputError("it repeats an earlier sample")
        except InputError as error:
            raise InputError(
                f"line {number} of {source} is damaged: {error}; mend or delete that line"
            ) from None
        seen.add(entries[-1][:2])
    return Contents(header, entries, codec, len(whole.encode(codec, "replace")), not lines[-1])


def directions_in(header: dict[str, Any]) -> dict[str | None, bool]:
    """For each objective, whether smaller is better."""
    if objectives := header.get("objectives"):
        return {name: direction == "min" for name, direction in objectives.items()}
    return {header["objective"]: header["minimize"]}


def kind_of_samples(header: dict[str, Any], entries: list[Entry]) -> type | None:
    """`float` or `dict`; or None if the last run to write had no sample that it could use.

    The file may also hold a few of the other kind, from a run with the wrong simulator or objective.
    """
    plain = sum(isinstance(each.outcome, float) for each in entries)
    named = [each.outcome for each in entries if isinstance(each.outcome, dict)]
    if plain and (header["objective"] is None or plain >= len(named) > 0):
        return float
    needed = {header["objective"], *(header["objectives"] or ())}
    with suppress(InputError):
        needed |= {each.output for each in constraints_in(header["constraints"])}
    return dict if any(needed <= each.keys() for each in named) else None


def is_stray(entry: Entry, kind: type) -> bool:
    return not isinstance(entry.outcome, str | kind)


def line_of(entry: Entry, name: str) -> str:
    key = (
        "failure"
        if isinstance(entry.outcome, str)
        else "outputs"
        if isinstance(entry.outcome, dict)
        else "value"
    )
    record = {"alternative": entry.position, "name": name, "number": entry.number, "seed": entry.seed}
    return (
        json.dumps(
            {**record, key: entry.outcome} | ({} if entry.seconds is None else {"seconds": entry.seconds})
        )
        + "\n"
    )


def with_header(data: bytes, codec: str, header: dict[str, Any]) -> bytes:
    """The whole lines in `data` under a new first line, in UTF-8."""
    samples = [line for line in _lines(data.decode(codec, "replace")) if line.strip()][1:]
    return "\n".join([json.dumps(header), *samples, ""]).encode()


def _lines(text: str) -> list[str]:
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _codec(data: bytes) -> str:
    """One that keeps a byte order mark as text, so that lengths in text and in bytes correspond."""
    encoding = encoding_of(data)
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if data.startswith(codecs.BOM_LE) else "-be")
    return encoding.removesuffix("-sig")


def _record(line: str) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _header(line: str, source: PathLike) -> dict[str, Any]:
    header = _record(line)
    if header is None or header.get("kind") != KIND:
        raise InputError(f"{source} is not a jrs journal; choose another file")
    if header.get("format") not in range(1, FORMAT + 1):
        raise InputError(f"{source} has journal format {header.get('format')!r}, not {FORMAT}; upgrade jrs")
    header |= {key: copy(value) for key, value in _ADDED.items() if key not in header}
    for key, kind in (_HEADER | _KINDS).items():
        if not isinstance(header.get(key), kind):
            raise InputError(f"the first line of {source} is damaged: it lacks a proper {key!r}")
    if header["objectives"] is not None:
        try:
            checked_objectives(header["objectives"])
        except InputError as error:
            raise InputError(f"the first line of {source} is damaged: {error}") from None
    given = header["on_failure"]
    for value in given.values() if isinstance(given, dict) else [] if given is None else [given]:
        real_number(f"on_failure in the first line of {source}", value)
    return header


def _entry(record: dict[str, Any] | None, header: dict[str, Any]) -> Entry:
    names, most = header["alternatives"], len(header["instances"] or ()) or 10**8 + 1
    if record is None:
        raise InputError("it is not a JSON object")
    position = whole_number("alternative", record.get("alternative"), 0, len(names) - 1)
    if record.get("name") != names[position]:
        raise InputError(f"alternative {position} is {names[position]!r}, not {record.get('name')!r}")
    outcome: Sample | str
    if "failure" in record:
        outcome = str(record["failure"])
    elif isinstance(outputs := record.get("outputs"), dict):
        outcome = {key: value if value is None else real_number(key, value) for key, value in outputs.items()}
    else:
        outcome = real_number("value", record.get("value"))
    number, seconds = whole_number("number", record.get("number"), 0, most - 1), record.get("seconds")
    return Entry(
        position, number, record.get("seed"), outcome, seconds and real_number("seconds", seconds, 0)
    )
