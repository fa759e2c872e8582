"""Plain `jax.vmap` and `jit`: for a GPU, and for what a kernel cannot take."""

import math
import threading
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun

from jrs.core.arrays import namespace
from jrs.core.compiled import equations_in, usual_devices

# The numbers of replications that a device's code is compiled for. The first holds a batch of training.
WIDTHS = 2**9, 2**14, 2**17
_SHARE_OF_MEMORY, _BYTES_IF_UNREPORTED = 1 / 4, 2**31  # two blocks are under way at once
_BYTES_IN_CACHE, _MOST_IN_CACHE = 2**21, 512
# On a CPU, a batch of matrices waits for XLA's other threads. If all of those do the same, none ends.
_LINEAR_ALGEBRA = threading.Lock()


class Vmapped:
    """A jaxpr, mapped over the last axis of the inputs that are `batched`."""

    def __init__(self, traced: Any, batched: Sequence[bool]) -> None:
        self._axes = [-1 if flag else None for flag in batched]
        self._traced, self.jitted = traced, jax.jit(self._mapped, static_argnums=0)
        equations = list(equations_in(traced))
        self._is_algebra = any(hasattr(jax.lax.linalg, f"{each.primitive.name}_p") for each in equations)
        # XLA fuses most arrays away. What stays is the state, and a few of the largest results.
        largest = max((bytes_of(name.aval for name in each.outvars) for each in equations), default=0)
        self.bytes = 2 * bytes_of(traced.out_avals) + 3 * largest

    def __call__(self, inputs: Sequence[Any], width: int) -> list[Any]:
        if not on_cpu():
            return self.jitted(width, *inputs)
        with _LINEAR_ALGEBRA if self._is_algebra else nullcontext():
            found = jax.block_until_ready(self.jitted(width, *inputs))
        return [np.asarray(each) if isinstance(each.dtype, np.dtype) else each for each in found]

    def widths(self, size: int) -> list[int]:
        """Of the calls for so many replications. Each has as many as a cache or a device's memory holds."""
        if on_cpu():
            width = fitting(_BYTES_IN_CACHE, self.bytes, _MOST_IN_CACHE)
        else:
            width = fitting(free_bytes(), self.bytes, next((n for n in WIDTHS if n >= size), WIDTHS[-1]))
        # Padding would show in what a user's code prints.
        return [min(width, size - n) if self._traced.effects else width for n in range(0, size, width)]

    def _mapped(self, width: int, *inputs: Any) -> list[Any]:
        return jax.vmap(jaxpr_as_fun(self._traced), tuple(self._axes), -1, axis_size=width)(*inputs)


def on_cpu() -> bool:
    return usual_devices()[0].platform == "cpu"


def bytes_of(arrays: Iterable[Any]) -> int:
    return sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays if hasattr(each, "dtype"))


def free_bytes() -> float:
    """For one block, on any of the devices. It leaves out what is in use, so that a block's size holds."""
    reports = (device.memory_stats() or {} for device in usual_devices())
    return _SHARE_OF_MEMORY * min(each.get("bytes_limit", _BYTES_IF_UNREPORTED) for each in reports)


def fitting(room: float, each: int, most: int) -> int:
    """How many of these fit the `room`: a power of two."""
    return 1 << int(min(max(room / max(each, 1), 2), most)).bit_length() - 1


def joined(parts: Sequence[Any], axis: int = -1) -> Any:
    return parts[0] if len(parts) == 1 else namespace(parts[0]).concatenate(parts, axis)
