"""The format of a journal: JSON lines, of which the first describes the study and each other one a sample."""

import codecs
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from jrs.core.constraints import constraints_in
from jrs.core.errors import LARGEST, MOST_SAMPLES, InputError
from jrs.core.spec import StudySpec
from jrs.io.text import PathLike, encoding_of

KIND, FORMAT = "jrs journal", 5
LIMIT = 2**31
_NAMED_BEFORE_5 = ("normal-gamma", "bernoulli", "smooth")  # the models whose name said all
OPENING = json.dumps({"kind": KIND})[:-1]

Sample = float | dict[str, float | None]  # one number, or several outputs
_Count = Annotated[int, Meta(ge=0, le=MOST_SAMPLES)]
_Finite = Annotated[float, Meta(gt=-1e308, lt=1e308)]


class Header(StudySpec, frozen=True, kw_only=True):
    """The spec of the latest run, and what a journal has to know beside that.

    Attributes:
        alternatives, instances: every name that it has had. Those `left_out` are not in the latest list.
            If that has another order, the rest are `listed` in it.
        parameters: those of each design, if it has any.
        simulators, inputs: digests of the code that gave its samples, and of what that code reads.
        stopped, notes, unbilled: how the latest run ended, its warnings, and the cost that no line holds.
    """

    format: int = FORMAT
    alternatives: list[str]
    instances: list[str] | None = None
    left_out: list[int] = []
    listed: list[int] | None = None
    parameters: list[dict[str, Any]] | None = None
    simulators: list[str] = []
    inputs: dict[str, str] = {}
    stopped: str | None = None
    notes: list[str] = []
    unbilled: _Finite = 0.0

    @property
    def spec(self) -> StudySpec:
        fields: dict[str, Any] = {name: getattr(self, name) for name in StudySpec.__struct_fields__}
        names = dict(enumerate(self.instances or ()))
        places = self.listed or sorted(names.keys() - set(self.left_out))
        return StudySpec(**fields).replace(
            instances=[names[each] for each in places if each in names] or None
        )


class Failed(NamedTuple):
    """Failures of one kind share their `cause`. It is unknown before format 5."""

    reason: str
    cause: str | None = None


class Entry(msgspec.Struct, gc=False):
    """Sample `number` of the alternative at `position`; or the `size` samples of a batch, from that number.

    Attributes:
        seed, outcome: a `Sample`, or `Failed`. A batch has arrays of seeds and of numbers.
        seconds: that each sample took.
        wasted: the cost of the calls since the last entry that gave no sample, by the name of its unit.
        late: whether an earlier try failed as a hard case would, as by running into the study's timeout.
        waits_for: the lowest number of this alternative that was still under way, if it holds any back.
        same_call: whether it came in one batch with the line before it.
    """

    position: int
    number: int
    seed: Any
    outcome: Any
    size: int = 1
    seconds: float | None = None
    wasted: dict[str, float] | None = None
    late: bool = False
    waits_for: int | None = None
    same_call: bool = False

    @classmethod
    def in_calls(cls, entries: Iterable["Entry"]) -> list["Entry"]:
        """With the samples of each batch together again."""
        calls: list[list[Entry]] = []
        follows = None
        for each in entries:
            if each.same_call and follows == (each.position, each.number, type(each.outcome)):
                calls[-1].append(each)
            else:
                calls.append([each])
            follows = each.position, each.number + 1, type(each.outcome)
        return [call[0] if len(call) == 1 else cls._of_batch(call) for call in calls]

    @classmethod
    def _of_batch(cls, entries: list["Entry"]) -> "Entry":
        outcome, outcomes = entries[0].outcome, [each.outcome for each in entries]
        if isinstance(outcome, dict):
            outcome = {name: np.array([each.get(name) for each in outcomes], float) for name in outcome}
        elif isinstance(outcome, float):
            outcome = np.array(outcomes)
        seeds = np.array([each.seed for each in entries])
        return msgspec.structs.replace(entries[0], seed=seeds, outcome=outcome, size=len(entries))

    def each(self) -> Iterator["Entry"]:
        """An entry for each sample."""
        yield msgspec.structs.replace(self, size=1, **self._at(0)) if self.size > 1 else self
        for place in range(1, self.size):
            own = self._at(place)
            yield Entry(self.position, self.number + place, seconds=self.seconds, same_call=True, **own)

    def _at(self, place: int) -> dict[str, Any]:
        outcome = self.outcome if isinstance(self.outcome, Failed) else sample_at(self.outcome, place)
        return {"seed": self.seed.item(place), "outcome": outcome}


def sample_at(columns: Any, place: int) -> Sample:
    if not isinstance(columns, dict):
        return columns.item(place)
    return {name: each.item(place) if abs(each[place]) <= LARGEST else None for name, each in columns.items()}


class _Line(msgspec.Struct, gc=False):
    alternative: _Count
    name: str
    number: _Count
    seed: Any = None
    value: _Finite | None = None
    outputs: dict[str, _Finite | None] | None = None
    failure: str | None = None
    cause: str | None = None
    seconds: Annotated[float, Meta(ge=0, lt=1e308)] | None = None
    wasted: dict[str, _Finite] | None = None
    late: bool = False
    waits_for: _Count | None = None
    same_call: bool = False


