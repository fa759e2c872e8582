"""`jrs advise`."""

from typing import Any

import click

from jrs.api import advising
from jrs.cli import options
from jrs.cli.options import COUNT, flag
from jrs.cli.windows import matching
from jrs.core.errors import ONE_DIRECTION, InputError


def _count_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@options.table
@flag("--trials COLUMN|N", "How many trials a row has; several columns are added up.", name="trials")
@flag("--successes COLUMN", "How many of them succeeded, or what share.")
@flag("--count COLUMN|N", "How many samples each row stands for.", _count_or_column)
@flag("--spread std|se|95%", "What the spread of a mean is; a percent means half of an interval.")
@flag("--paired", "The samples in a row share random numbers.")
@flag("--instances N", "The paired rows are some of so many; the best mean over those counts.", COUNT)
@flag("--next N", "Split N more samples among the alternatives.", COUNT, default=0)
@options.objective
@options.constraints
@options.quantile
@options.policy
@options.model
@options.top
@options.tolerance
@options.baseline
@options.dependent
@options.warmup
@options.on_failure
@options.plot("the intervals and P(best)")
@options.report
@options.as_json
def advise(
    files: tuple[str, ...], plot: str | None, report: str | None, as_json: bool, **settings: Any
) -> None:
    """Say which alternative is best, how sure that is, and what to run next.

    FILE is a table (CSV and its like, Markdown, a workbook, Parquet, JSON, ARFF) or a journal;
    or - for standard input. Several files are pooled by name.

    \b
    Example:
      jrs advise results.csv --by servers --value cost --minimize --next 50
    """
    settings["constraints"] = settings["constraints"] or None  # which leaves a journal its own
    if "objective" in (settings := options.aims(settings)):
        if settings["value"] is not None:
            raise InputError("--value and a single --objective say the same; give one of them")
        name = settings["value"] = settings.pop("objective")
        if name.endswith((":min", ":max")):
            raise InputError(ONE_DIRECTION)
    paths = matching(files)
    options.check_files(plot, report, *(("its results", each) for each in paths))
    options.show(advising.advise(paths, **settings), as_json, plot, report)
