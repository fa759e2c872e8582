"""A Python simulator whose calls run in other processes, where they can be ended."""

import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from functools import cache
from typing import Any

from jrs.core.errors import InputError
from jrs.study.sources.base import Running, Source
from jrs.study.sources.family import ProcessFamily
from jrs.study.sources.returned import TimedOut, Unusable

_SECONDS_TO_RETIRE = 10
_IDLE_SECONDS = 5  # after which a worker ends, where no study is at hand to end it


class Isolated(Source):
    """Any thread may call it, here or on a user's executor. Processes are fresh, and never forked."""

    has_processes = True

    def __init__(self, simulate: Any, designs: Sequence[Any], how: Running) -> None:
        import cloudpickle

        try:
            self._code = cloudpickle.dumps(simulate)
            cloudpickle.dumps(designs)
        except Exception as error:
            other_fix = "" if how.timeout else ", or pass executor=ThreadPoolExecutor(...)"
            raise InputError(
                f"the simulator and designs cannot be sent to other processes ({error}); create such objects "
                f"inside the simulator{other_fix}"
            ) from None
        self._timeout, self._token, self.call = how.timeout, uuid.uuid4(), self._call
        _crews[self._token] = _Crew(self._code, None)

    @classmethod
    def suits(cls, simulate: Any, how: Running) -> bool:
        return bool(how.timeout or (how.workers and how.executor is None))

    def _call(self, design: Any, seed: Any) -> Any:
        if self._token not in _crews:
            multiprocessing.current_process().daemon = False  # as Dask's are, and those may have no children
            _crews.setdefault(self._token, _Crew(self._code, _IDLE_SECONDS))
        return _crews[self._token].call(design, seed, self._timeout)

    def end_all(self) -> None:
        _crews[self._token].end()


class _Worker:
    """One process, with an executor to itself, so that its death loses one sample."""

    def __init__(self, code: bytes, idle_seconds: float | None) -> None:
        import loky

        self._family, self._is_loaded = ProcessFamily(), False
        start = {"initializer": _begin, "initargs": (code,), "env": self._family.environment({})}
        self._executor = loky.ProcessPoolExecutor(1, timeout=idle_seconds, **start)

    def submit_first(self, design: Any, seed: Any, timeout: float | None) -> Future[Any]:
        """Starting a process, and the simulator's imports, are not the sample's time."""
        self._is_loaded &= not timeout  # one that was idle for long has been replaced
        return self._executor.submit(*((_sample, design, seed) if self._is_loaded else (_load,)))

    def finish(self, first: Future[Any], design: Any, seed: Any, timeout: float | None) -> Future[Any]:
        future = first
        if not self._is_loaded and first.exception() is None:
            self._family.adopt(first.result(), for_long=True)
            self._is_loaded, future = True, self._executor.submit(_sample, design, seed)
        if not wait([future], timeout).done:
            raise TimedOut(timeout or 0)
        return future

    def retire(self) -> None:
        """Lets it run its exit handlers."""
        self._executor.shutdown(wait=False)

    def end(self, grace: float = 0) -> None:
        self._family.end(grace)
        self._executor.shutdown(wait=False, kill_workers=True)
        self._family.release()


class _Crew:
    def __init__(self, code: bytes, idle_seconds: float | None) -> None:
        self._code, self._idle_seconds = code, idle_seconds
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock = threading.Lock()

    def call(self, *call: Any) -> Any:
        (worker, first), is_sound = self._submit(*call), False
        try:
            future = worker.finish(first, *call)
            is_sound = not isinstance(future.exception(), BrokenExecutor)
            return future.result()
        except BrokenExecutor as error:
            if type(error).__name__ == "TerminatedWorkerError":
                raise Unusable("the worker process died") from None
            raise
        finally:
            if not is_sound:
                worker.end()
            with self._lock:
                if is_sound and worker in self._busy:
                    self._idle.append(worker)
                self._busy.discard(worker)

    def end(self) -> None:
        with self._lock:
            busy, idle, self._busy, self._idle, self._code = self._busy, self._idle, set(), [], b""
        for worker in idle:
            worker.retire()
        for worker in busy:
            worker.end()
        deadline = time.monotonic() + _SECONDS_TO_RETIRE
        for worker in idle:
            worker.end(deadline - time.monotonic())

    def _submit(self, *call: Any) -> tuple[_Worker, Future[Any]]:
        with self._lock:
            if not self._code:
                raise Unusable("the study has ended")
            while True:
                is_new = not self._idle
                worker = _Worker(self._code, self._idle_seconds) if is_new else self._idle.pop()
                try:
                    first = worker.submit_first(*call)
                except RuntimeError:  # it died while it was idle
                    worker.end()
                    if is_new:
                        raise
                else:
                    self._busy.add(worker)
                    return worker, first


_crews: dict[uuid.UUID, _Crew] = {}
_received: list[bytes] = []


def _begin(code: bytes) -> None:
    """In a worker. Ctrl-C is for the study to handle."""
    _received.append(code)
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(os, "setsid"):
        os.setsid()


@cache
def _simulator() -> Any:
    """Loaded in the first call, so that an error in loading reaches the user as that call's."""
    import cloudpickle

    return cloudpickle.loads(_received[0])


def _load() -> int:
    _simulator()
    return os.getpid()


def _sample(design: Any, seed: Any) -> Any:
    return _simulator()(design, seed)
