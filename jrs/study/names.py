"""Names for a user's designs that stay the same from one process to the next."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set

from jrs.errors import InputError

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def names_of(designs: Sequence[object], given: Iterable[object] | None) -> list[str]:
    if given is None:
        names = [_text(design) for design in designs]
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


def _text(design: object, nested: bool = False) -> str:
    if isinstance(design, str):
        return design
    if dataclasses.is_dataclass(design) and not isinstance(design, type):
        design = {
            field.name: getattr(design, field.name) for field in dataclasses.fields(design) if field.repr
        }
    if isinstance(design, Mapping):
        pairs = ", ".join(f"{_text(key, True)}={_text(value, True)}" for key, value in design.items())
        return f"{{{pairs}}}" if nested or not pairs else pairs
    if isinstance(design, Set):  # its own order changes from one process to the next
        return f"{{{', '.join(sorted(_text(item, True) for item in design))}}}"
    if type(design) in (list, tuple):
        return f"({', '.join(_text(item, True) for item in design)})"  # type: ignore[attr-defined]
    if callable(design) and hasattr(design, "__name__"):
        return design.__name__
    return " ".join(_ADDRESS.sub("", str(design)).split())
