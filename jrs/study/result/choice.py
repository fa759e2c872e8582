"""The result of a study: which alternative, how sure, and what the samples were."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import listed
from jrs.core.options import Options
from jrs.display import plot
from jrs.display.text import UNKNOWN, Report, Table, counted, figure, finite, probability
from jrs.files.text import PathLike
from jrs.questions.base import Wording
from jrs.study.live import Failure
from jrs.study.result.next_rows import in_ranges

_MOST_ROWS = 20
_OUTPUTS_A_TABLE = 4
_CLEAR_CONFIDENCE = 0.9  # below this confidence, the result says in words that the leaders are not separated
_STOPS = {
    "budget": "Stopped at the budget, after {samples}.",
    "confidence": "Stopped on reaching the confidence asked for, after {samples}.",
    "guarantee": "Stopped when screening ended, after {samples}.",
    "tie": "Stopped after {samples}, all of them equal.",
    "constant": "Stopped after {samples}: no alternative varies.",
    "failures": "Stopped after {samples}: the simulator kept failing.",
    "time": "Stopped at the time limit, after {samples}.",
    None: "{samples} in all.",
}


class Guarantee(NamedTuple):
    """Whether the selection is right with probability `confidence`, if the best leads by `tolerance`."""

    holds: bool
    confidence: float | None
    tolerance: float
    survivors: list[str]


class Shown(NamedTuple):
    """What a choice's text, picture and JSON need beside its attributes. Alternatives are by index."""

    options: Options
    wording: Wording
    model: str
    top: int
    paired: bool
    statistic: str
    subject: str
    selected: list[int]
    tied: list[int]
    closest: int | None
    sure: float
    spent: int
    flags: dict[int, str]


