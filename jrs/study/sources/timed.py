"""A Python function whose sample is its wall time. The clock runs where the function does."""

import inspect
import time
from functools import partial
from typing import Any

from jrs.core.errors import InputError
from jrs.study.sources.awaited import Awaited
from jrs.study.sources.base import Running, Simulator
from jrs.study.sources.returned import outputs_in

TIME = "time"  # the name of the wall time among a sample's outputs


def timed(simulate: Simulator, how: Running) -> Simulator:
    if how.batch:
        raise InputError("time measures one call for each sample; leave out batch")
    return partial(_awaited if Awaited.suits(simulate, how) else _called, simulate, how.prints)


def with_time(returned: Any, seconds: float) -> dict[str, Any]:
    return ({} if returned is None else outputs_in(returned) or {"value": returned}) | {TIME: seconds}


def _called(simulate: Simulator, has_outputs: bool, design: Any, seed: int) -> Any:
    began = time.perf_counter()
    returned = simulate(design, seed)
    if hasattr(returned, "block_until_ready"):  # JAX returns before its work is done
        returned.block_until_ready()
    seconds = time.perf_counter() - began
    if inspect.isawaitable(returned):
        return returned  # whose work has not run; reading it as a sample says so
    return with_time(returned, seconds) if has_outputs else seconds


async def _awaited(simulate: Simulator, has_outputs: bool, design: Any, seed: int) -> Any:
    began = time.perf_counter()
    returned = await simulate(design, seed)
    seconds = time.perf_counter() - began
    return with_time(returned, seconds) if has_outputs else seconds
