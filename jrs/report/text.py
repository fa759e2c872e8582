"""Results as paragraphs and tables, for a terminal or a notebook. Users' text is never read as markup."""

import html
import io
import math
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

UNKNOWN = "-"


class Hint(str):
    """A warning that is no reason to doubt the answer."""


class Detail(str):
    """A warning that a report sums up, and gives in a table."""


class Table(NamedTuple):
    """The first column holds names, and the others figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def as_text(parts: Sequence[str | Table]) -> str:
    """With only such characters as standard output can take."""
    width = max(shutil.get_terminal_size().columns, 60)
    text = "\n\n".join(_as_text(part, width) for part in parts)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.replace("─", "-").replace("±", "+-").replace("µs", "us")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def finite(value: float) -> float | None:
    """Strict JSON has no NaN: what is unknown becomes null."""
    return float(value) if math.isfinite(value) else None


def figure(value: float, error: float, sign: str = "") -> str:
    """`value` to as many digits as `error` justifies."""
    if not math.isfinite(value):
        return UNKNOWN
    if not 0 < error < math.inf:
        return f"{value:{sign}.6g}"
    decimals = 1 - math.floor(math.log10(error))
    if -6 < decimals < 8 and abs(value) < 1e15:
        return f"{value:{sign}.{max(decimals, 0)}f}"
    digits = decimals + math.floor(math.log10(max(abs(value), error)))
    return f"{value:{sign}.{min(digits, 15)}e}"


class Unit(NamedTuple):
    """What figures are shown in. The default shows them as they are."""

    name: str = ""
    size: float = 1.0
    coarseness: float = 1.0  # more drops digits sooner

    @classmethod
    def for_seconds(cls, typical: float) -> "Unit":
        units = (cls("s", 1), cls("ms", 1e-3), cls("µs", 1e-6), cls("ns", 1e-9))
        return next((each for each in units if typical >= each.size), units[0])

    def figure(self, value: float, error: float, sign: str = "") -> str:
        text = figure(value / self.size, error / self.size, sign)
        return f"{text} {self.name}" if self.name and text != UNKNOWN else text

    def brief(self, value: float) -> str:
        return f"{value / self.size:.2g} {self.name}".strip()

    def interval(self, low: float, high: float, error: float, sign: str = "") -> str:
        if math.isinf(low) != math.isinf(high):
            end, side = (low, "more") if math.isinf(high) else (high, "less")
            return f"{self.figure(end, error, sign)} or {side}"
        if not -math.inf < low <= high:
            return UNKNOWN
        return f"{figure(low / self.size, error / self.size, sign)} to {self.figure(high, error, sign)}"

    def parts(self, values: Iterable[float], sign: str = "") -> tuple[str, str]:
        """An estimate and its interval, to the digits that the interval justifies."""
        estimate, low, high = values
        error = min(estimate - low, high - estimate) or (high - low)
        error = self.coarseness * error if math.isfinite(error) else abs(estimate) / 10
        return self.figure(estimate, error, sign), self.interval(low, high, error, sign)

    def ranged(self, values: Iterable[float], sign: str = "") -> str:
        """An estimate that is exact stands alone."""
        value, interval = self.parts(values := list(values), sign)
        return value if interval == UNKNOWN or values[1] == values[2] else f"{value} ({interval})"


RATIO = Unit(coarseness=3)


def plus_minus(value: float, error: float, sign: str = "") -> str:
    if not value and not error:
        return "0"
    if math.isnan(error):
        return figure(value, error, sign)
    return f"{figure(value, error, sign)} ± {figure(error, error)}"


def probability(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) else UNKNOWN


def percent(chance: float) -> str:
    """It never rounds to certainty."""
    return "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _as_text(part: str | Table, width: int) -> str:
    output = io.StringIO()
    console = Console(file=output, width=width, color_system=None, force_jupyter=False)
    if isinstance(part, str):
        console.print(Text(printable(part)))
    else:
        table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        table.add_column(Text(printable(part.header[0])), overflow="fold")
        for heading in part.header[1:]:
            table.add_column(Text(printable(heading)), justify="right", no_wrap=True)
        for row in part.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(table)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def as_html(part: str | Table) -> str:
    def tagged(tag: str, cells: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in cells)

    if isinstance(part, str):
        return tagged("p", [part])
    rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in part.rows)
    return f"<table><thead><tr>{tagged('th', part.header)}</tr></thead><tbody>{rows}</tbody></table>"
