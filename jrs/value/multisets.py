"""How deep a look-ahead can be. Nothing here imports JAX."""

import math

from jrs.errors import InputError

MOST_MULTISETS = 50_000


def check_multisets(alternatives: int, steps: int) -> None:
    def count(depth: int) -> int:
        return math.comb(alternatives + depth - 1, depth)

    if steps > 1 and count(steps) > MOST_MULTISETS:
        deepest = next(depth for depth in range(2, steps + 1) if count(depth) > MOST_MULTISETS) - 1
        shown = f"{count(steps):,}" if count(steps) < 10**18 else f"over 10^{len(str(count(steps))) - 1}"
        raise InputError(
            f"looking {steps} steps ahead among {alternatives:,} alternatives means {shown} multisets "
            f"a decision, past the limit of {MOST_MULTISETS:,}; look at most {deepest} ahead"
        )
