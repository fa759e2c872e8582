"""A finite list of instances: their names, and the one shuffled order in which every design runs them."""

import itertools
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import InputError, whole_number
from jrs.core.hashing import seed_for
from jrs.study.running.names import is_same, text_of

MOST_INSTANCES = 10**6
_LONGEST_NAME = 60


class Instances(NamedTuple):
    items: list[Any]
    names: list[str]

    @classmethod
    def of(cls, given: Any) -> "Instances":
        """From a list, a dict that names them, the rows of a data frame, or their number."""
        if isinstance(given, cls):
            return given
        if isinstance(given, Integral):
            given = range(checked_count(given))
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise InputError(f"instances must be a list, not {given!r}")
        items = list(itertools.islice(rows_of(given), MOST_INSTANCES + 1))
        checked_count(len(items))
        names = list(map(_name, given if isinstance(given, Mapping) else items))
        first: dict[str, int] = {}
        for place, name in enumerate(names):
            if (earlier := first.setdefault(name, place)) == place:
                continue
            if is_same(items[earlier], items[place]):
                raise InputError(f"instances {earlier + 1} and {place + 1} are both {name!r}; list each once")
            names[place] = f"{name} #{place + 1}"  # they print alike, so only their places tell them apart
        return cls(items, names)

    def order(self, seed: int) -> np.ndarray:
        """Their places, shuffled. It goes by their names, so it is the same however they were listed."""
        return np.argsort([seed_for(name, seed, 7) for name in self.names], kind="stable")


def checked_count(given: Any) -> int:
    return whole_number("the number of instances", given, 2, MOST_INSTANCES)


def rows_of(given: Any) -> Iterable[Any]:
    """The values of a dict, the rows of a frame of pandas or Polars as dicts, or else the items."""
    if hasattr(given, "columns"):
        return given.to_dicts() if hasattr(given, "to_dicts") else given.to_dict("records")
    return given.values() if isinstance(given, Mapping) else given


def _name(instance: Any) -> str:
    """A long one is cut, and ends in a hash of it all."""
    whole = _whole(instance)
    return (
        whole
        if len(whole) <= _LONGEST_NAME
        else f"{whole[:40]}… {seed_for(whole.encode(errors='replace'), 0):016x}"
    )


def _whole(instance: Any) -> str:
    """NumPy would leave out the middle of a large array."""
    with np.printoptions(threshold=2**62, floatmode="unique"):
        return text_of(instance)
