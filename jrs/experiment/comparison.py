"""The result of comparing policies."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs import plot
from jrs.experiment.scenario import Scenario
from jrs.experiment.tally import Moments, Tally, mean_and_error
from jrs.files.text import PathLike, write_csv
from jrs.report import Report, Table, finite, plus_minus, probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("pcs", "pcs_se", "eoc", "eoc_se")
_MOST_SHOWN = 10


class Comparison(Report):
    """PCS and EOC of each policy as the budget grows. `to_dict()` has every figure."""

    notes: Sequence[str] = ()

    def __init__(
        self, scenario: Scenario, names: Sequence[str], stops: np.ndarray, tally: Tally, seed: int, rule: str
    ) -> None:
        self._scenario, self._names, self._tally = scenario, list(names), tally
        self._seed, self._rule = seed, rule
        self._samples, distinct = np.unique(stops, return_index=True)
        estimates = (
            part[:, distinct]
            for sums in (tally.correct, tally.loss)
            for part in mean_and_error(sums.total, sums.squares, tally.replications)
        )
        self._curves = dict(zip(_FIGURES, estimates, strict=True))
        self._differences = dict(
            zip(_FIGURES, (*self._paired(tally.correct), *self._paired(tally.loss)), strict=True)
        )
        self._allocation = tally.counts / tally.replications

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "scenario": self._scenario.to_dict(),
            "replications": self._tally.replications,
            "seed": self._seed,
            "select": self._rule,
            "policies": {name: self._policy(row) for row, name in enumerate(self._names)},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def to_csv(self, path: PathLike) -> None:
        """Writes the curves: a row for each policy and budget."""
        rows = [
            (name, *point)
            for row, name in enumerate(self._names)
            for point in zip(*self._policy(row)["curve"].values(), strict=True)
        ]
        write_csv(path, ("policy", "samples", *_FIGURES), rows)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """PCS and EOC against the budget, with 95% bands. Saved to `path`, if one is given."""
        return plot.finish(plot.curves(self._names, self._samples, self._curves), path)

    def _paired(self, sums: Moments) -> tuple[np.ndarray, np.ndarray]:
        final = sums.total[:, -1]
        return mean_and_error(final[:, None] - final, sums.paired_squares, self._tally.replications)

    def _policy(self, row: int) -> dict[str, Any]:
        curve = {key: list(map(finite, values[row])) for key, values in self._curves.items()}
        return {
            **{key: values[-1] for key, values in curve.items()},
            "allocation": self._allocation[row].tolist(),
            "curve": {"samples": self._samples.tolist(), **curve},
            "versus": {
                name: {key: finite(values[row, column]) for key, values in self._differences.items()}
                for column, name in enumerate(self._names)
                if column != row
            },
        }

    def _parts(self) -> list[str | Table]:
        scenario = self._scenario
        top = f", best {scenario.top}" if scenario.top > 1 else ""
        variance = f", {scenario.variance} variance" if scenario.variance else ""
        parts: list[str | Table] = [
            f"{scenario.alternatives:,} alternatives, budget {scenario.budget:,}, {scenario.model} model"
            f"{variance}{top}. {self._tally.replications:,} replications, selecting by {self._rule}. "
            "Each ± is one standard error.",
            Table(("policy", "PCS", "EOC"), self._rows(self._curves, -1, range(len(self._names)), "")),
        ]
        if len(self._names) > 1:
            leader = int(np.argmax(self._curves["pcs"][:, -1]))
            others = [row for row in range(len(self._names)) if row != leader]
            parts.append(f"Paired differences from {self._names[leader]}, which has the highest PCS:")
            parts.append(Table(("policy", "PCS", "EOC"), self._rows(self._differences, leader, others, "+")))
        return [*parts, *self._curve_parts(), *self._allocation_parts(), *self.notes]

    def _rows(
        self, figures: dict[str, np.ndarray], column: int, rows: Sequence[int], sign: str
    ) -> list[tuple[str, str, str]]:
        pcs, pcs_se, eoc, eoc_se = (values[:, column] for values in figures.values())
        return [
            (
                self._names[row],
                plus_minus(pcs[row], pcs_se[row], sign),
                plus_minus(eoc[row], eoc_se[row], sign),
            )
            for row in rows
        ]

    def _curve_parts(self) -> list[str | Table]:
        shown = np.unique(np.linspace(0, len(self._samples) - 1, 6).round().astype(int))
        rows = [
            (name, *map(probability, curve[shown]))
            for name, curve in zip(self._names, self._curves["pcs"], strict=True)
        ]
        return [
            "PCS after so many samples:",
            Table(("policy", *(f"{n:,}" for n in self._samples[shown])), rows),
        ]

    def _allocation_parts(self) -> list[str | Table]:
        cell_width = len(f"{self._allocation.max():.0f}") + 2
        shown = min(self._scenario.alternatives, _MOST_SHOWN, 60 // cell_width)
        which = (
            "each alternative" if shown == self._scenario.alternatives else f"the first {shown} alternatives"
        )
        rows = [
            (name, *(f"{count:.0f}" for count in counts[:shown]))
            for name, counts in zip(self._names, self._allocation, strict=True)
        ]
        return [f"Mean samples of {which}:", Table(("policy", *map(str, range(1, shown + 1))), rows)]
