"""A finite list of instances, and the names by which a journal knows them."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import InputError, whole_number
from jrs.core.hashing import content_digest, seed_for
from jrs.core.spec import MOST_INSTANCES
from jrs.study.names import is_same, rows_of, text_of

_LONGEST_NAME = 60


class Instances(NamedTuple):
    """Those that print alike are named by what they hold. The `unclear` ones have only their places."""

    items: list[Any]
    names: list[str]
    unclear: list[str]

    @classmethod
    def of(cls, given: Any, known: list[str]) -> "Instances":
        """From a list, a dict that names them, the rows of a data frame, or their number.

        They keep the names that are `known`: other spellings of a path, and places that stood for names.
        """
        if isinstance(given, Integral):
            given = range(whole_number("the number of instances", given, 2, MOST_INSTANCES))
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise InputError(f"instances must be a list, not {given!r}")
        items = list(itertools.islice(rows_of(given), MOST_INSTANCES + 1))
        whole_number("the number of instances", len(items), 2, MOST_INSTANCES)
        texts = list(map(_name, given if isinstance(given, Mapping) else items))
        first, by_place, uses, stored = dict[str, int](), texts[:], Counter(texts), set(known)
        for place, text in enumerate(texts):
            if (earlier := first.setdefault(text, place)) != place:
                if is_same(items[earlier], items[place]):
                    raise InputError(
                        f"instances {earlier + 1} and {place + 1} are both {text!r}; list each once"
                    )
                by_place[place] = f"{text} #{place + 1}"
        names = [
            text if uses[text] == 1 else f"{text} {content_digest(item)}"
            for text, item in zip(texts, items, strict=True)
        ]
        if len(uses) < len(texts) and (len(set(names)) < len(names) or stored.issuperset(by_place)):
            return cls(items, by_place, [text for text in uses if uses[text] > 1])
        if stored.difference(names):
            taken = set(names)
            names = [
                next((each for each in _spellings(item) if each in stored and each not in taken), name)
                if name not in stored
                else name
                for name, item in zip(names, items, strict=True)
            ]
        return cls(items, names, [])


def _spellings(path: Any) -> list[str]:
    if not (isinstance(path, str | os.PathLike) and os.path.exists(path)):
        return []
    return list(map(_name, (os.path.abspath(path), near := os.path.relpath(path), os.path.join(".", near))))


def _name(instance: Any) -> str:
    """A long one is cut, and ends in a hash of it all. NumPy would leave out the middle of a large array."""
    with np.printoptions(threshold=2**62, floatmode="unique"):
        whole = text_of(instance)
    if len(whole) <= _LONGEST_NAME:
        return whole
    return f"{whole[:40]}… {seed_for(whole.encode(errors='replace'), 0):016x}"
