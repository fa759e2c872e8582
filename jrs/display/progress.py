"""A progress bar on standard error, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column

from jrs.display.text import printable

Advance = Callable[..., None]


def is_watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(label: str, total: float | None, done: int = 0) -> Iterator[Advance]:
    """Yields `advance(amount, label=None)`."""
    bar = Progress(
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=48)),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, force_jupyter=False),
        transient=True,
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
        disable=not is_watched(),
    )
    task = bar.add_task(printable(label), total=total, completed=done)

    def advance(amount: float, label: str | None = None) -> None:
        bar.update(task, advance=amount, description=label and printable(label))

    if bar.disable:
        yield lambda *_: None
    else:
        with bar:
            yield advance
