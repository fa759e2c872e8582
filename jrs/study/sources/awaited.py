"""An `async def` simulator, on an event loop of its own."""

import asyncio
import inspect
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from jrs.study.sources.returned import TimedOut, Unusable


def is_async(simulate: Any) -> bool:
    return any(map(inspect.iscoroutinefunction, (simulate, type(simulate).__call__)))


class Awaited:
    """A plain call, as on a user's executor, runs on a loop for that call alone."""

    def __init__(self, simulate: Any, timeout: float | None) -> None:
        self._simulate, self._timeout = simulate, timeout

    def __call__(self, design: Any, seed: Any) -> Any:
        return asyncio.run(self._sample(design, seed))

    @contextmanager
    def on_one_loop(self) -> Iterator[Callable[[Any, Any], Future[Any]]]:
        """Yields `submit(design, seed)`. The loop has its own thread, since a notebook's is in use."""
        loop = asyncio.new_event_loop()
        ended = loop.create_future()

        def serve() -> None:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:  # which cancels what is left
                runner.run(asyncio.wait([ended]))

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield lambda design, seed: asyncio.run_coroutine_threadsafe(self._sample(design, seed), loop)
        finally:
            loop.call_soon_threadsafe(ended.set_result, None)
            thread.join(5)

    async def _sample(self, design: Any, seed: Any) -> Any:
        try:
            async with asyncio.timeout(self._timeout) as limit:
                return await self._simulate(design, seed)
        except TimeoutError:
            if limit.expired():
                raise TimedOut(self._timeout or 0) from None
            raise
        except SystemExit as error:  # it would end the loop
            raise Unusable(f"SystemExit: {error}") from None
