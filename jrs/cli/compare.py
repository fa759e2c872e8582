"""`jrs compare`."""

from typing import Any

import click
from click.core import ParameterSource

from jrs.api import comparing
from jrs.api.policy_table import POLICIES
from jrs.cli import options
from jrs.cli.options import COUNT, flag


@click.command()
@click.argument("scenario", default="mid")
@flag(
    "--policy NAME|FILE",
    f"A file, or one of {', '.join(POLICIES)}. By default the paper's five.",
    name="policies",
)
@flag("--select mean|pcs", "The selection rule.", default="mean")
@options.variance
@flag("--replications N", "How often each policy spends the budget.", COUNT, default=comparing.REPLICATIONS)
@flag("--precision SE", "Replicate until the PCS has this standard error.", float)
@flag("--rare", "Measure a very small chance of a wrong pick; it needs fixed true means.")
@flag(
    "--scoring auto|outcome", "Score by the posterior where that is exact, or always 0 or 1.", default="auto"
)
@options.budget
@flag("--confidence P", "Stop each replication once it is this sure.", float)
@options.tolerance
@flag("--baseline NAME|INDEX", "Report the verdicts against this alternative. An index counts from 0.")
@flag("--dependent", "Treat the samples as dependent, to see what that costs.")
@flag("--common-seeds", "Draw a table's rows whole, and use the pairing.")
@flag("--instances", "A table's rows are a finite list, and each is run at most once.")
@options.objective
@options.constraints
@options.quantile
@options.seed
@flag("--scheduler ADDRESS", "Run on the workers of this Dask scheduler.", to="executor")
@options.table
@options.plot("PCS and EOC against the budget")
@options.output_file("--csv", "Write the curves as CSV.")
@options.report
@options.as_json
def compare(
    policies: tuple[str, ...],
    plot: str | None,
    report: str | None,
    csv: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Compare allocation policies over many replications.

    SCENARIO is a TOML file, or one of the paper's: high, low, or mid (the default).
    It may also be a table of your own samples, to resample; that needs --budget.

    \b
    Example:
      jrs compare high --policy equal --policy aoap --plot high.png
    """
    if click.get_current_context().get_parameter_source("replications") is ParameterSource.DEFAULT:
        del settings["replications"]
    result = comparing.compare(policies=policies or None, **options.aims(settings))
    options.show(result, as_json, plot, report)
    if csv:
        result.to_csv(csv)
