"""An `async def` simulator, on an event loop of its own."""

import inspect
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from jrs.study.sources.base import Running, Source, Submit
from jrs.study.sources.loops import Loop, TimedCalls
from jrs.study.sources.returned import Unusable


class Awaited(Source):
    """It runs in the study's process, where its calls may share a connection."""

    def __init__(self, simulate: Any, designs: Sequence[Any], how: Running) -> None:
        self._simulate, self._timeout, self.call = simulate, how.timeout, self._on_its_own_loop

    @classmethod
    def suits(cls, simulate: Any, how: Running) -> bool:
        return any(map(inspect.iscoroutinefunction, (simulate, type(simulate).__call__)))

    def _on_its_own_loop(self, design: Any, seed: Any) -> Any:
        with self.at_once(1) as submit:
            return submit(design, seed).result()

    @contextmanager
    def at_once(self, workers: int) -> Iterator[Submit]:
        if self._timeout is None:
            with closing(Loop()) as loop:
                yield lambda *call: loop.submit(self._sample(*call))
        else:
            with ThreadPoolExecutor(workers) as clocks, closing(TimedCalls(self._timeout)) as calls:
                yield lambda *call: clocks.submit(calls.run, partial(self._sample, *call))

    async def _sample(self, design: Any, seed: Any) -> Any:
        try:
            return await self._simulate(design, seed)
        except SystemExit as error:  # it would end the loop
            raise Unusable(f"SystemExit: {error}") from None
