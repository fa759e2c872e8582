"""Where samples run: in local processes, or on a user's executor."""

import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from functools import cache
from typing import Any

from jrs.errors import InputError
from jrs.executors import Executor
from jrs.study.rules import Unusable

Simulator = Callable[[Any, int], Any]


class Lost(BaseException):
    """The executor itself is gone, through no fault of the sample. Its cause says how."""


class Pool(ABC):
    @abstractmethod
    def slots(self) -> int:
        """How many samples can run at once."""

    @abstractmethod
    def submit(self, design: Any, seed: int) -> Future[Any]: ...

    @abstractmethod
    def result(self, future: Future[Any]) -> Any:
        """What a finished call returned or raised."""

    @abstractmethod
    def close(self) -> None:
        """Ends whatever this pool started."""


class Borrowed(Pool):
    def __init__(self, simulate: Simulator, executor: Executor, workers: int | None) -> None:
        self._simulate, self._executor, self._workers = simulate, executor, workers

    def slots(self) -> int:
        return self._workers or self._executor.slots()

    def submit(self, design: Any, seed: int) -> Future[Any]:
        return self._executor.submit(self._simulate, design, seed)

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except (BrokenExecutor, CancelledError) as error:
            raise Lost from error

    def close(self) -> None:
        pass


class Local(Pool):
    """Fresh processes, never forked. Each has an executor to itself, so that its death loses one sample."""

    def __init__(self, simulate: Simulator, designs: list[Any], workers: int) -> None:
        import cloudpickle

        try:
            self._code = cloudpickle.dumps(simulate)
            cloudpickle.dumps(designs)
        except Exception as error:
            raise InputError(
                f"the simulator and designs cannot be sent to other processes ({error}); create such objects "
                "inside the simulator, or pass executor=ThreadPoolExecutor(...)"
            ) from None
        self._workers = workers
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def slots(self) -> int:
        return self._workers

    def submit(self, design: Any, seed: int) -> Future[Any]:
        import loky

        while True:
            fresh = not self._idle
            worker = (
                loky.ProcessPoolExecutor(1, initializer=_begin, initargs=(os.getpid(), self._code))
                if fresh
                else self._idle.pop()
            )
            try:
                future = worker.submit(_sample, design, seed)
            except BrokenExecutor:  # it died while idle
                worker.shutdown(wait=False)
                if fresh:
                    raise
            else:
                self._busy[future] = worker
                return future

    def result(self, future: Future[Any]) -> Any:
        self._idle.append(self._busy.pop(future))
        if type(future.exception()).__name__ == "TerminatedWorkerError":
            raise Unusable("the worker process died")
        return future.result()

    def close(self) -> None:
        for worker in self._busy.values():
            worker.shutdown(kill_workers=True)
        for worker in self._idle:
            worker.shutdown(wait=False)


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
def _simulator() -> Simulator:
    """Loaded in the first call, so that an error in loading reaches the user as that call's."""
    import cloudpickle

    return cloudpickle.loads(_received[0])


def _sample(design: Any, seed: int) -> Any:
    return _simulator()(design, seed)
