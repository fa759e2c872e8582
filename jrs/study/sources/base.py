"""What all sources share. This class itself calls a function in the study's own process."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

Simulator = Callable[[Any, Any], Any]
Submit = Callable[[Any, Any], Future[Any]]


class Source:
    """`call(design, seed)` takes one sample. It can be sent to an executor."""

    takes_seed = True

    def __init__(self, simulate: Simulator) -> None:
        self.call = simulate

    @contextmanager
    def at_once(self, workers: int) -> Iterator[Submit | None]:
        """Yields `submit(design, seed)`; or None, if samples are best taken by `call` in turn."""
        with ThreadPoolExecutor(workers) as threads:
            yield (lambda *call: threads.submit(self.call, *call)) if workers > 1 else None

    def end_all(self) -> None:
        """Ends the calls that are under way."""
