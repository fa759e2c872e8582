"""A Python function whose sample is its wall time. The clock runs where the function does."""

import copy
import io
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

_DEPTH = 6  # to which a result is searched for work that is still under way


def timed(simulate: Simulator, spec: StudySpec) -> Simulator:
    if spec.batch:
        raise InputError("time measures one call for each sample; leave out batch")
    return partial(_awaited if is_async(simulate) else _called, simulate, not spec.is_time_alone)


def with_time(returned: Any, seconds: float) -> dict[str, Any]:
    return ({} if returned is None else outputs_in(returned) or {"value": returned}) | {TIME: seconds}


def _called(simulate: Simulator, has_outputs: bool, *inputs: Any) -> Any:
    copies, began = list(map(_copied, inputs)), time.perf_counter()
    return _sample(simulate(*copies), began, has_outputs)


async def _awaited(simulate: Simulator, has_outputs: bool, *inputs: Any) -> Any:
    copies, began = list(map(_copied, inputs)), time.perf_counter()
    return _sample(await simulate(*copies), began, has_outputs)


def _copied(given: Any) -> Any:
    """So that a call which changes its input does not change the next one's."""
    with suppress(Exception):  # a connection, say, has no copy
        given = copy.deepcopy(given)
    for each in _unfinished(given, _DEPTH):
        if hasattr(each, "block_until_ready"):
            each.block_until_ready()
    return given


def _sample(returned: Any, began: float, has_outputs: bool) -> Any:
    ended = time.perf_counter()
    if isinstance(returned, Awaitable):
        return returned  # whose work has not run; reading it as a sample says so
    for each in _unfinished(returned, _DEPTH):
        if not hasattr(each, "block_until_ready"):
            raise Mismatch(
                f"the timed function returns a {type(each).__name__}, whose work has not run; "
                "wrap it in list(...)"
            )
        each.block_until_ready()
        ended = time.perf_counter()
    return with_time(returned, ended - began) if has_outputs else ended - began


def _unfinished(given: Any, depth: int) -> Iterator[Any]:
    """JAX's arrays, which return before their work is done, and iterators. Only those seen directly count."""
    if hasattr(type(given), "block_until_ready") or (
        depth >= _DEPTH - 1
        and isinstance(given, Iterator | AsyncIterator)
        and not isinstance(given, io.IOBase)
    ):
        yield given
    elif depth and not callable(given):
        own = given if isinstance(given, Mapping | list | tuple) else getattr(given, "__dict__", ())
        for each in own.values() if isinstance(own, Mapping) else own:
            if type(each) not in (int, float, str):
                yield from _unfinished(each, depth - 1 if own is given else min(depth - 1, 2))
