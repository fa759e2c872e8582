"""Names for a user's designs, which stay the same from one process to the next."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from jrs.core.errors import InputError, suggestion

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def names_of(designs: Sequence[object], given: Iterable[object] | None) -> list[str]:
    if given is None:
        names = [text_of(design) for design in designs]
        uses = Counter(names)
        return [name if uses[name] == 1 else f"{name} #{place}" for place, name in enumerate(names, 1)]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("names must be a list, with a name for each design")
    names = [str(name) for name in given]
    if len(names) != len(designs):
        raise InputError(f"there are {len(designs)} designs but {len(names)} names; give one name each")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} alternatives are named {name!r}; give each a name of its own")
    return names


def position_of(
    wanted: object, designs: Sequence[object], names: list[str], role: str = "alternative"
) -> int:
    """Of a design, or of its name."""
    for same in (lambda design: design is wanted, lambda design: is_same(design, wanted)):
        for index, design in enumerate(designs):
            if same(design):
                return index
    if (name := text_of(wanted)) not in names:
        raise InputError(f"there is no {role} {name!r}; {suggestion(name, names[:20])}")
    return names.index(name)


def unnamed(designs: Sequence[object]) -> list[str]:
    """The names that only a position tells apart. Designs that are equal need no telling apart."""
    first: dict[str, object] = {}
    texts = [text_of(design) for design in designs]
    pairs = list(zip(texts, designs, strict=True))
    unclear = {text for text, design in pairs if not is_same(first.setdefault(text, design), design)}
    return [name for name, text in zip(names_of(designs, None), texts, strict=True) if text in unclear]


def is_same(first: Any, second: Any) -> bool:
    try:
        return first is second or bool(first == second)
    except (TypeError, ValueError):  # arrays compare entry by entry
        return False


def text_of(design: object, nested: bool = False) -> str:
    if isinstance(design, str):
        return design
    if dataclasses.is_dataclass(design) and not isinstance(design, type):
        design = {
            field.name: getattr(design, field.name) for field in dataclasses.fields(design) if field.repr
        }
    if isinstance(design, Mapping):
        pairs = ", ".join(f"{text_of(key, True)}={text_of(value, True)}" for key, value in design.items())
        return f"{{{pairs}}}" if nested or not pairs else pairs
    if isinstance(design, Set):  # its own order changes from one process to the next
        return f"{{{', '.join(sorted(text_of(item, True) for item in design))}}}"
    if type(design) in (list, tuple):
        return f"({', '.join(text_of(item, True) for item in design)})"  # type: ignore[attr-defined]
    if callable(design) and hasattr(design, "__name__"):
        return design.__name__
    return " ".join(_ADDRESS.sub("", str(design)).split())


def rows_of(given: Any) -> Iterable[Any]:
    """The values of a dict, the rows of a frame of pandas or Polars as dicts, or else the items."""
    if hasattr(given, "columns"):
        return given.to_dicts() if hasattr(given, "to_dicts") else given.to_dict("records")
    return given.values() if isinstance(given, Mapping) else given
