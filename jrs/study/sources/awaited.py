"""An `async def` simulator, on an event loop of its own."""

import asyncio
import inspect
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from jrs.study.sources.base import Running, Source, Submit
from jrs.study.sources.returned import TimedOut, Unusable


class Awaited(Source):
    def __init__(self, simulate: Any, designs: Sequence[Any], how: Running) -> None:
        self._simulate, self._timeout, self.call = simulate, how.timeout, self._on_its_own_loop

    @classmethod
    def suits(cls, simulate: Any, how: Running) -> bool:
        return any(map(inspect.iscoroutinefunction, (simulate, type(simulate).__call__)))

    def _on_its_own_loop(self, design: Any, seed: Any) -> Any:
        return asyncio.run(self._sample(design, seed))

    @contextmanager
    def at_once(self, workers: int) -> Iterator[Submit]:
        """On one loop, which has its own thread, since a notebook's is in use."""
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
