"""`jrs train`."""

from typing import Any

import click

from jrs.api import training
from jrs.cli import options
from jrs.cli.options import COUNT, flag


@click.command()
@click.argument("scenario")
@options.reward
@flag("--updates N", "Steps of the optimiser.", COUNT, default=training.UPDATES)
@flag("--replications N", "For the final trial against kg.", COUNT)
@options.variance
@options.seed
@options.out
@options.plot("the learning curve")
@options.as_json
def train(out: str | None, plot: str | None, as_json: bool, **settings: Any) -> None:
    """Train a policy for a normal scenario, and try it against kg.

    SCENARIO is a TOML file, or one of the paper's: high, low or mid.

    \b
    Example:
      jrs train mid --out mid.json
      jrs compare mid --policy mid.json --policy kg --select pcs
    """
    result = training.train(**settings)
    if out:
        result.save(out)
    options.show(result, as_json, plot)