@dataclass(frozen=True, repr=False, eq=False)
class Choice(Report):
    """What `select`, `Study.result` and `advise` return. Lists are in the order of the designs.

    Attributes:
        best: the design with the best posterior mean; None while there are no samples, or if no
            design is likely to meet the constraints. `closest` is then the one that comes closest.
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
        stopped: "budget", "confidence", "guarantee", "time", "tie", "constant" or "failures"; None while
            it can go on.
        could_miss: an outcome this frequent, or rarer, may well be absent from the winner's samples.
            None if the model lists the outcomes, and for a quantile.
        guarantee: for the policy kn: whether it `holds`, and the `survivors`. Otherwise None.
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
    warnings: list[str] = field(default_factory=list)
    next: dict[str, int] = field(default_factory=dict)
    reading: list[str] = field(default_factory=list)
    next_rows: dict[str, list[str]] = field(default_factory=dict)
    _row_title: str = ""

    def to_dict(self) -> dict[str, Any]:
        selected = [self.names[index] for index in self._shown.selected]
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
            "tolerance": self._shown.options.tolerance,
            "top": self._shown.top,
            "guarantee": self.guarantee and self.guarantee._asdict(),
            "stopped": self.stopped,
            "failed": [failure._asdict() for failure in self.failed],
            "warnings": self.warnings,
            "paired": self._shown.paired,
            "could_miss": self.could_miss,
            "next_rows": self.next_rows,
            **self._shown.options.about_outputs(),
            "closest": None if self._shown.closest is None else self.names[self._shown.closest],
        }

    def plot(self, path: PathLike | None = None) -> "plot.Figure":
        """The posteriors, P(best) and where the samples went. Saved to `path`, if one is given."""
        shown = self._contenders()
        columns = (self._compared(), self.intervals, self.probabilities, self.counts)
        figure = plot.standings(
            [self.names[index] for index in shown],
            np.isin(shown, self._shown.selected),
            *(np.array(column)[shown] for column in columns),
            chance=self._shown.wording.chance,
            statistic=self._shown.subject,
            feasible=np.array(self.prob_feasible)[shown] if self._shown.options.constraints else None,
        )
        if len(shown) < len(self.names):
            figure.suptitle(f"The {len(shown)} likeliest of {len(self.names):,} alternatives")
        return plot.finish(figure, path)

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
        samples = counted(self._shown.spent, "sample")
        reason = None if self.reading else self.stopped  # a file has no budget
        stop = _STOPS.get(reason, f"Stopped on {reason}, after {{samples}}.")
        answer = f"{self._answer()} {stop.format(samples=samples)}"
        return [
            *self.reading,
            answer,
            *self._guarantee_parts(),
            *self._tables(),
            *self._rarity_parts(),
            *self._next_parts(),
        ]

    def _tables(self) -> list[str | Table]:
        shown, known = (
            self._contenders(),
            [self._shown.options.objective] if self._heading() == "mean" else [],
        )
        parts: list[str | Table] = [self._table(shown), *self._output_tables(shown, known)]
        if len(shown) < len(self.names):
            rest = max(np.nansum(self.probabilities) - np.nansum(np.take(self.probabilities, shown)), 0)
            parts.append(
                f"{len(self.names) - len(shown):,} more are not shown; together they hold {rest:.3f}."
            )
        return parts

    def _rarity_parts(self) -> list[str]:
        if self.could_miss is None or self.could_miss > 0.4:
            return []
        whose = "The winner's samples" if len(self._shown.selected) == 1 else "A winner's samples"
        return [f"{whose} could have missed an outcome rarer than 1 in {1 / self.could_miss:,.0f}."]

    def _next_parts(self) -> list[str]:
        planned = {name: f"{count:,} of {name}" for name, count in self.next.items() if count}
        shortened = len(planned) > 5 * _MOST_ROWS
        for name, labels in self.next_rows.items():
            ranges = in_ranges(labels)
            planned[name] += f" ({self._row_title} {listed(ranges, _MOST_ROWS)})"
            shortened |= len(ranges) > _MOST_ROWS
        more = " --json lists them all." if shortened else ""
        return [f"Run next: {listed(list(planned.values()), 5 * _MOST_ROWS)}.{more}"] if planned else []

    def _compared(self) -> list[float]:
        """Sample means over different seeds would not compare."""
        return self.estimates if self._heading() != "mean" else self.means

    def _heading(self) -> str:
        return (
            "paired mean" if self._shown.paired and self._shown.statistic == "mean" else self._shown.statistic
        )

    def _guarantee_parts(self) -> list[str]:
        if self.guarantee is None:
            return []
        holds, confidence, tolerance, survivors = self.guarantee
        if not holds:
            return [f"The guarantee does not hold. The survivors are: {listed(survivors, 100) or 'none'}."]
        return [
            f"Guarantee: for normal outputs, this procedure is right with probability {confidence:g} or more "
            f"whenever the best leads by {tolerance:g} or more."
        ]

    def _answer(self) -> str:
        shown, wording = self._shown, self._shown.wording
        if shown.closest is not None:
            return (
                f"No alternative is likely to meet {' and '.join(map(str, shown.options.constraints))}. "
                f"P(none does) = {probability(shown.sure)}. The closest is {self.names[shown.closest]}."
            )
        if not shown.selected:
            return "There is nothing to select yet."
        answer = self._selection()
        if np.isnan(self.prob_best):
            return f"{answer} There are too few samples to say how sure that is."
        answer += f" P({wording.event}) = {probability(self.prob_best)}{self._loss()}."
        if shown.tied:
            return f"{answer} These {len(shown.tied):,} tie: {listed([self.names[i] for i in shown.tied])}."
        if self.prob_best < _CLEAR_CONFIDENCE and self.stopped != "guarantee":
            return f"{answer} The samples do not yet {wording.unsettled}."
        return answer

    def _selection(self) -> str:
        names = [self.names[index] for index in self._shown.selected]
        return f"{self._shown.wording.title}: {listed(names, 5 * _MOST_ROWS)}."

    def _loss(self) -> str:
        return f", expected loss {'unknown' if self.expected_loss is None else f'{self.expected_loss:.2g}'}"

    def _contenders(self) -> list[int]:
        """Everything in a short list; of a long one, the selection and its likeliest rivals."""
        if len(self.names) <= _MOST_ROWS:
            return list(range(len(self.names)))
        chances = np.nan_to_num(self.probabilities).round(6)
        order = np.lexsort(
            (np.multiply(self._compared(), 1 if self._shown.options.minimize else -1), -chances)
        )
        likely = int(np.clip(np.sum(chances >= 0.001), 5, _MOST_ROWS))
        first = self._shown.selected if self._shown.closest is None else [self._shown.closest]
        return list(dict.fromkeys([*first, *order[:likely].tolist()]))[:_MOST_ROWS]

    def _table(self, shown: list[int]) -> Table:
        widths = [
            high - low
            for low, high in (self.intervals[index] for index in shown)
            if low < high < np.inf and low > -np.inf
        ]
        error = sorted(widths)[(len(widths) - 1) // 2] / 2 if widths else 0.0

        def interval(index: int) -> str:
            low, high = self.intervals[index]
            if np.isinf(low) != np.isinf(high):
                return f"{figure(low, error)} or more" if np.isinf(high) else f"{figure(high, error)} or less"
            return self._shown.flags.get(index) or (
                f"{figure(low, error)} to {figure(high, error)}" if high >= low else UNKNOWN
            )

        columns = {
            "alternative": lambda index: self.names[index],
            "samples": lambda index: f"{self.counts[index]:,}",
            **({"failed": lambda index: f"{self.failures[index]:,}"} if self.failed else {}),
            self._heading(): lambda index: figure(self._compared()[index], error),
            "95% interval": interval,
            self._shown.wording.chance: lambda index: probability(self.probabilities[index]),
        }
        return Table(list(columns), [[cell(index) for cell in columns.values()] for index in shown])

    def _output_tables(self, shown: list[int], known: Collection[str | None]) -> list[Table]:
        """The sample means of the outputs not yet `known`, a few to a table; first those with constraints."""
        options = self._shown.options
        names = [name for name in self.outputs if name not in known]
        chances = {index: probability(self.prob_feasible[index]) for index in shown}
        columns = [("P(feasible)", chances)] if options.constraints else []
        for name in sorted(names, key=lambda name: name not in options.constrained):
            means = self.outputs[name]
            columns.append(
                (f"mean {name}", {index: f"{means[index]:.5g}".replace("nan", UNKNOWN) for index in shown})
            )
        starts = range(0, len(columns), _OUTPUTS_A_TABLE)
        return [
            Table(
                ["alternative", *(title for title, _ in some)],
                [[self.names[i], *(cells[i] for _, cells in some)] for i in shown],
            )
            for some in (columns[start : start + _OUTPUTS_A_TABLE] for start in starts)
        ]
