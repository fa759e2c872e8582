"""A user's executor or Dask client, behind one face. Dask is imported only to connect."""

import os
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from jrs.core.errors import InputError

_SECONDS_TO_CONNECT = 10


class Executor:
    """Any `concurrent.futures.Executor`, or a Dask client. It is left open."""

    def __init__(self, given: Any) -> None:
        if not hasattr(given, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {given!r}"
            )
        self._client = given if hasattr(given, "get_executor") else None
        self._inner = given.get_executor(pure=False) if self._client else given
        self._counted = (-1e9, 1)
        self.submit = self._inner.submit

    def slots(self) -> int:
        """How many calls it can run at once."""
        if self._client is None:
            return getattr(self._inner, "_max_workers", None) or cores()
        if time.monotonic() > self._counted[0] + 1:  # a cluster grows and shrinks
            self._counted = time.monotonic(), max(sum(self._client.nthreads().values()), 1)
        return self._counted[1]

    def wanted(self) -> int:
        """How many calls to give it at once. A cluster that adapts grows only if some of them wait."""
        adapts = getattr(getattr(self._client, "cluster", None), "_adaptive", None) is not None
        return 2 * self.slots() if adapts else self.slots()

    @contextmanager
    def holding(self, function: Callable[..., Any]) -> Iterator[Callable[..., Future[Any]]]:
        """Yields `submit(*arguments)`. Dask sends `function` once to each worker, also to those that join."""
        if self._client is None:
            yield partial(self.submit, function)
            return
        import asyncio

        import cloudpickle
        import distributed

        name = f"jrs-{uuid.uuid4()}"

        # These two are local so that they travel whole, and workers need not have jrs.
        class Holder(distributed.WorkerPlugin):
            code, loaded = cloudpickle.dumps(function), None

        def sample(*arguments: Any) -> Any:
            holder: Any = distributed.get_worker().plugins[name]
            holder.loaded = holder.loaded or [cloudpickle.loads(holder.code)]
            try:
                result = holder.loaded[0](*arguments)
            except (SystemExit, CancelledError, asyncio.CancelledError) as error:
                # Dask would take these for its own, and end the worker or the task.
                raise RuntimeError(f"{type(error).__name__}: {error}") from None
            cloudpickle.dumps(result)  # it would wait for ever for one that cannot be sent
            return result

        self._client.register_plugin(Holder(), name)
        try:
            yield partial(self.submit, sample)
        finally:
            with suppress(Exception):  # the cluster may be gone
                self._client.unregister_worker_plugin(name)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def connected(executor: Any) -> Iterator[Executor | None]:
    """`executor` may also be the address of a Dask scheduler, or None."""
    if not isinstance(executor, str):
        yield None if executor is None else Executor(executor)
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask: install the extra "dask", or pip install distributed'
        ) from None
    try:
        client = distributed.Client(executor, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {executor}: {error}") from None
    with client:
        try:
            if not client.nthreads():
                client.submit(int, pure=False).result(_SECONDS_TO_CONNECT)  # work makes an adaptive one grow
        except TimeoutError:
            if not client.nthreads():
                raise InputError(f"the scheduler at {executor} has no workers; start some first") from None
        yield Executor(client)
