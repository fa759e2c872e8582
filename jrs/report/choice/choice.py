"""The result of a study: which alternative, how sure, and what the samples were."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jrs.core.axes import Axes
from jrs.core.errors import one_of
from jrs.io.text import PathLike, check_apart
from jrs.report import plot
from jrs.report.choice import frames, grids
from jrs.report.choice.as_html import HtmlRenderer
from jrs.report.choice.as_text import Shown, TextRenderer
from jrs.report.choice.failures import Cause, Failure
from jrs.report.choice.record import Record
from jrs.report.choice.verdict import Range
from jrs.report.page import Page, Picture
from jrs.report.result import Result
from jrs.report.surface import surface
from jrs.report.text import Table, finite

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure


class Guarantee(NamedTuple):
    """Whether the selection is right with probability `confidence`, if the best leads by `tolerance`."""

    holds: bool
    confidence: float | None
    tolerance: float
    survivors: list[str]


@dataclass(frozen=True, repr=False, eq=False)
class Choice(Result):
    """What `select`, `Study.result` and `advise` return. Lists are in the order of the designs.

    Attributes:
        best: the design with the best posterior mean; None while there are no samples, or if no
            design is likely to meet the constraints. `closest` is then the one that comes closest.
            With a baseline, it is that unless the verdict is "better".
            With `objectives`, it is None unless one design is the whole front.
        selected: a list of the designs selected, best first. With `objectives`, it is the front, in the order
            of the first objective; the means, estimates and intervals below are of that one.
        prob_best: the posterior probability that the selection is right, give or take the tolerance.
        expected_loss: how far its true mean is expected to fall short of the best; None if unknown.
        names: of the designs.
        counts, means: of the objective's samples. A failed sample is left out, unless `on_failure` gave it
            a value. A mean of no samples is NaN.
        outputs: where samples have several, the sample means of each, by its name.
        prob_feasible: that each alternative meets every constraint.
        estimates: the posterior means, by which the best is selected. With common seeds, these are the
            sample means corrected for how easy or hard each design's seeds were. With `quantile`, they are
            the quantiles, and the intervals are of those.
        probabilities: that each alternative is the best; or, with `top`, among the best; or on the front.
        intervals: the 95% credible interval of each mean.
        failures: how many samples of each failed. `failed` lists each one's alternative, seed and reason.
        causes: the failures by their `cause`, with those that bear on the selection first. Each has a count
            for each design in `times`, and the `first` of them.
        journal: the file that holds the samples, or None.
        stopped: "budget", "confidence", "guarantee", "threshold", "time", "tie", "constant", "failures",
            "instances", "cost" or "tolerance"; None while it can go on.
        risk: the total risk that any of the selection's claims is false, up to 1. It holds however the study
            stopped. A study stops on confidence once this is at most 1 − `confidence`. NaN if it is unknown.
        holdup: in words, what stands in the way of that stop, or of one at 95%; None if nothing does.
        spent: with `cost`, the total cost of the samples. Otherwise None.
        prob_best_new: with `instances`, `prob_best` for new instances of the same kind. Otherwise None.
        could_miss: an outcome this frequent, or rarer, may well be absent from the winner's samples.
            None if the model lists the outcomes, and for a quantile.
        guarantee: for kn, kn++ and rinott: whether it `holds`, and the `survivors`. Otherwise None.
        verdict: "better" if the pick is shown to beat the baseline; "keep" if no design beats that by more
            than the tolerance; else "unsure". Without a baseline, "better" means that it beats every rival.
        differences: for each design, (estimate, low, high) of its mean less the baseline's, or else the
            pick's. The intervals hold together, however the study stopped. NaN if it cannot be judged.
        ratios: the same, for its mean over that one; None where the means are not clearly positive.
        outlook: (estimate, low, high) of the pick's true mean, with the luck of winning taken out.
            None if there is no pick, and with `objectives`.
        effects: for each parameter of the designs, and each of its levels, the probability that the best
            design has it. With `top` or `objectives`, it is that level's expected share of the selection.
        next, reading: from `advise`: the samples to run of each name, and how the results were read.
        next_rows: from `advise`, if paired: the seeds or rows for those samples, up to 10,000 for a name.
    """

    best: Any
    selected: list[Any]
    prob_best: float
    expected_loss: float | None
    names: list[str]
    counts: list[int]
    means: list[float]
    estimates: list[float]
    probabilities: list[float]
    intervals: list[tuple[float, float]]
    failures: list[int]
    failed: list[Failure]
    stopped: str | None
    guarantee: Guarantee | None
    could_miss: float | None
    outputs: dict[str, list[float]]
    prob_feasible: list[float]
    closest: Any
    _shown: Shown
    _record: Record
    warnings: list[str] = field(default_factory=list)
    next: dict[str, int] = field(default_factory=dict)
    reading: list[str] = field(default_factory=list)
    next_rows: dict[str, list[str]] = field(default_factory=dict)
    _row_title: str = ""
    spent: float | None = None
    prob_best_new: float | None = None
    risk: float = np.nan
    holdup: str | None = None
    causes: list[Cause] = field(default_factory=list)
    journal: PathLike | None = None

    @property
    def verdict(self) -> str:
        return self._shown.verdict.word

    @property
    def differences(self) -> list[Range]:
        return list(map(tuple, self._shown.verdict.differences.tolist()))

    @property
    def ratios(self) -> list[Range | None]:
        return [None if np.isnan(each[0]) else tuple(each) for each in self._shown.verdict.ratios.tolist()]

    @property
    def outlook(self) -> Range | None:
        return self._shown.verdict.outlook

    @cached_property
    def effects(self) -> dict[str, dict[Any, float]]:
        return grids.effects_of(self._axes, self.probabilities) if self._axes else {}

    @cached_property
    def _axes(self) -> Axes | None:
        return self._shown.options.axes or Axes.if_any(self._shown.designs, self.names)

    def to_dict(self) -> dict[str, Any]:
        selected = [self.names[index] for index in self._shown.selected]
        baseline = self._shown.options.baseline
        return {
            "format": 1,
            "best": selected[0] if selected else None,
            "selected": selected,
            "prob_best": finite(self.prob_best),
            "expected_loss": self.expected_loss,
            "alternatives": [self._alternative(index) for index in range(len(self.names))],
            "next": self.next,
            "reading": self.reading,
            "tied": [self.names[index] for index in self._shown.tied],
            "minimize": self._shown.options.minimize,
            "model": self._shown.model,
            "tolerance": self._shown.options.given_tolerance,
            "top": self._shown.top,
            "guarantee": self.guarantee and self.guarantee._asdict(),
            "stopped": self.stopped,
            "failed": [failure._asdict() for failure in self.failed],
            "causes": [each._asdict() | {"first": each.first._asdict()} for each in self.causes],
            "warnings": self.warnings,
            "paired": self._shown.paired,
            "could_miss": self.could_miss,
            "next_rows": self.next_rows,
            **self._shown.options.about_outputs(),
            "closest": None if self._shown.closest is None else self.names[self._shown.closest],
            "baseline": None if baseline is None else self.names[baseline],
            "verdict": self.verdict,
            "differences": [list(map(finite, each)) for each in self.differences],
            "ratios": [each and list(map(finite, each)) for each in self.ratios],
            "outlook": self.outlook and list(map(finite, self.outlook)),
            "instances": self._shown.options.instances,
            "prob_best_new": self.prob_best_new,
            "spent": self.spent,
            "risk": finite(self.risk),
            "holdup": self.holdup,
            "effects": {
                name: {str(level): chance for level, chance in chances.items()}
                for name, chances in self.effects.items()
            },
        }

    def to_frame(self, each: str = "alternative") -> "polars.DataFrame":
        """A row for each alternative, with its parameters as columns. Or, with each="sample", the samples."""
        if one_of("kind of row", each, ("alternative", "sample")) == "sample":
            return frames.of_samples(self._record, self._shown.designs)
        return frames.of_designs(self.names, self._shown.designs, self._columns())

    def report(self, path: PathLike) -> None:
        """Writes one page of HTML, which needs no network and no other file."""
        check_apart([("its journal", self.journal), ("the report", path)])
        super().report(path)

    def _columns(self) -> dict[str, np.ndarray]:
        def ranged(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
            return dict(zip((name, f"{name}_low", f"{name}_high"), values.T, strict=True))

        shown, (low, high) = self._shown, np.array(self.intervals).T
        columns = {
            "selected": np.isin(np.arange(len(self.names)), shown.selected),
            "count": self.counts,
            "failures": self.failures,
            "mean": self.means,
            **{"estimate": self.estimates, "low": low, "high": high},
            "prob_best": self.probabilities,
            **({"prob_feasible": self.prob_feasible} if shown.options.constraints else {}),
            **({} if shown.options.objectives else ranged("difference", shown.verdict.differences)),
            **({} if shown.options.objectives else ranged("ratio", shown.verdict.ratios)),
            **({"next": [self.next.get(name, 0) for name in self.names]} if self.next else {}),
            **{f"mean_{name}": means for name, means in self.outputs.items()},
        }
        return {name: np.array(values) for name, values in columns.items()}

    def plot(self, path: PathLike | None = None, *, over: str | Sequence[str] | None = None) -> "Figure":
        """The posteriors, P(best) and where the samples went. Saved to `path`, if one is given.

        Or the means `over` one or two parameters, which is the default for the smooth model.
        With `objectives`, the default is the front.
        """
        check_apart([("its journal", self.journal), ("the plot", path)])
        return plot.finish(self._figure() if over is None else self._surface(over), path)

    def _figure(self) -> "Figure":
        return self._surface(None) if self._shown.options.axes else self._standings()

    @property
    def _axis_title(self) -> str:
        return self._shown.subject + " in seconds" * bool(self._shown.unit.name)

    def _surface(self, over: str | Sequence[str] | None) -> "Figure":
        sign, is_feasible = -1 if self._shown.options.minimize else 1, ~(np.array(self.prob_feasible) <= 0.5)
        merits = np.where(is_feasible, sign * np.array(self.estimates), np.nan)
        places, shown = grids.plotted(self._axes, over, merits), self._shown
        assert self._axes is not None
        intervals, counts = np.array(self.intervals), np.array(self.counts)
        return surface(self._axes, places, merits, sign, intervals, counts, shown.selected, self._axis_title)

    def _standings(self) -> "Figure":
        renderer = self._renderer()
        shown = renderer.ranked(renderer.contenders())
        columns = (renderer.compared(), self.intervals, self.probabilities, self.counts)
        figure = plot.standings(
            [self.names[index] for index in shown],
            np.isin(shown, self._shown.selected),
            *(np.array(column)[shown] for column in columns),
            chance=self._shown.wording.chance,
            statistic=self._axis_title,
            feasible=np.array(self.prob_feasible)[shown] if self._shown.options.constraints else None,
        )
        if len(shown) < len(self.names):
            figure.suptitle(f"The {len(shown)} likeliest of {len(self.names):,} alternatives")
        return figure

    def _alternative(self, index: int) -> dict[str, Any]:
        return {
            "name": self.names[index],
            "count": self.counts[index],
            "mean": finite(self.means[index]),
            "prob_best": finite(self.probabilities[index]),
            "interval": list(map(finite, self.intervals[index])),
            "failures": self.failures[index],
            "flag": self._shown.flags.get(index),
            "estimate": finite(self.estimates[index]),
            "outputs": {name: finite(means[index]) for name, means in self.outputs.items()},
            "prob_feasible": finite(self.prob_feasible[index]),
        }

    def _parts(self) -> list[str | Table]:
        return self._renderer().parts()

    def _renderer(self) -> TextRenderer:
        return TextRenderer(self, self._shown)

    def _page(self) -> Page:
        return HtmlRenderer(self._renderer(), self._record).page()

    def _landscape(self) -> list[Picture]:
        """The grid, if the designs make one."""
        axes = self._axes
        if not axes or not len(axes.varied) or (len(axes.varied) < 2 and axes.is_text[axes.varied[0]]):
            return []
        return [Picture(self._surface(None), f"The {self._shown.subject} by the parameters of the designs")]
