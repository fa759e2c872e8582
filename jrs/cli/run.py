"""`jrs run`."""

import signal
from typing import Any

import click

from jrs.api.selecting import select
from jrs.cli import options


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
@click.option(
    "--alternative", "alternatives", multiple=True, required=True, metavar="NAME...", help="Repeatable."
)
@click.option("--budget", type=options.COUNT, metavar="T", help="The most samples to take.")
@options.minimize
@click.option("--workers", type=int, metavar="N", help="Run so many commands at once.")
@click.option("--journal", metavar="FILE", help="Keep every sample here, and resume from it.")
@click.option("--timeout", type=float, metavar="S", help="End a command after so many seconds, as a failure.")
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
    alternatives: tuple[str, ...], command: tuple[str, ...], plot: str | None, as_json: bool, **settings: Any
) -> None:
    """Select the best alternative of a simulator in any language.

    COMMAND runs once for each sample, with no shell, and with {alternative} and {seed} filled in.
    The last line that it prints is the sample.

    \b
    Example:
      jrs run --alternative 2 --alternative 3 --budget 100 --minimize \\
          --journal queue.jsonl -- ./queue --servers {alternative} --seed {seed}
    """
    # Commands run in their own process groups, so only an orderly exit ends them.
    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup stays in force
            signal.signal(number, signal.default_int_handler)
    choice = select(command, alternatives, names=alternatives, **settings)
    options.show(choice, as_json, plot)
    if not choice.selected:
        raise SystemExit(1)
