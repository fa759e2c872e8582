"""From what a simulator returned to numbers: one sample, or a batch of them."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Awaitable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from jrs.core.errors import LARGEST, Mismatch
from jrs.io.journal_file import Failed

_MOST_OUTPUTS = 1000
# The causes of failure of a call that ran to its end, or to its timeout.
TIMEOUT, NOT_FINITE, NO_NUMBER = "timeout", "not finite", "no number"


class Unusable(Exception):
    """Why a call gave no sample. It may still have given `outputs`, such as its cost."""

    def __init__(self, reason: str, cause: str = NO_NUMBER, outputs: Any = None) -> None:
        super().__init__(reason)
        self.cause, self.outputs = cause, outputs


def failure_of(error: BaseException) -> Failed:
    if isinstance(error, Unusable):
        return Failed(str(error)[:500], error.cause)
    return Failed(f"{type(error).__name__}: {error}"[:500], type(error).__name__)


def timed_out(seconds: float, what: str = "the simulator") -> Unusable:
    return Unusable(f"{what} timed out after {seconds:g} s", TIMEOUT)


def number_in(returned: Any) -> float:
    """A finite float, or `Unusable`."""
    if type(returned) is float and abs(returned) <= LARGEST:
        return returned
    value = returned
    if not isinstance(value, float) and (hasattr(value, "__array__") or isinstance(value, list | tuple)):
        try:
            value = None if np.ma.is_masked(value) else np.asarray(value).item()
        except (ValueError, TypeError, RuntimeError):
            value = None
    if not isinstance(value, float | numbers.Real | Decimal):
        if isinstance(value, Awaitable):
            getattr(value, "close", bool)()
            raise Unusable("the value must be awaited; define the simulator itself with async def")
        raise Unusable(f"the value is {reprlib.repr(returned)}, not a number")
    try:
        value = float(value)
    except (OverflowError, ValueError):
        raise Unusable("the value does not fit a float") from None
    if not math.isfinite(value):
        raise Unusable(f"the value is {value}", NOT_FINITE)
    if abs(value) > LARGEST:
        raise Unusable(f"the value {value:g} is past {LARGEST:g} in size")
    return value


def number_or_none(returned: Any) -> float | None:
    try:
        return number_in(returned)
    except Unusable:
        return None


def outputs_in(returned: Any) -> dict[str, Any] | None:
    """Those of a dict, a named tuple or a dataclass; nested ones get dotted names. None for anything else."""
    if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    elif not isinstance(returned, dict) and dataclasses.is_dataclass(returned):
        returned = {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if not isinstance(returned, Mapping):
        return None
    found: dict[str, Any] = {}
    for name, value in returned.items():
        if isinstance(value, float) or not isinstance(value, Mapping):
            found[str(name)] = value
        else:
            found |= {f"{name}.{key}": each for key, each in (outputs_in(value) or {}).items()}
    if len(found) > _MOST_OUTPUTS:
        raise Mismatch(f"a sample has {len(found):,} outputs, and the limit is {_MOST_OUTPUTS:,}")
    return found


def columns_in(returned: Any, size: int) -> np.ndarray | dict[str, np.ndarray]:
    """`size` samples, of one number or of each output. NaN stands for whatever is not a number."""
    if type(returned) is np.ndarray and returned.shape == (size,) and returned.dtype.kind == "f":
        return returned.astype(float)
    if returned is None:
        raise Unusable("the value is None, not a batch of numbers")
    outputs = outputs_in(returned)
    if outputs is None and isinstance(returned, list | tuple):
        rows = [None if isinstance(each, float) else outputs_in(each) for each in returned]
        if names := next(filter(None, rows), None):
            if any(row and row.keys() != names.keys() for row in rows):
                raise Mismatch("the samples of one batch have different outputs; give each the same keys")
            outputs = {name: [row and row[name] for row in rows] for name in names}
    if outputs is None:
        return _column(returned, size, "the simulator returned")
    # One value stands for the whole batch, as for a cost that has no noise.
    whole = {name: [each] * size if np.isscalar(each) else each for name, each in outputs.items()}
    return {name: _column(each, size, f"its output {name!r} has") for name, each in whole.items()}


def _column(values: Any, size: int, subject: str) -> np.ndarray:
    array = np.asanyarray(values, object if isinstance(values, list | tuple) else None)
    if array.size != size or (array.ndim > 1 and max(array.shape) != size):
        found = f"the shape {array.shape}" if array.ndim > 1 else f"{array.size:,}"
        raise Mismatch(f"with batch, {size:,} seeds need {size:,} samples, but {subject} {found}")
    if array.dtype.kind not in "fiub" or np.ma.isMaskedArray(array):
        return np.array(list(map(number_or_none, array.ravel().tolist())), float)
    return array.astype(float).ravel()  # a copy, since a simulator may use its array again
