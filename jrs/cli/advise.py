"""`jrs advise`."""

from typing import Any

import click

from jrs.api import advising
from jrs.cli import options


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@options.table
@click.option(
    "--count", type=options.COUNT, metavar="N", help="How many samples each mean in a summary is of."
)
@click.option("--spread", metavar="std|se", help="What the number after ± is.")
@click.option("--paired", is_flag=True, help="The samples in a row share random numbers.")
@click.option(
    "--next", type=options.COUNT, default=0, metavar="N", help="Split N more samples among the alternatives."
)
@options.constraints
@options.quantile
@options.policy
@options.model
@options.top
@options.tolerance
@options.plot("the intervals and P(best)")
@options.as_json
def advise(files: tuple[str, ...], plot: str | None, as_json: bool, **settings: Any) -> None:
    """Say which alternative is best, how sure that is, and what to run next.

    FILE is a table (CSV and its like, Markdown, a workbook, Parquet, JSON) or a journal;
    or - for standard input. Several files are pooled by name.

    \b
    Example:
      jrs advise results.csv --by servers --value cost --minimize --next 50
    """
    options.show(advising.advise(files, **settings), as_json, plot)
