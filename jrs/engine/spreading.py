"""Running blocks of work side by side, with their results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import TypeVar

import jax

T = TypeVar("T")


def cut(whole: range, size: int) -> Iterator[range]:
    return (whole[start : start + size] for start in range(0, len(whole), size))


def in_order(
    submit: Callable[[range], Future[T]], blocks: Iterable[range], slots: Callable[[], int]
) -> Generator[T, None, None]:
    """Only a few blocks wait for each slot, so memory does not grow with their number."""
    running: deque[Future[T]] = deque()
    try:
        for block in blocks:
            running.append(submit(block))
            if len(running) > 4 * slots():
                yield result_of(running.popleft())
        while running:
            yield result_of(running.popleft())
    finally:
        for future in running:
            future.cancel()


def result_of(future: Future[T]) -> T:
    """It wakes now and then. Once Polars is imported, Ctrl-C no longer interrupts a wait."""
    while not wait([future], 0.2).done:
        pass
    return future.result()


def on_all_cores(
    work: Callable[[range], T], blocks: Iterable[range], slots: int, at_end: Callable[[], None] = lambda: None
) -> Generator[T, None, None]:
    """`map`, in threads. One compiled call uses one core, and lets go of the interpreter meanwhile."""
    # Such as `jax.enable_x64` and `jax.debug_nans`, which hold only in the thread that entered them.
    settings = {each: each.value for each in vars(jax).values() if isinstance(each, type(jax.enable_x64))}

    def with_settings(block: range) -> T:
        with ExitStack() as stack:
            for setting, value in settings.items():
                if setting.value != value:
                    stack.enter_context(setting(value))
            return work(block)

    with ThreadPoolExecutor(slots) as pool:
        try:
            yield from in_order(lambda block: pool.submit(with_settings, block), blocks, lambda: slots)
        finally:
            at_end()
