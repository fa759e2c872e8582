"""`jrs report`."""

from pathlib import Path

import click

from jrs.api.journals import choice_of
from jrs.cli import options
from jrs.report import page
from jrs.report.text import as_text


@click.command()
@click.argument("journal", metavar="JOURNAL")
@options.output_file(
    "--out", "Where to write it.  [default: the journal's name, with .html]", page.check_path
)
def report(journal: str, out: str | None) -> None:
    """Write one page of HTML from a study's journal. The study may be running still.

    For a file of results, give --report to jrs advise.

    \b
    Example:
      jrs report queue.jsonl
    """
    choice = choice_of(journal)
    out = out or str(Path(journal).with_suffix(".html"))
    choice.report(out)
    click.echo(as_text([f"{choice._renderer().headline()} Wrote {out}."]))
