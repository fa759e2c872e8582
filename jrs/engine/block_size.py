"""How many replications run side by side."""

from collections.abc import Callable
from typing import Any

import jax

from jrs.engine.problem import Problem

_TRIAL_BLOCK, _MOST = 256, 2**17
_SHARE_OF_MEMORY = 1 / 4  # two blocks are under way at once, each with its first state kept
_BYTES_IF_UNREPORTED = 2**31


def in_cache(problem: Problem, stops: bool = False) -> int:
    """For a CPU: as many as keep a block's arrays in a core's cache.

    An odd number of 16-lane vectors keeps an array's rows from competing for the same cache lines.
    A block that `stops` runs as long as its slowest replication, so it is small.
    """
    values = max(
        problem.alternatives ** (2 if problem.top > 1 and problem.alternatives > 12 else 1),
        _largest_array(problem),
    )
    if values > 2**18:
        return 2
    return 16 if values > 2**15 or stops else 16 * (min(max(480 // values, 5), 49) | 1)


def in_memory(
    problem: Problem, devices: list[Any], bytes_for: Callable[[int], int], replications: int
) -> int:
    """For other devices: an equal share of the `replications` for each, or as many as its free memory holds.

    `bytes_for` tells what a block needs. Sizes are few, so that a small change compiles nothing new.
    """
    reports = [device.memory_stats() or {} for device in devices]
    free = min(
        each.get("bytes_limit", _BYTES_IF_UNREPORTED) - each.get("bytes_in_use", 0) for each in reports
    )
    trial = min(_TRIAL_BLOCK, in_cache(problem))
    size = int(min(max(free * _SHARE_OF_MEMORY * trial / bytes_for(trial), 2), _MOST))
    share = max(-(-replications // len(devices)), 2)
    step = 1 << max(share.bit_length() - 3, 0)
    return min(-(-share // step) * step, 1 << (size.bit_length() - 1))


def _largest_array(problem: Problem) -> int:
    return max(leaf.size for leaf in jax.tree.leaves(problem.prior))
