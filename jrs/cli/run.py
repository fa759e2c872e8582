"""`jrs run`."""

import signal
from collections.abc import Sequence
from typing import Any

import click

from jrs.api.selecting import select
from jrs.cli import options
from jrs.cli.grid import grid_of
from jrs.cli.instances import cost_in, instances_in
from jrs.cli.options import COUNT, flag
from jrs.core.errors import InputError
from jrs.study.sources.command import Prepared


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
@flag("--alternative NAME...", "What to choose among.", name="alternatives")
@flag(
    "--parameter NAME=A,B,...",
    "The alternatives are every combination; {NAME} is filled in. 1..5 is 1,2,3,4,5.",
    name="parameters",
)
@flag("--budget T", "The most samples to take.", COUNT)
@flag("--time-limit TIME", "Start no sample after this, such as 90s, 10m or 8h.")
@flag(
    "--instances FILE|GLOB", "Run each at most once, as {instance}: a file's lines, or the paths that match."
)
@flag("--cost COST", "Of a sample: time, an output's name, NAME=NUMBER, or numbers in order.", name="cost")
@flag("--max-cost X", "Start no sample that is expected to take the total cost past this.", float)
@flag("--minimize", "A smaller mean is better.")
@options.objective
@options.constraints
@options.quantile
@flag("--time", "The sample is the command's wall time, and smaller is better.")
@options.warmup
@flag("--prepare COMMAND", "Run this before each sample, untimed and with no shell.")
@flag("--workers N", "Run so many commands at once.", int)
@flag("--journal FILE", "Keep every sample here, and resume from it.")
@flag("--same-simulator", "The command has changed since the journal was written, but its results have not.")
@flag("--timeout TIME", "End a command after so many seconds, as a failure.")
@options.on_failure
@options.policy
@options.model
@options.top
@flag("--initial N", "The first samples of each alternative.  [default: 10]", int)
@flag("--confidence P", "Stop once P(best) is at least this; for kn, 1 - alpha.", float)
@options.tolerance
@options.baseline
@options.dependent
@click.option(
    "--common-seeds/--no-common-seeds",
    default=None,
    help="Give all alternatives the same seeds, and compare them seed by seed. By default they get them if "
    "the command has {seed}.",
)
@flag("--seed S", "The random seed.  [default: the journal's, or 0]", int)
@options.plot("the posteriors and where the samples went")
@options.report
@options.as_json
@click.argument("command", nargs=-1, required=True, metavar="-- COMMAND ARG...")
def run(
    command: tuple[str, ...], plot: str | None, report: str | None, as_json: bool, **settings: Any
) -> None:
    """Select the best alternative of a simulator in any language.

    COMMAND runs once for each sample, with no shell, and with {alternative} and {seed} filled in.
    The last line that it prints is the sample: a number, or a JSON object of outputs. Failing that,
    its outputs are its lines of the form `name: number`.

    \b
    Example:
      jrs run --alternative 2 --alternative 3 --budget 100 --minimize \\
          --journal queue.jsonl -- ./queue --servers "{alternative}" --seed "{seed}"
    """
    # Commands run in their own process groups, so only an orderly exit ends them.
    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup stays in force
            signal.signal(number, signal.default_int_handler)
    options.check_files(plot, report, ("the journal", settings["journal"]))
    alternatives, parameters = settings.pop("alternatives"), settings.pop("parameters")
    if not (alternatives or parameters):
        raise InputError("name the alternatives with --alternative, or give a grid with --parameter")
    designs: Sequence[Any] = grid_of(parameters, alternatives) if parameters else alternatives
    prepare, listed = settings.pop("prepare"), settings["instances"]
    settings |= {"instances": listed and instances_in(listed), "cost": cost_in(settings["cost"])}
    choice = select(
        Prepared(command, prepare) if prepare else command,
        designs,
        names=map(str, designs),
        **options.aims(settings),
    )
    options.show(choice, as_json, plot, report)
    if not choice.selected or choice._shown.walkover:
        raise SystemExit(1)
