"""What the user says about the files, and what the reader asks for when that is not enough."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jrs.core.errors import InputError


class Hints(NamedTuple):
    """The flags for reading. `size` is `--count`: a number, or a column.

    `outputs` are columns to read beside `value`. `pooled` means several sources. `minimize` is the
    direction of `value`, or None if it is only constrained.
    """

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
    size: int | str | None = None
    spread: str | None = None
    trials: Sequence[str] = ()
    successes: str | None = None
    per: str | None = None
    ignore: Sequence[str] = ()
    paired: bool = False
    pooled: bool = False
    outputs: Sequence[str] = ()
    objectives: Mapping[str, str] = {}
    minimize: bool | None = False
    on_failure: Any = None

    @property
    def gap_value(self) -> float | None:
        """What a gap in `value` counts as. One number is for the objective alone."""
        given = self.on_failure
        return given.get(self.value) if isinstance(given, dict) else None if self.minimize is None else given

    def for_output(self, name: str) -> "Hints":
        direction = self.objectives.get(name)
        return self._replace(value=name, minimize=None if direction is None else direction == "min")

    def flag_naming(self, output: str | None) -> str:
        """The flag by which the user named it."""
        if output in self.objectives:
            return "--objective"
        return "--value" if output == self.value and self.minimize is not None else "--constraint"

    @property
    def names_columns(self) -> bool:
        """Whether they make sense for a table alone."""
        own = self.by, self.where, self.columns, self.transpose, self.pair_by, self.size, self.per
        return any(own) or self.names_counts or bool(self.ignore)

    @property
    def names_counts(self) -> bool:
        return bool(self.trials or self.successes)


Remedy = Mapping[str, Any]  # fields of `Hints`, with new values
MISREAD = "Check how the file was read."  # it ends a warning whose reading is never suggested
ANY_COUNT = 10  # a remedy's stand-in for a count that only the user knows
_FLAGS = (
    "sheet header decimal wide transpose by columns value where pair_by "
    "trials successes per size spread ignore"
)


class Unclear(InputError):
    """A refusal that other hints might settle. The remedies are tried before any is suggested."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause)
        self.cause, self.remedies = cause, remedies
        self.columns: Sequence[str] = ()


def flags_between(given: Hints, wanted: Hints) -> str:
    """What to add to a command line, quoted for a shell."""
    changes = ((name, getattr(given, name), getattr(wanted, name)) for name in _FLAGS.split())
    return " ".join(flag for name, old, new in changes if new != old for flag in _flags(name, old, new))


def _flags(name: str, old: Any, new: Any) -> list[str]:
    flag = "--count" if name == "size" else f"--{name.replace('_', '-')}"
    if isinstance(new, bool):
        return [flag if new else f"--no-{name}"]
    if isinstance(new, int):
        return [f"{flag} N"]
    added = [new] if isinstance(new, str) else [each for each in new if each not in old]
    return [flag_for(flag, "=".join(each) if name == "where" else each) for each in added]


def flag_for(flag: str, value: str) -> str:
    return f"{flag} {shlex.quote(value)}"
