"""A Python simulator whose calls run in other processes, where they can be ended."""

import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any

from jrs.core.errors import InputError
from jrs.study.sources.base import Running, Source
from jrs.study.sources.returned import TimedOut, Unusable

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


class _Crew:
    """Each process has an executor to itself, so that its death loses one sample."""

    def __init__(self, code: bytes, idle_seconds: float | None) -> None:
        self._code, self._idle_seconds = code, idle_seconds
        self._idle: list[Any] = []
        self._busy: set[Any] = set()
        self._lock = threading.Lock()

    def call(self, design: Any, seed: Any, timeout: float | None) -> Any:
        worker, future = self._submit(*((_load,) if timeout else (_sample, design, seed)))
        try:
            if timeout:
                future.result()  # starting a process, and the simulator's imports, are not the sample's time
                future = worker.submit(_sample, design, seed)
                if not wait([future], timeout).done:
                    worker.shutdown(kill_workers=True)
                    raise TimedOut(timeout)
            return future.result()
        except BrokenExecutor as error:
            if type(error).__name__ == "TerminatedWorkerError":
                raise Unusable("the worker process died") from None
            raise
        finally:
            with self._lock:
                if future.done() and worker in self._busy:
                    self._busy.remove(worker)
                    self._idle.append(worker)

    def end(self) -> None:
        with self._lock:
            busy, idle, self._busy, self._idle, self._code = self._busy, self._idle, set(), [], b""
        for worker in busy:
            worker.shutdown(kill_workers=True)
        for worker in idle:
            worker.shutdown(wait=False)

    def _submit(self, *call: Any) -> tuple[Any, Any]:
        import loky

        with self._lock:
            if not self._code:
                raise Unusable("the study has ended")
            future = None
            while self._idle and future is None:
                worker = self._idle.pop()
                with suppress(RuntimeError):  # it died, or was ended
                    future = worker.submit(*call)
            if future is None:
                start = {"initializer": _begin, "initargs": (os.getpid(), self._code)}
                worker = loky.ProcessPoolExecutor(1, timeout=self._idle_seconds, **start)
                future = worker.submit(*call)
            self._busy.add(worker)
        return worker, future


_crews: dict[uuid.UUID, _Crew] = {}
_received: list[bytes] = []


def _begin(parent: int, code: bytes) -> None:
    """In a worker: leave Ctrl-C to the study, and end if the study is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    _received.append(code)
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()


@cache
def _simulator() -> Any:
    """Loaded in the first call, so that an error in loading reaches the user as that call's."""
    import cloudpickle

    return cloudpickle.loads(_received[0])


def _load() -> None:
    _simulator()


def _sample(design: Any, seed: Any) -> Any:
    return _simulator()(design, seed)
