"""What all sources share. This class itself calls a function in the study's own process."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

Simulator = Callable[[Any, Any], Any]
Submit = Callable[[Any, Any], Future[Any]]


class Running(NamedTuple):
    """The options of `select` that say how samples run, already checked.

    A sample is the call's wall time if it is `timed`, or what it `prints` or returns, or both.
    """

    workers: int | None = None
    timeout: float | None = None
    time_limit: float | None = None
    batch: int | None = None
    executor: Any = None
    common_seeds: bool = False
    timed: bool = False
    prints: bool = True
    has_instances: bool = False


class Source:
    """`call(design, seed)` takes one sample. It can be sent to an executor."""

    has_processes: ClassVar[bool] = False  # whether it starts processes, which must not outlive the study
    takes_seed = True

    def __init__(self, simulate: Any, designs: Sequence[Any], how: Running) -> None:
        self.call: Simulator = simulate

    @classmethod
    def suits(cls, simulate: Any, how: Running) -> bool:
        return True

    @contextmanager
    def at_once(self, workers: int) -> Iterator[Submit | None]:
        """Yields `submit(design, seed)`; or None, if samples are best taken by `call` in turn."""
        with ThreadPoolExecutor(workers) as threads:
            yield (lambda *call: threads.submit(self.call, *call)) if workers > 1 else None

    def end_all(self) -> None:
        """Ends the calls that are under way."""
