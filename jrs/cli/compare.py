"""`jrs compare`."""

from typing import Any

import click

from jrs.api import comparing
from jrs.api.policy_table import POLICIES
from jrs.cli import options


@click.command()
@click.argument("scenario", default="mid")
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="NAME|FILE",
    help=f"A policy file, or one of {', '.join(POLICIES)}. Repeatable.  [default: the paper's five]",
)
@click.option("--select", default="mean", metavar="mean|pcs", show_default=True, help="The selection rule.")
@options.variance
@click.option(
    "--replications",
    type=options.COUNT,
    default=comparing.REPLICATIONS,
    metavar="N",
    show_default=True,
    help="How often each policy spends the budget.",
)
@options.budget
@click.option("--confidence", type=float, metavar="P", help="Stop each replication once it is this sure.")
@options.tolerance
@click.option("--common-seeds", is_flag=True, help="Draw a table's rows whole, and use the pairing.")
@options.seed
@click.option("--scheduler", "executor", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@options.table
@options.plot("PCS and EOC against the budget")
@options.output_file("--csv", "Write the curves as CSV.")
@options.as_json
def compare(
    policies: tuple[str, ...], plot: str | None, csv: str | None, as_json: bool, **settings: Any
) -> None:
    """Compare allocation policies over many replications.

    SCENARIO is a TOML file, or one of the paper's: high, low, or mid (the default).
    It may also be a table of your own samples, to resample; that needs --budget.

    \b
    Example:
      jrs compare high --policy equal --policy aoap --plot high.png
    """
    result = comparing.compare(policies=policies or None, **settings)
    options.show(result, as_json, plot)
    if csv:
        result.to_csv(csv)
