"""A Python function whose sample is its wall time. The clock runs where the function does."""

import copy
import io
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from jrs.core.errors import InputError, Mismatch
from jrs.core.spec import TIME, StudySpec
from jrs.study.sources.awaited import is_async
from jrs.study.sources.base import Simulator
from jrs.study.sources.returned import outputs_in


def timed(simulate: Simulator, spec: StudySpec) -> Simulator:
    if spec.batch:
        raise InputError("time measures one call for each sample; leave out batch")
    return partial(_awaited if is_async(simulate) else _called, simulate, not spec.is_time_alone)


def with_time(returned: Any, seconds: float) -> dict[str, Any]:
    return ({} if returned is None else outputs_in(returned) or {"value": returned}) | {TIME: seconds}


def _called(simulate: Simulator, has_outputs: bool, *inputs: Any) -> Any:
    copies, began = _ready(inputs), time.perf_counter()
    return _sample(simulate(*copies), began, has_outputs)


async def _awaited(simulate: Simulator, has_outputs: bool, *inputs: Any) -> Any:
    copies, began = _ready(inputs), time.perf_counter()
    return _sample(await simulate(*copies), began, has_outputs)


def _ready(inputs: tuple[Any, ...]) -> list[Any]:
    copies = list(map(_copied, inputs))
    _wait_for_jax()
    return copies


def _copied(given: Any) -> Any:
    """So that a call which changes its input does not change the next one's."""
    with suppress(Exception):  # a connection, say, has no copy
        given = copy.deepcopy(given)
    return given


def _sample(returned: Any, began: float, has_outputs: bool) -> Any:
    ended = time.perf_counter()
    ended = _wait_for_jax() or ended
    if isinstance(returned, Awaitable):
        return returned  # whose work has not run; reading it as a sample says so
    parts = returned.values() if isinstance(returned, Mapping) else returned
    for each in (returned, *(parts if isinstance(returned, Mapping | list | tuple) else ())):
        if isinstance(each, Iterator | AsyncIterator) and not isinstance(each, io.IOBase):
            raise Mismatch(
                f"the timed function returns a {type(each).__name__}, whose work has not run; "
                "wrap it in list(...)"
            )
    return with_time(returned, ended - began) if has_outputs else ended - began


def _wait_for_jax() -> float | None:
    """Its functions return before their work is done. If any is under way, the time at which all is."""
    jax = sys.modules.get("jax")
    if not (arrays := [each for each in jax.live_arrays() if not each.is_ready()] if jax else []):
        return None
    jax.block_until_ready(arrays)  # type: ignore[union-attr]
    return time.perf_counter()
