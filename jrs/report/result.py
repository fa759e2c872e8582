"""What all results share: text, a notebook's view, a frame, JSON and a report."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jrs.io.text import PathLike
from jrs.report.page import Page, Picture, Section, write_page
from jrs.report.text import Table, as_html, as_text

if TYPE_CHECKING:
    import polars


class Result(ABC):
    warnings: Sequence[str] = ()

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""

    @abstractmethod
    def to_frame(self) -> "polars.DataFrame": ...

    def report(self, path: PathLike) -> None:
        """Writes one page of HTML, which needs no network and no other file."""
        write_page(path, self._page)

    @abstractmethod
    def _parts(self) -> Sequence[str | Table]:
        """The first is a paragraph."""

    def _page(self) -> Page:
        first, *rest = self._parts()
        return Page(str(first), [], self.warnings, [Section("In detail", [*rest, *self._pictures()])])

    def _pictures(self) -> list[Picture]:
        return [Picture(self.plot(), "A plot of this result")] if hasattr(self, "plot") else []

    def __repr__(self) -> str:
        return as_text([*self._parts(), *self._warning_parts()])

    def _repr_html_(self) -> str:
        parts = list(map(as_html, [*self._parts(), *self._warning_parts()]))
        parts += [f'<img src="{each.address(dpi=80)}" alt="{each.text}">' for each in self._pictures()]
        # The class names keep MathJax, in Jupyter's versions of it, away from dollar signs in names.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _warning_parts(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]
