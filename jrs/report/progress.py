"""Progress on standard error: a bar on a terminal, and else a line now and then."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column

from jrs.report.text import printable

Advance = Callable[[float], None]

_SECONDS_A_LABEL, _LONGEST_GAP = 0.5, 120.0
_MOST_SHARE = 0.05  # of the time, that goes on working out the label


@contextmanager
def progress_bar(
    label: str | Callable[[], str], total: float | None, done: float = 0, first_line: float = 30
) -> Iterator[Advance]:
    """Yields `advance(amount)`. In a log, the gaps between lines double from `first_line` seconds."""
    if sys.stderr is None or os.environ.get("JRS_PROGRESS") == "0":
        yield lambda _: None
        return
    bar, began = _bar() if sys.stderr.isatty() else None, time.monotonic()
    gap, took = _SECONDS_A_LABEL if bar else first_line, 0.0
    due, task = began if bar else began + gap, bar.add_task("", total=total) if bar else None

    def advance(amount: float) -> None:
        nonlocal done, due, gap, took
        done += amount
        if (now := time.monotonic()) < due:
            return
        text = printable(label if isinstance(label, str) else label())
        if bar and task is not None:
            bar.update(task, completed=done, description=text)
        else:
            _log(now - began, f"{text}: {done / total:.0%}" if total and isinstance(label, str) else text)
            gap = min(2 * gap, _LONGEST_GAP)
        before, took = took, time.monotonic() - now  # one slow label may be due to imports
        due = now + max(gap, min(before, took) / _MOST_SHARE)

    with bar or nullcontext():
        advance(0)
        yield advance


def _bar() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=4)),
        BarColumn(None, table_column=Column(ratio=1)),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, force_jupyter=False),
        expand=True,
        transient=True,
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
    )


def _log(seconds: float, text: str) -> None:
    minutes, seconds = divmod(int(seconds), 60)
    with suppress(OSError, ValueError):  # a log that cannot be written must not end the work
        print(f"jrs [{minutes // 60}:{minutes % 60:02}:{seconds:02}] {text}", file=sys.stderr, flush=True)
