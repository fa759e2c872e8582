"""An `async def` simulator. It runs in the study's process, where its calls may share a connection."""

import asyncio
import inspect
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from jrs.study.sources.base import Simulator, Source, Submit
from jrs.study.sources.family import ProcessFamily
from jrs.study.sources.returned import Unusable, timed_out

_SECONDS_TO_CANCEL, _SECONDS_TO_CLOSE = 0.25, 5


def is_async(simulate: Any) -> bool:
    return any(map(inspect.iscoroutinefunction, (simulate, type(simulate).__call__)))


class Awaited(Source):
    def __init__(self, simulate: Simulator, timeout: float | None) -> None:
        self._simulate, self._timeout, self.call = simulate, timeout, self._on_its_own_loop

    def _on_its_own_loop(self, design: Any, seed: Any) -> Any:
        with self.at_once(1) as submit:
            return submit(design, seed).result()

    @contextmanager
    def at_once(self, workers: int) -> Iterator[Submit]:
        """If the study is cut short, so are the processes that were started while it ran."""
        loops = [_Loop(self._simulate, self._timeout)]
        with ProcessFamily().inherited() as family, ThreadPoolExecutor(workers) as watchers:
            try:
                yield (
                    (lambda *call: watchers.submit(self._watched, loops, *call))
                    if self._timeout
                    else loops[0].submit
                )
            except BaseException:
                loops[-1].close(0)
                family.end()
                raise
            finally:
                loops[-1].close(_SECONDS_TO_CLOSE)

    def _watched(self, loops: list["_Loop"], design: Any, seed: Any) -> Any:
        """`asyncio.timeout` cannot end a call that blocks. So it keeps its loop, and the rest get another.

        A timeout ends every process that was started during the call, once the other calls are over.
        """
        loop, started, timeout = loops[-1], Future[Any](), self._timeout or 0
        with ProcessFamily().inherited() as family:
            future = loop.submit(design, seed, started)
            wait([started, loop.closed], None, FIRST_COMPLETED)
            wait([future, loop.closed], timeout + _SECONDS_TO_CANCEL, FIRST_COMPLETED)
            if future.done() and not (future.cancelled() or isinstance(future.exception(), Unusable)):
                return future.result()
            blocking = None if future.done() else asyncio.current_task(loop.loop)
            if blocks := started.done() and blocking is started.result() and not loop.closed.done():
                loops.append(_Loop(self._simulate, timeout))
                loop.close(0)
            elif blocking or loop.closed.done():
                future.cancel()
                raise Unusable("another call blocked the event loop", "blocked")
            if future.cancel() or not blocks:
                wait(list(loop.running) if family.members() else (), timeout)
            family.end()
        raise future.exception() if future.done() and not future.cancelled() else timed_out(timeout)  # type: ignore[misc]


class _Loop:
    """It has its own thread, since a notebook's is in use. `closed` is done once it takes no more calls."""

    def __init__(self, simulate: Simulator, timeout: float | None) -> None:
        self._simulate, self._timeout, self.running = simulate, timeout, set[Future[Any]]()
        self.loop, self.closed = asyncio.new_event_loop(), Future[None]()
        if timeout:
            self.loop.set_default_executor(_Unjoined())
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop) as runner:  # which cancels what is left
            runner.run(asyncio.wait([asyncio.wrap_future(self.closed, loop=self.loop)]))

    def submit(self, design: Any, seed: Any, started: Future[Any] | None = None) -> Future[Any]:
        self.running.add(
            future := asyncio.run_coroutine_threadsafe(self._sample(design, seed, started), self.loop)
        )
        future.add_done_callback(self.running.discard)
        return future

    async def _sample(self, design: Any, seed: Any, started: Future[Any] | None) -> Any:
        if started:
            started.set_result(asyncio.current_task())
        try:
            async with asyncio.timeout(self._timeout) as limit:
                return await self._simulate(design, seed)
        except SystemExit as error:  # it would end the loop
            raise RuntimeError(f"SystemExit: {error}") from None
        except asyncio.CancelledError:
            if asyncio.current_task().cancelling():  # type: ignore[union-attr]
                raise
            raise RuntimeError("something that the simulator awaited was cancelled") from None
        except TimeoutError:
            if limit.expired():
                raise timed_out(self._timeout or 0) from None
            raise

    def close(self, patience: float) -> None:
        if not self.closed.done():
            self.closed.set_result(None)
        self._thread.join(patience)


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
