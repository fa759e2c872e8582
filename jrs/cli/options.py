"""The options and the output that commands share."""

import json
from collections.abc import Callable
from typing import Any

import click

from jrs.display import plot as plots
from jrs.display.text import as_text
from jrs.files.text import check_writable


class _Count(click.ParamType):
    """A whole number, which may be written 1e5 or 100_000. Its range is checked with the other input."""

    name = "integer"

    def convert(self, value: Any, parameter: click.Parameter | None, context: click.Context | None) -> Any:
        for number in (int, float):
            try:
                return number(value)
            except ValueError:
                continue
        self.fail(f"{value!r} is not a whole number")


COUNT = _Count()


def output_file(flag: str, description: str, check: Callable[[str], None] = check_writable) -> Any:
    def checked(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
        if path is not None:
            check(path)
        return path

    return click.option(flag, metavar="FILE", callback=checked, help=description)


def plot(description: str) -> Any:
    return output_file("--plot", f"Draw {description} in a .png, .svg or .pdf file.", plots.check_path)


as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of the tables."
)
seed = click.option("--seed", type=int, default=0, metavar="S", help="The random seed.  [default: 0]")
budget = click.option("--budget", type=COUNT, metavar="T", help="Replace the scenario's budget.")
variance = click.option(
    "--variance", metavar="known|pilot|running", help="Replace the scenario's source of the noise variance."
)


reward = click.option(
    "--reward", default="pcs", metavar="pcs|eoc", show_default=True, help="What to optimise."
)
minimize = click.option("--minimize", is_flag=True, help="A smaller mean is better.")
policy = click.option(
    "--policy", default="auto", metavar="NAME|FILE", show_default=True, help="What picks the samples."
)
model = click.option(
    "--model", metavar="NAME", help="normal, bernoulli, or a scenario file with your own prior."
)
tolerance = click.option(
    "--tolerance", type=float, metavar="D", help="Count anything within D of the best as right."
)
top = click.option("--top", type=int, metavar="M", help="Select the best M.  [default: 1]")
constraints = click.option(
    "--constraint",
    "constraints",
    multiple=True,
    metavar='"OUTPUT <= LIMIT"',
    callback=lambda _, __, given: given or None,
    help="A limit on the mean of an output. Repeatable.",
)
quantile = click.option(
    "--quantile", type=float, metavar="Q", help="Compare this quantile, such as 0.95, in place of the mean."
)
out = output_file("--out", "Write a policy file, for --policy.")


def show(result: Any, as_json: bool, plot: str | None) -> None:
    click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else as_text(result._parts()))
    if result.warnings:
        click.echo(as_text(result._warning_parts()), err=True)
    if plot:
        result.plot(plot)


def _entries(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for each in given:
        column, sign, entry = each.partition("=")
        if not sign:
            raise click.BadParameter(f"{each!r} is not COLUMN=VALUE")
        found.setdefault(column, []).append(entry)
    return found


def table(command: Any) -> Any:
    """The options of every command that reads results."""
    for option in (
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook, if several hold numbers."),
        click.option("--decimal", metavar="point|comma", help="The decimal mark, if it is not clear."),
        click.option(
            "--header/--no-header", default=None, help="Whether the first row holds names, if not clear."
        ),
        click.option("--wide", is_flag=True, help="Each column is an alternative, if that is not clear."),
        click.option(
            "--pair-by",
            multiple=True,
            metavar="COLUMN",
            help="Rows with the same entry here share a seed, an instance or a fold. Repeatable.",
        ),
        click.option("--transpose", is_flag=True, help="Each row is an alternative."),
        click.option(
            "--columns",
            multiple=True,
            metavar="PATTERN",
            help="Columns of samples, such as 'split*'. Repeatable.",
        ),
        click.option(
            "--where",
            multiple=True,
            metavar="COLUMN=VALUE",
            callback=_entries,
            help="Keep only these rows. Repeatable.",
        ),
        click.option("--value", metavar="COLUMN", help="The column that holds the samples."),
        click.option(
            "--by",
            multiple=True,
            metavar="COLUMN",
            help="A column that names the alternatives, or file. Repeatable.",
        ),
        click.option(
            "--minimize/--maximize",
            default=None,
            help="Whether a smaller mean is better.  [default: larger is]",
        ),
    ):
        command = option(command)
    return command
