"""`jrs run`."""

import signal
from collections.abc import Sequence
from typing import Any

import click

from jrs.api.selecting import select
from jrs.cli import options
from jrs.cli.grid import grid_of
from jrs.core.errors import InputError


class _Run(click.Command):
    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        """Lets one --alternative take several names, up to the next flag."""
        end = arguments.index("--") if "--" in arguments else 0
        spelt: list[str] = []
        for argument in arguments[:end]:
            follows_name = spelt[-2:-1] == ["--alternative"] and not argument.startswith("--")
            spelt += ["--alternative", argument] if follows_name else [argument]
        return super().parse_args(context, spelt + arguments[end:])


@click.command(cls=_Run, context_settings={"allow_interspersed_args": False})
@click.option("--alternative", "alternatives", multiple=True, metavar="NAME...", help="Repeatable.")
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="NAME=A,B,...",
    help="The alternatives are every combination, and {NAME} is filled in. Repeatable.",
)
@click.option("--budget", type=options.COUNT, metavar="T", help="The most samples to take.")
@click.option("--time-limit", metavar="TIME", help="Start no sample after this, such as 90s, 10m or 8h.")
@options.minimize
@click.option("--objective", metavar="OUTPUT", help="The output to optimise, if the command prints several.")
@options.constraints
@options.quantile
@click.option("--time", is_flag=True, help="The sample is the command's wall time, and smaller is better.")
@click.option("--workers", type=int, metavar="N", help="Run so many commands at once.")
@click.option("--journal", metavar="FILE", help="Keep every sample here, and resume from it.")
@click.option("--timeout", metavar="TIME", help="End a command after so many seconds, as a failure.")
@click.option("--on-failure", type=float, metavar="VALUE", help="What a failed sample counts as.")
@options.policy
@options.model
@options.top
@click.option(
    "--initial", type=int, metavar="N", help="The first samples of each alternative.  [default: 10]"
)
@click.option(
    "--confidence", type=float, metavar="P", help="Stop once P(best) is at least this; for kn, 1 - alpha."
)
@options.tolerance
@click.option(
    "--common-seeds",
    is_flag=True,
    help="Give the n-th samples of all alternatives the same seed, and compare them seed by seed.",
)
@click.option("--seed", type=int, metavar="S", help="The random seed.  [default: the journal's, or 0]")
@options.plot("the posteriors and where the samples went")
@options.as_json
@click.argument("command", nargs=-1, required=True, metavar="-- COMMAND ARG...")
def run(
    alternatives: tuple[str, ...],
    parameters: tuple[str, ...],
    command: tuple[str, ...],
    plot: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Select the best alternative of a simulator in any language.

    COMMAND runs once for each sample, with no shell, and with {alternative} and {seed} filled in.
    The last line that it prints is the sample: a number, or a JSON object of outputs. Failing that,
    its outputs are its lines of the form `name: number`.

    \b
    Example:
      jrs run --alternative 2 --alternative 3 --budget 100 --minimize \\
          --journal queue.jsonl -- ./queue --servers {alternative} --seed {seed}
    """
    # Commands run in their own process groups, so only an orderly exit ends them.
    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup stays in force
            signal.signal(number, signal.default_int_handler)
    if not (alternatives or parameters):
        raise InputError("name the alternatives with --alternative, or give a grid with --parameter")
    designs: Sequence[Any] = grid_of(parameters, alternatives) if parameters else alternatives
    choice = select(command, designs, names=map(str, designs), **settings)
    options.show(choice, as_json, plot)
    if not choice.selected:
        raise SystemExit(1)
