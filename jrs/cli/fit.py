"""`jrs fit`."""

from typing import Any

import click

from jrs.api import fitting
from jrs.cli import options
from jrs.core.errors import one_of
from jrs.policies.value_function import FEATURES, ValueFunction


@click.command()
@click.argument("scenario")
@click.option(
    "--target",
    default="prediction",
    metavar="prediction|policy",
    show_default=True,
    help="Fit by the paper's method, or for the policy's own result, which does better.",
)
@click.option(
    "--reward", default="pcs", metavar="pcs|eoc", show_default=True, help="What a policy is judged by."
)
@click.option(
    "--feature", "features", multiple=True, metavar="NAME", help=f"One of {', '.join(FEATURES)}. Repeatable."
)
@click.option(
    "--activation", default="linear", metavar="linear|exp", help="z, or 1 - exp(-z).  [default: linear]"
)
@click.option("--per-step", is_flag=True, help="Fit each stage of the budget, and test whether that helps.")
@click.option(
    "--recipe", default="default", metavar="default|paper", help="Reach least squares, or follow the paper."
)
@options.variance
@click.option("--trial/--no-trial", default=True, help="End with a trial against aoap, kg and equal.")
@click.option("--replications", type=options.COUNT, metavar="N", help="For the trial.  [default: 30,000]")
@options.seed
@options.out
@options.plot("the trajectory of the weights")
@options.as_json
def fit(features: tuple[str, ...], out: str | None, plot: str | None, as_json: bool, **settings: Any) -> None:
    """Fit a policy's weights for a scenario, and test whether they help.

    SCENARIO is a TOML file, or one of the paper's: high, low or mid.

    \b
    Example:
      jrs fit low --target policy --out low.json
      jrs compare low --policy low.json --policy kg
    """
    chosen = [FEATURES[one_of("feature", name, FEATURES)] for name in dict.fromkeys(features)]
    result = fitting.fit(value=ValueFunction(chosen) if chosen else None, **settings)
    if out:
        result.save(out)
    options.show(result, as_json, plot)
