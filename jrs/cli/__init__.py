"""The command line: arguments in, tables out. It does nothing that Python callers cannot."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from jrs.api.calls import TYPED
from jrs.cli.advise import advise
from jrs.cli.cache import keep_compiled_code, mend_damaged_entries
from jrs.cli.check import check
from jrs.cli.compare import compare
from jrs.cli.fit import fit
from jrs.cli.report import report
from jrs.cli.run import run
from jrs.cli.solve import solve
from jrs.cli.train import train
from jrs.cli.windows import as_typed, with_home
from jrs.core.errors import FitWarning, InputError
from jrs.report.text import printable


class _Commands(click.Group):
    def main(self, args: Sequence[str] | None = None, *more: Any, **named: Any) -> Any:
        words = with_home(sys.argv[1:] if args is None else args)
        before = TYPED.set(as_typed(["jrs", *words]))
        try:
            return super().main(words, *more, **named)
        finally:
            TYPED.reset(before)

    def invoke(self, context: click.Context) -> Any:
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):  # results print their own
                mend_damaged_entries()
                return super().invoke(context)
        except InputError as error:
            _say(f"Error: {error}", error)
            context.exit(2)
        except KeyboardInterrupt as error:
            _say("Interrupted.", error)
            context.exit(130)


def _say(text: str, error: BaseException) -> None:
    lines = [*text.split("\n"), *getattr(error, "__notes__", ())]
    click.echo("\n".join(map(printable, lines)), err=True)


@click.group(
    cls=_Commands,
    commands=[compare, fit, train, solve, advise, run, report, check],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="jrs")
@click.pass_context
def main(context: click.Context) -> None:
    """Decide which noisy alternative to sample next, and which to select.

    \b
    Example:
      jrs compare high --policy equal --policy kg
    """
    if context.invoked_subcommand != "run":  # whose simulator would inherit the setting
        keep_compiled_code()
        # JAX's modules and traces are many objects that stay. Looking through them took a sixth of a run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
