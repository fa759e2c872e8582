"""A sample's seed: a function of the study's seed, the alternative and the sample's number alone."""

from functools import lru_cache
from typing import Any

from jrs.core.hashing import seed_for

_MASK = 2**31 - 1


@lru_cache(maxsize=2**14)
def _word(seed: int, purpose: object) -> int:
    """32 bits that depend on `seed` and `purpose`."""
    return seed_for(purpose, seed, size=4)


def sample_seed(seed: int, index: int | None, number: Any) -> Any:
    """Never the same twice for one alternative. With no `index`, all alternatives share it.

    `number` is an int, or an array of unsigned ones.
    """
    mixed = (_word(seed, "samples") + number) & _MASK
    for multiplier, offset in ((0x45D9F3B, _word(seed, index)), (0x2C1B3C6D, 0), (0x297A2D39, 0)):
        mixed = ((mixed ^ (mixed >> 15)) * multiplier + offset) & _MASK
    return mixed ^ (mixed >> 15)
