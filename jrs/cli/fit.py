"""`jrs fit`."""

from typing import Any

import click

from jrs.api import fitting
from jrs.cli import options


@click.command()
@click.argument("scenario")
@click.option(
    "--activation", default="linear", metavar="linear|exp", help="z, or 1 - exp(-z).  [default: linear]"
)
@click.option("--per-step", is_flag=True, help="Fit each stage of the budget, and test whether that helps.")
@click.option(
    "--recipe", default="default", metavar="default|paper", help="Reach least squares, or follow the paper."
)
@options.variance
@options.seed
@options.out
@options.plot("the trajectory of the weights")
@options.as_json
def fit(out: str | None, plot: str | None, as_json: bool, **settings: Any) -> None:
    """Fit the weights of the two-factor policy.

    SCENARIO is a TOML file, or one of the paper's: high, low or mid.

    \b
    Example:
      jrs fit low --out low.json
      jrs compare low --policy low.json --policy kg
    """
    result = fitting.fit(**settings)
    if out:
        result.save(out)
    options.show(result, as_json, plot)