class Contents(NamedTuple):
    """The first `length` bytes are whole. `header` is None if not even that was written."""

    header: Header | None = None
    entries: list[Entry] = []
    codec: str = "utf-8"
    length: int = 0
    ends_line: bool = True

    @property
    def kind(self) -> type | None:
        """Of its samples, `float` or `dict`; or None if the last run to write had none that it could use.

        The file may also hold a few of the other kind, from a run with the wrong simulator or objective.
        """
        if not (header := self.header):
            return None
        plain = sum(isinstance(each.outcome, float) for each in self.entries)
        named = [each.outcome for each in self.entries if isinstance(each.outcome, dict)]
        if plain and (header.objective is None or plain >= len(named) > 0):
            return float
        needed = {*header.directions}
        with suppress(InputError):
            needed |= {each.output for each in constraints_in(header.constraints)}
        return dict if any(needed <= each.keys() for each in named) else None


def parse_journal(data: bytes, source: PathLike) -> Contents:
    """A last line that a crash cut short is left out. Any other damage is an error.

    A sample may have several lines only if all but the last are failures.
    """
    codec = _codec(data)
    text = data.decode(codec, "replace")
    whole = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    tail = text[len(whole) :].lstrip("\ufeff").strip("\0 ")
    if _record(tail) is not None:
        whole = text.rstrip("\0")
    lines = _lines(whole)
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not numbered and (OPENING.startswith(tail) or tail.startswith(OPENING)):
        return Contents()
    header = _header(numbered[0][1] if numbered else "", source)
    entries, seen = [], set()
    for number, line in numbered[1:]:
        try:
            entries.append(entry := _entry(_record(line), header))
            if (entry.position, entry.number) in seen:
                raise InputError("it repeats an earlier sample")
        except (InputError, msgspec.ValidationError) as error:
            raise InputError(
                f"line {number} of {source} is damaged: {error}; mend or delete that line"
            ) from None
        if not isinstance(entry.outcome, Failed):
            seen.add((entry.position, entry.number))
    return Contents(header, entries, codec, len(whole.encode(codec, "replace")), not lines[-1])


def line_of(entry: Entry, name: str) -> str:
    record = {"alternative": entry.position, "name": name, "number": entry.number, "seed": entry.seed}
    if isinstance(outcome := entry.outcome, Failed):
        record |= {"failure": outcome.reason, "cause": outcome.cause}
    else:
        record["outputs" if isinstance(outcome, dict) else "value"] = outcome
    for key in ("seconds", "wasted", "late", "waits_for", "same_call"):
        if (value := getattr(entry, key)) is not None and value is not False:
            record[key] = value
    return json.dumps(record) + "\n"


def with_header(data: bytes, codec: str, header: Header) -> bytes:
    """The whole lines in `data` under a new first line, in UTF-8."""
    samples = [line for line in _lines(data.decode(codec, "replace")) if line.strip()][1:]
    first = {"kind": KIND, "format": FORMAT} | msgspec.structs.asdict(header)
    return "\n".join([json.dumps(first), *samples, ""]).encode()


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


def _header(line: str, source: PathLike) -> Header:
    record = _record(line)
    if record is None or record.get("kind") != KIND:
        raise InputError(f"{source} is not a jrs journal; choose another file")
    if record.get("format") not in range(1, FORMAT + 1):
        raise InputError(f"{source} has journal format {record.get('format')!r}, not {FORMAT}; upgrade jrs")
    try:
        header = msgspec.convert(record if record["format"] == FORMAT else _migrated(record), Header)
    except msgspec.ValidationError as error:
        raise InputError(f"the first line of {source} is damaged: {error}") from None
    if not header.designs or not set(header.designs) <= set(header.alternatives):
        raise InputError(f"the first line of {source} is damaged: its designs are not among its alternatives")
    return header


def _migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Before format 5, some options were under "asked", and a model of the user's own had only its name."""
    asked = record["asked"] if isinstance(record.get("asked"), dict) else {}
    found = {"designs": record.get("alternatives"), **record, **asked, "seeded": not record.get("time")}
    is_named = found.get("model") in _NAMED_BEFORE_5 and not found.get("own_model")
    return found if is_named else found | {"model": None, "own_model": True}


def _entry(record: dict[str, Any] | None, header: Header) -> Entry:
    if record is None:
        raise InputError("it is not a JSON object")
    line, names = msgspec.convert(record, _Line), header.alternatives
    if names[line.alternative : line.alternative + 1] != [line.name]:
        raise InputError(f"alternative {line.alternative} is not {line.name!r}")
    if header.instances and line.number >= len(header.instances):
        raise InputError(f"there is no instance {line.number}")
    outcome: Any = line.value if line.outputs is None else line.outputs
    if (outcome := outcome if line.failure is None else Failed(line.failure, line.cause)) is None:
        raise InputError("it has no value, outputs or failure")
    facts = line.seconds, line.wasted, line.late, line.waits_for, line.same_call
    return Entry(line.alternative, line.number, line.seed, outcome, 1, *facts)
