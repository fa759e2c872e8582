"""What the user says about the files, and what the reader asks for when that is not enough."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jrs.core.errors import InputError


class Hints(NamedTuple):
    """`size` is `--count`. `outputs` are columns to read beside `value`. `pooled` means several sources."""

    by: Sequence[str] = ()
    value: str | None = None
    wide: bool = False
    header: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    where: Sequence[tuple[str, str]] = ()
    columns: Sequence[str] = ()
    transpose: bool = False
    pair_by: Sequence[str] = ()
    size: int | None = None
    spread: str | None = None
    paired: bool = False
    pooled: bool = False
    outputs: Sequence[str] = ()
    objectives: Sequence[str] = ()
    for_constraint: bool = False

    def flag_naming(self, output: str | None) -> str:
        """The flag by which the user named it."""
        if output in self.objectives:
            return "--objective"
        return "--value" if output == self.value and not self.for_constraint else "--constraint"

    @property
    def names_columns(self) -> bool:
        """Whether they make sense for a table alone."""
        return bool(self.by or self.where or self.columns or self.transpose or self.pair_by or self.size)


Remedy = Mapping[str, Any]  # fields of `Hints`, with new values
MISREAD = "Check how the file was read."  # it ends a warning whose reading is never suggested
ANY_COUNT = 10  # a remedy's stand-in for a count that only the user knows


class Unclear(InputError):
    """A refusal that other hints might settle. The remedies are tried before any is suggested."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause)
        self.cause, self.remedies = cause, remedies
        self.columns: Sequence[str] = ()


def flags_between(given: Hints, wanted: Hints) -> str:
    """What to add to a command line, quoted for a shell."""
    found = []
    for name in ("sheet", "header", "decimal", "wide", "transpose", "by", "columns", "value", "where",
                 "pair_by", "size", "spread"):  # fmt: skip
        old, new, flag = getattr(given, name), getattr(wanted, name), f"--{name.replace('_', '-')}"
        if new == old:
            continue
        if isinstance(new, bool):
            found.append(flag if new else f"--no-{name}")
        elif isinstance(new, int):
            found.append("--count N")
        else:
            added = [new] if isinstance(new, str) else [each for each in new if each not in old]
            found += [flag_for(flag, "=".join(each) if name == "where" else each) for each in added]
    return " ".join(found)


def flag_for(flag: str, value: str) -> str:
    return f"{flag} {shlex.quote(value)}"
