"""A report: one page of HTML. The template escapes all text, and the page may load nothing."""

import base64
import itertools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jrs.core.errors import InputError
from jrs.io.text import PathLike, check_writable, write_text
from jrs.report.plot import embedded
from jrs.report.text import Table, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TABLE_BYTES, _MOST_PRINTED = 1_300_000, 100
_LONGEST_CELL, _LONGEST_TEXT = 400, 6000


class Picture(NamedTuple):
    figure: "Figure"
    text: str  # for a reader who cannot see it

    def address(self, dpi: int = 120) -> str:
        return f"data:image/png;base64,{base64.b64encode(embedded(self.figure, dpi)).decode()}"


class Bars(NamedTuple):
    """Each row of the `table` has a bar: of a value, or of an estimate, a low and a high.

    Those that are `marked` are in colour. Intervals may be set against a line at zero.
    """

    table: Table
    values: np.ndarray
    marked: Sequence[bool]
    from_zero: bool = True

    def places(self) -> tuple[float, list[list[float]]]:
        """Of zero and of the values, in percent of the width. An open end runs to the edge."""
        values = np.asarray(self.values, float).reshape(len(self.marked), -1)
        known = np.append(values[np.isfinite(values)], [0] * self.from_zero)
        low, span = (known.min(), np.ptp(known) or 1) if len(known) else (0, 1)
        places = (2 + 96 * (np.append(values, 0) - low) / span).clip(0, 100).round(1)
        return places.item(-1), places[:-1].reshape(values.shape).tolist()


class Sortable(NamedTuple):
    """Its first so many columns are `texts`. Of a long one, only the first rows fit on the page."""

    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    size: int
    texts: int = 1

    def fitting(self) -> list[Sequence[str]]:
        from markupsafe import escape

        rows, sized = itertools.tee(self.rows)
        sizes = (5 + sum(4 + len(escape(_cell(each)).encode()) for each in row) for row in sized)
        fits = itertools.takewhile(lambda size: size <= _MOST_TABLE_BYTES, itertools.accumulate(sizes))
        return [row for _, row in zip(fits, rows, strict=False)]


class Code(NamedTuple):
    text: str


Part = str | Table | Picture | Bars | Sortable | Code


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]


class Page(NamedTuple):
    """The `answer` is a sentence. Paragraphs then say how `sure` it is. An empty section is left out."""

    answer: str
    sure: Sequence[str]
    caveats: Sequence[str]
    sections: Sequence[Section]


def repeating(call: str) -> Section:
    return Section("To repeat it", [Code(call)] if call else [])


def check_path(path: PathLike) -> None:
    """The suffix keeps a slip from overwriting a journal or a file of results."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page; end {str(path)!r} in .html")
    check_writable(path)


def write_page(path: PathLike, page: Callable[[], Page]) -> None:
    from importlib import metadata, resources

    import jinja2

    check_path(path)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"text": _text, "cell": _cell, "kind": lambda part: type(part).__name__}
    template = environment.from_string(resources.files("jrs.report").joinpath("page.html").read_text("utf-8"))
    write_text(path, template.render(page=page(), printed=_MOST_PRINTED, version=metadata.version("jrs")))


def _text(text: str, most: int = _LONGEST_TEXT) -> str:
    return printable(text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}")


def _cell(text: str) -> str:
    return _text(text, _LONGEST_CELL)
