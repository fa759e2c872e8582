"""The result of a study that has several objectives, as text, JSON and a picture."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import listed
from jrs.report import plot
from jrs.report.choice.as_text import TextRenderer
from jrs.report.choice.choice import Choice
from jrs.report.front import front
from jrs.report.page import Picture
from jrs.report.text import Table, figure, finite, probability

_MOST_SELECTED, _MOST_OTHERS, _OBJECTIVES_A_TABLE = 100, 10, 3


class Objective(NamedTuple):
    """In the user's sign. `aim` is as in "smallest mean cost", and `intervals` has shape [k, 2]."""

    name: str
    aim: str
    estimates: np.ndarray
    intervals: np.ndarray

    def cell(self, index: int) -> str:
        """The estimate, with half its interval."""
        estimate, half_width = self.estimates[index], np.ptp(self.intervals[index]) / 2
        return (
            f"{figure(estimate, half_width)} ± {figure(half_width, half_width)}"
            if half_width > 0
            else figure(estimate, 0)
        )


@dataclass(frozen=True, repr=False, eq=False)
class TradeOff(Choice):
    _objectives: list[Objective] = field(default_factory=list)

    def _figure(self) -> "plot.Figure":
        """The front among the others, for each pair of objectives."""
        titles = [
            f"{each.aim.split(maxsplit=1)[1]} ({each.aim.split()[0]} is best)" for each in self._objectives
        ]
        figure = front(
            self.names,
            self._shown.selected,
            titles,
            np.array([each.estimates for each in self._objectives]),
            np.array([each.intervals for each in self._objectives]),
            np.array(self.prob_feasible) <= 0.5,
        )
        if np.isfinite(self.prob_best):
            figure.suptitle(f"P({self._shown.wording.event}) = {probability(self.prob_best)}")
        elif self._shown.closest is not None:
            figure.suptitle("No alternative is likely to be feasible")
        return figure

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({} if len(self.selected) == 1 else {"best": None})

    def _alternative(self, index: int) -> dict[str, Any]:
        objectives = {
            each.name: {
                "estimate": finite(each.estimates[index]),
                "interval": list(map(finite, each.intervals[index])),
            }
            for each in self._objectives
        }
        return super()._alternative(index) | {"objectives": objectives}

    def _columns(self) -> dict[str, np.ndarray]:
        columns = super()._columns()
        for name, _, estimates, intervals in self._objectives:
            columns |= {
                f"estimate_{name}": estimates,
                f"low_{name}": intervals[:, 0],
                f"high_{name}": intervals[:, 1],
            }
        return columns

    def _renderer(self) -> TextRenderer:
        return _FrontRenderer(self, self._shown)

    def _landscape(self) -> list[Picture]:
        return [Picture(self._figure(), "The front among the other alternatives")]


class _FrontRenderer(TextRenderer):
    @property
    def aim(self) -> str:
        return ", ".join(
            [*(each.aim for each in self.choice._objectives), *map(str, self.shown.options.constraints)]
        )

    def _selection(self) -> str:
        names = [self.choice.names[index] for index in self.shown.selected]
        which = (
            listed(names)
            if len(names) <= 5
            else f"{len(names):,} of the {len(self.choice.names):,} alternatives"
        )
        return f"{self.shown.wording.title} ({self.aim}): {which}."

    def estimates(self, shown: list[int]) -> dict[str, list[str]]:
        return {each.name: list(map(each.cell, shown)) for each in self.choice._objectives}

    def ranked(self, indices: Sequence[int]) -> list[int]:
        places, chances = (
            {index: at for at, index in enumerate(self.shown.selected)},
            self.choice.probabilities,
        )
        return sorted(
            super().ranked(indices),
            key=lambda index: (places.get(index, len(places)), -np.nan_to_num(chances[index])),
        )

    def loss(self) -> str:
        return ""

    def _tables(self) -> list[str | Table]:
        selected, chances = self.shown.selected, np.nan_to_num(self.choice.probabilities).round(6)
        others = [index for index in np.argsort(-chances, kind="stable").tolist() if index not in selected]
        shown = others[: 2 * _MOST_OTHERS if len(others) <= 2 * _MOST_OTHERS else _MOST_OTHERS]
        parts: list[str | Table] = []
        if selected:
            parts += ["On the front, with 95% intervals:", *self._about(selected[:_MOST_SELECTED])]
        if shown:
            parts += ["The others:" if shown == others else "The likeliest others:"] if selected else []
            parts += self._about(shown)
        if hidden := len(others) - len(shown) + len(selected[_MOST_SELECTED:]):
            parts.append(f"{hidden:,} more are not shown. --json lists them all.")
        exact = [
            each.name
            for each in self.choice._objectives
            if np.nanmax(np.ptp(each.intervals, axis=1), initial=-1) == 0
        ]
        return parts + [f"No alternative's {name} has varied, so it is taken to be exact." for name in exact]

    def _about(self, shown: list[int]) -> list[Table]:
        chances = [
            self.shown.flags.get(index) or probability(self.choice.probabilities[index]) for index in shown
        ]
        estimates = list(self.estimates(shown).items())
        groups = [
            estimates[at : at + _OBJECTIVES_A_TABLE] for at in range(0, len(estimates), _OBJECTIVES_A_TABLE)
        ]
        groups[0] = [*self.counts(shown).items(), *groups[0], (self.shown.wording.chance, chances)]
        return [*(self.beside_names(shown, each) for each in groups), *self._output_tables(shown)]
