"""`jrs solve`."""

from typing import Any

import click

from jrs.api import solving
from jrs.cli import options
from jrs.cli.options import flag


@click.command()
@click.argument("scenario")
@options.reward
@options.budget
@flag("--grid N", "Approximate a normal scenario on grids of N points.", int)
@flag("--policy NAME|FILE", "Also find its optimality gap.", name="policies")
@options.as_json
def solve(policies: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Find the optimal policy's value, by backward induction.

    SCENARIO is a TOML file with the bernoulli or finite model; or the normal one, with --grid.

    \b
    Example:
      jrs solve coins.toml --budget 20 --policy kg
    """
    options.show(solving.solve(policies=policies or None, **settings), as_json, None)
