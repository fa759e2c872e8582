"""A Python simulator whose calls run in other processes, where they can be ended."""

import multiprocessing
import os
import signal
import threading
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, wait
from functools import cache
from typing import Any

from jrs.core.errors import InputError
from jrs.study.sources.base import Simulator, Source
from jrs.study.sources.family import ProcessFamily
from jrs.study.sources.returned import Unusable, timed_out

_SECONDS_TO_RETIRE = 10
_IDLE_SECONDS = 5  # after which a worker ends, where no study is at hand to end it

_workers: dict[uuid.UUID, dict[int, "_Worker"]] = {}  # of each study, by the thread that calls them
_received: list[bytes] = []


class Isolated(Source):
    """Any thread may call it, here or on a user's executor. Processes are fresh, and never forked."""

    def __init__(self, simulate: Simulator, designs: Sequence[Any], timeout: float | None) -> None:
        import cloudpickle

        try:
            self._code = cloudpickle.dumps(simulate)
            cloudpickle.dumps(designs)
        except Exception as error:
            other_fix = "" if timeout else ", or pass executor=ThreadPoolExecutor(...)"
            raise InputError(
                f"the simulator and designs cannot be sent to other processes ({error}); create such objects "
                f"inside the simulator{other_fix}"
            ) from None
        self._timeout, self._token, self._home, self.call = timeout, uuid.uuid4(), os.getpid(), self._call

    def _call(self, design: Any, seed: Any) -> Any:
        workers, thread = _workers.setdefault(self._token, {}), threading.get_ident()
        if thread not in workers or not workers[thread].is_sound:
            workers[thread] = _Worker(self._code, None if os.getpid() == self._home else _IDLE_SECONDS)
        if not self._code:
            workers[thread].end()
            raise Unusable("the study has ended")
        return workers[thread].call(design, seed, self._timeout)

    def end_all(self) -> None:
        self._code, workers = b"", list(_workers.pop(self._token, {}).values())
        with ThreadPoolExecutor(len(workers) + 1) as threads:
            threads.map(_Worker.end, workers)


class _Worker:
    """One process, with an executor to itself, so that its death loses one sample."""

    def __init__(self, code: bytes, idle_seconds: float | None) -> None:
        import loky

        multiprocessing.current_process().daemon = False  # as Dask's are, and those may have no children
        self._family, self.is_sound, self._is_busy, self._is_loaded = ProcessFamily(), True, False, False
        # loky would take a model that the simulator loads for a leak, and start the worker anew.
        environment = self._family.environment(shares_gpu=True) | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        start = {"initializer": _begin, "initargs": (code,), "env": environment}
        self._executor = loky.ProcessPoolExecutor(1, timeout=idle_seconds, **start)

    def call(self, design: Any, seed: Any, timeout: float | None) -> Any:
        """Starting a process, and the simulator's imports, are not the sample's time."""
        from loky.process_executor import TerminatedWorkerError

        self._is_busy = True
        try:
            if timeout or not self._is_loaded:  # one that was idle for long has been replaced
                self._family.head, self._is_loaded = self._executor.submit(_load).result(), True
            if wait([future := self._executor.submit(_sample, design, seed)], timeout).done:
                self._is_busy = False
                return future.result()
            self.end()
            raise timed_out(timeout or 0)
        except BrokenExecutor as error:
            self.end()
            what = "died" if isinstance(error, TerminatedWorkerError) else f"broke: {error}"
            raise Unusable(f"the worker process {what}", "crash") from None

    def end(self) -> None:
        """One that is idle may first run its exit handlers."""
        self.is_sound, is_idle = False, self.is_sound and not self._is_busy
        if is_idle:
            self._executor.shutdown(wait=False)
        self._family.end(_SECONDS_TO_RETIRE * is_idle)
        self._executor.shutdown(wait=False, kill_workers=True)
        self._family.release()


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
