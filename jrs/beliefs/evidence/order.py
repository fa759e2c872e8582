"""Every alternative's samples in rising order, for quantiles."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, namespace, repeat

_FEW = 200  # alternatives, which Python searches more quickly one by one


class Sorted(NamedTuple):
    """Alternative i has the `sizes[i]` entries of `values` from `starts[i]` on."""

    values: Values
    starts: Values
    sizes: Values

    def of(self, place: int) -> np.ndarray:
        return self.values[self.starts[place] : self.starts[place] + self.sizes[place]]

    def at(self, ranks: Values) -> Values:
        """The values at `ranks` ([rows, k]), which count from 0 and may lie between two samples."""
        xp, starts, last = namespace(ranks), self.starts[None], self.sizes[None] - 1
        ranks = xp.minimum(xp.maximum(ranks, 0), last)
        whole = ranks.astype(starts.dtype)
        low, high = self.values[starts + whole], self.values[starts + xp.minimum(whole + 1, last)]
        return low + (ranks - whole) * (high - low)

    def below(self, lines: Values) -> Values:
        """How many samples of each alternative lie below its line."""
        starts, ends = self.starts, self.starts + self.sizes
        if (xp := namespace(lines)) is np and len(lines) <= _FEW:
            searches = zip(lines.tolist(), starts.tolist(), ends.tolist(), strict=True)
            return np.array([bisect_left(self.values.data, *search) for search in searches]) - starts

        def halve(_: int, bracket: tuple[Values, Values]) -> tuple[Values, Values]:
            low, high = bracket
            middle = (low + high) >> 1
            is_below = (low < high) & (self.values.take(middle, mode="clip") < lines)
            return xp.where(is_below, middle + 1, low), xp.where(is_below, high, middle)

        most = int(self.sizes.max()) if xp is np else self.values.size
        return repeat(most.bit_length(), halve, (starts, ends))[0] - starts
