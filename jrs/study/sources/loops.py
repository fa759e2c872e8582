"""Event loops in threads of their own, and a timeout that holds even if a call blocks its loop."""

import asyncio
import subprocess
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any

from jrs.study.sources.family import ProcessFamily
from jrs.study.sources.returned import TimedOut, Unusable

_SECONDS_TO_ANSWER, _SECONDS_TO_CLOSE, _PLACE_OF_ENV = 0.25, 5, 10
_FAMILY: ContextVar[ProcessFamily | None] = ContextVar("family", default=None)


class Loop:
    """It has its own thread, since a notebook's is in use. `closed` is done once it takes no more calls."""

    def __init__(self) -> None:
        self.loop, self.closed = asyncio.new_event_loop(), Future[None]()
        self._ended = self.loop.create_future()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop) as runner:  # which cancels what is left
            runner.run(asyncio.wait([self._ended]))

    def submit(self, call: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(call, self.loop)

    def is_blocked(self) -> bool:
        answer = threading.Event()
        with suppress(RuntimeError):  # it has closed
            self.loop.call_soon_threadsafe(answer.set)
        return not answer.wait(_SECONDS_TO_ANSWER)

    def close(self, patience: float = _SECONDS_TO_CLOSE) -> None:
        if not self.closed.done():
            self.closed.set_result(None)
            self.loop.call_soon_threadsafe(self._ended.set_result, None)
        self._thread.join(patience)


class TimedCalls:
    """A thread cannot be ended. So a call that blocks keeps its loop, and the rest start anew on another."""

    def __init__(self, timeout: float) -> None:
        _follow_processes()
        self._timeout, self._lock, self._ended = timeout, threading.Lock(), Future[None]()
        self._tasks: set[Any] = set()
        self._loop = _new_loop()

    def run(self, call: Callable[[], Coroutine[Any, Any, Any]]) -> Any:
        """In a thread that has nothing else to do."""
        while True:
            family, started = ProcessFamily(), Future[Any]()
            with self._lock:
                if self._ended.done():
                    raise Unusable("the study has ended")
                loop, future = self._loop, self._loop.submit(self._watched(call, family, started))
            try:
                if self._finishes(loop, future, started):
                    return future.result()
                running = asyncio.current_task(loop.loop)
                is_own = started.done() and running is started.result()
                was_held_up = not is_own and (running in self._tasks or loop.closed.done())
                future.cancel()
                is_blocked = loop.closed.done() or loop.is_blocked()  # else it has seen the cancellation
                family.end()
            finally:
                family.release()
            if is_blocked and loop.is_blocked():
                self._leave(loop)
            if not (is_blocked and was_held_up):
                raise TimedOut(self._timeout)

    def close(self) -> None:
        with self._lock:
            self._ended.set_result(None)
        self._loop.close()

    async def _watched(self, call: Callable[[], Any], family: ProcessFamily, started: Future[Any]) -> Any:
        _FAMILY.set(family)
        self._tasks.add(task := asyncio.current_task())
        started.set_result(task)
        try:
            return await call()
        finally:
            self._tasks.discard(task)

    def _finishes(self, loop: Loop, future: Future[Any], started: Future[Any]) -> bool:
        """In its time, which starts when it does; and before its loop is left to another call."""
        wait([started, loop.closed, self._ended], None, FIRST_COMPLETED)
        deadline = time.monotonic() + self._timeout
        wait([future, loop.closed, self._ended], self._timeout, FIRST_COMPLETED)
        if started.done() and asyncio.current_task(loop.loop) is started.result():
            wait([future, self._ended], deadline - time.monotonic(), FIRST_COMPLETED)
        return future.done() and not (future.cancelled() and loop.closed.done())

    def _leave(self, loop: Loop) -> None:
        with self._lock:
            if loop is self._loop and not self._ended.done():
                self._loop = _new_loop()
                loop.close(patience=0)


def _new_loop() -> Loop:
    loop = Loop()
    loop.loop.set_default_executor(_Unjoined())
    return loop


class _Unjoined(ThreadPoolExecutor):
    """For `asyncio.to_thread`. Python does not wait for these threads when it exits."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        def work() -> None:
            try:
                future.set_result(function(*arguments, **named))
            except BaseException as error:
                future.set_exception(error)

        future = Future[Any]()
        future.set_running_or_notify_cancel()
        threading.Thread(target=work, daemon=True).start()
        return future


@cache
def _follow_processes() -> None:
    """Calls share a process, so only `Popen` can tell whose child a new one is. Elsewhere it is as ever."""
    plain: Any = subprocess.Popen.__init__

    @wraps(plain)
    def start(process: Any, *arguments: Any, **named: Any) -> None:
        family = _FAMILY.get()
        token = _FAMILY.set(None)  # the keeper is of no family
        try:
            if family and len(arguments) <= _PLACE_OF_ENV:
                named["env"] = family.environment(named.get("env"))
            plain(process, *arguments, **named)
            if family:
                family.adopt(process.pid)
        finally:
            _FAMILY.reset(token)

    subprocess.Popen.__init__ = start  # type: ignore[method-assign, assignment]
