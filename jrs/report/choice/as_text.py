"""A choice in words and tables."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jrs.core.errors import listed
from jrs.core.options import USUAL_CONFIDENCE, Options
from jrs.report.choice.next_rows import in_ranges
from jrs.report.choice.verdict import Verdict
from jrs.report.choice.verdict_text import VerdictText
from jrs.report.choice.wording import Wording
from jrs.report.text import UNKNOWN, Table, Unit, counted, probability

_MOST_ROWS = 20
_OUTPUTS_A_TABLE = 4
_CLEAR_CONFIDENCE = 0.9  # below this confidence, the result says in words that the leaders are not separated
_STOPS = {
    "budget": "Stopped at the budget, after {samples}.",
    "confidence": "Stopped on reaching the confidence asked for, after {samples}.",
    "guarantee": "Stopped when screening ended, after {samples}.",
    "threshold": "Stopped by the policy's own rule, after {samples}.",
    "tie": "Stopped after {samples}, all of them equal.",
    "constant": "Stopped after {samples}: no alternative varies.",
    "failures": "Stopped after {samples}: the simulator kept failing.",
    "time": "Stopped at the time limit, after {samples}.",
    "instances": "Stopped after {samples}: every alternative has run every instance.",
    "cost": "Stopped at the limit on the cost, after {samples}.",
    "tolerance": "Stopped after {samples}: the tolerance is a percent of about zero.",
    None: "{samples} in all.",
}


class Shown(NamedTuple):
    """What a choice's text, picture and JSON need beside its attributes. Alternatives are by index."""

    options: Options
    wording: Wording
    model: str
    top: int
    paired: bool
    heading: str
    subject: str
    selected: list[int]
    tied: list[int]
    closest: int | None
    sure: float
    spent: int
    flags: dict[int, str]
    verdict: Verdict
    walkover: str
    unit: Unit
    caveat: str
    designs: Sequence[Any]
    learned: list[str]


class TextRenderer:
    def __init__(self, choice: Any, shown: Shown) -> None:
        self.choice, self.shown = choice, shown

    def parts(self) -> list[str | Table]:
        verdict = " ".join([*self.rivals(), *self.margin()])
        return [
            *self.choice.reading,
            " ".join([self.headline(), *self._sureness(), *self.unsettled(), self.ending(), *self.holdup()]),
            *self.list_parts(),
            *filter(None, [verdict]),
            *self.guarantee_parts(),
            *self._tables(),
            *self.grid_parts(),
            *self.rarity_parts(),
            *self.next_parts(),
        ]

    def ending(self) -> str:
        is_of_file = bool(self.choice.reading)  # which has no budget
        reason = None if is_of_file or self.shown.walkover else self.choice.stopped
        stop = _STOPS.get(reason, f"Stopped on {reason}, after {{samples}}.")
        stop = stop.format(samples=counted(self.shown.spent, "sample"))
        return stop if self.choice.spent is None else f"{stop} {self._spending()}"

    def _tables(self) -> list[str | Table]:
        shown = self.contenders()
        parts: list[str | Table] = [self._table(shown), *self._output_tables(shown)]
        if len(shown) < len(self.choice.names):
            rest = max(
                np.nansum(self.choice.probabilities) - np.nansum(np.take(self.choice.probabilities, shown)), 0
            )
            parts.append(
                f"{len(self.choice.names) - len(shown):,} more are not shown; together they hold {rest:.3f}."
            )
        options, selected, chance = self.shown.options, self.shown.selected, self.shown.wording.chance
        if (
            self._states_chance()
            and options.tolerance
            and self.choice.prob_best > self.choice.probabilities[selected[0]] + 0.001
        ):
            parts.append(f"The table's {chance} has no tolerance, so it is lower than the one above.")
        rivals = [index for index in shown if index != self.shown.verdict.reference]
        is_wanted = selected and len(rivals) > 1 and (options.baseline is not None or self.shown.unit.name)
        if is_wanted and (columns := (text := self.verdict_text()).columns(rivals)):
            title = f"Against {text.reference}, with intervals that all hold at {100 * text.level:g}%:"
            parts += [title, self.beside_names(rivals, columns.items())]
        return parts

    def verdict_text(self) -> VerdictText:
        shown, options = self.shown, self.shown.options
        tolerance = options.tolerance_of(options.objective)
        in_words = (
            f"{tolerance:g}{' s' * bool(shown.unit.name and not options.in_percent)}" if tolerance else ""
        )
        about = shown.subject, options.minimize, in_words, options.confidence or USUAL_CONFIDENCE, shown.unit
        return VerdictText(shown.verdict, self.choice.names, shown.selected[0], *about)

    @property
    def _has_verdict(self) -> bool:
        shown = self.shown
        return bool(shown.selected and shown.top == 1 and not shown.walkover and shown.verdict.outlook)

    def rivals(self) -> list[str]:
        """Whether the pick is shown to beat them, where there is no baseline."""
        if not self._has_verdict or self.shown.options.baseline is not None or self.shown.tied:
            return []
        return self.verdict_text().against_rivals(self.is_clear)

    def margin(self) -> list[str]:
        """By how much the pick leads, and what to expect of it."""
        if not self._has_verdict:
            return []
        text = self.verdict_text()
        if self.shown.options.baseline is not None:
            return [*text.against_baseline(), *text.outlook()]
        return [*(text.against_closest() if self.rivals() else []), *text.outlook()]

    @property
    def is_clear(self) -> bool:
        return self.choice.prob_best >= _CLEAR_CONFIDENCE

    def _spending(self) -> str:
        spent = self.choice.spent
        amount = f"{spent:,.0f}" if spent >= 1000 else f"{spent:.4g}"
        return f"They took {amount} s." if self.shown.options.cost == "time" else f"They cost {amount}."

    def list_parts(self) -> list[str]:
        if not (count := self.shown.options.instances) or not self.shown.selected:
            return []
        said, chance = f"This is about the mean over these {count:,} instances.", self.choice.prob_best_new
        event = self.shown.wording.event
        if chance is None:
            return [said]
        return [f"{said} For new instances of the same kind, P({event}) = {probability(chance)}."]

    def grid_parts(self) -> list[str | Table]:
        if not self.shown.options.axes or not self.shown.selected or not self.choice.effects:
            return []
        rows = []
        for name, chances in self.choice.effects.items():
            likely = sorted(chances, key=lambda level: -chances[level])
            likely = [level for place, level in enumerate(likely) if not place or chances[level] >= 0.02]
            if len(chances) > 1:
                rows.append([name, listed([f"{level} ({chances[level]:.2f})" for level in likely], 3)])
        is_one = self.shown.top == 1 and not self.shown.options.objectives
        title = "likeliest levels in the best" if is_one else "commonest levels in the selection"
        return [Table(["parameter", title], rows), *self.shown.learned]

    def rarity_parts(self) -> list[str]:
        if self.choice.could_miss is None or self.choice.could_miss > 0.4:
            return []
        whose = "The winner's samples" if len(self.shown.selected) == 1 else "A selected design's samples"
        return [f"{whose} could have missed an outcome rarer than 1 in {1 / self.choice.could_miss:,.0f}."]

    def next_parts(self) -> list[str]:
        planned = {name: f"{count:,} of {name}" for name, count in self.choice.next.items() if count}
        shortened = len(planned) > 5 * _MOST_ROWS
        for name, labels in self.choice.next_rows.items():
            ranges = in_ranges(labels)
            planned[name] += f" ({self.choice._row_title} {listed(ranges, _MOST_ROWS)})"
            shortened |= len(ranges) > _MOST_ROWS
        more = " --json lists them all." if shortened else ""
        return [f"Run next: {listed(list(planned.values()), 5 * _MOST_ROWS)}.{more}"] if planned else []

    def compared(self) -> list[float]:
        """Sample means over different seeds would not compare."""
        return self.choice.estimates if self.shown.heading != "mean" else self.choice.means

    def guarantee_parts(self) -> list[str]:
        if self.choice.guarantee is None:
            return []
        holds, confidence, tolerance, survivors = self.choice.guarantee
        if not holds:
            return [f"The guarantee does not hold. The survivors are: {listed(survivors, 100) or 'none'}."]
        return [
            f"Guarantee: for normal outputs, this procedure is right with probability {confidence:g} or more "
            f"whenever the best leads by {tolerance:g} or more.{self.shown.caveat}"
        ]

    def headline(self) -> str:
        shown = self.shown
        if shown.walkover:
            return shown.walkover
        if shown.closest is not None:
            limits, closest = map(str, shown.options.constraints), self.choice.names[shown.closest]
            return (
                f"No alternative is likely to meet {' and '.join(limits)}. "
                f"P(none does) = {probability(shown.sure)}. The closest is {closest}."
            )
        if not shown.selected:
            return "There is nothing to select yet."
        if shown.options.baseline is not None:
            return self.verdict_text().headline(shown.wording.aim)
        return self._selection()

    @property
    def has_chance(self) -> bool:
        """Whether the headline goes on to P(best)."""
        return bool(self.shown.selected) and not self.shown.walkover and self._states_chance()

    def _sureness(self) -> list[str]:
        if not self.has_chance or np.isnan(self.choice.prob_best):
            return []
        loss = self.loss() and f", expected loss {self.loss()}"
        return [f"P({self.shown.wording.event}) = {probability(self.choice.prob_best)}{loss}."]

    def unsettled(self) -> list[str]:
        if not self.has_chance:
            return []
        if np.isnan(self.choice.prob_best):
            return ["There are too few samples to say how sure that is."]
        if tied := [self.choice.names[index] for index in self.shown.tied]:
            return [f"These {len(tied):,} tie: {listed(tied)}."]
        if self.is_clear or self.choice.stopped == "guarantee":
            return []
        return [f"The samples do not yet {self.shown.wording.unsettled}."]

    def holdup(self) -> list[str]:
        """Of a study that was asked for a confidence, and has not reached it."""
        is_open = self.shown.options.confidence and not self.choice.guarantee and not self.shown.walkover
        return (
            [self.choice.holdup]
            if is_open and self.choice.holdup and self.choice.stopped != "threshold"
            else []
        )

    def _states_chance(self) -> bool:
        """Whether the headline does. Beside a baseline, it matters only among several rivals."""
        if self.shown.options.baseline is None:
            return bool(self.shown.selected)
        return self.shown.verdict.word == "better" and len(self.choice.names) > 2

    @property
    def aim(self) -> str:
        return self.shown.wording.aim

    def _selection(self) -> str:
        names = [self.choice.names[index] for index in self.shown.selected]
        title = self.shown.wording.title
        if self.shown.options.constraints and self.choice.prob_best < 0.5:  # others may yet prove feasible
            title = f"Leading so far, of those that seem feasible ({self.shown.wording.aim})"
        return f"{title}: {listed(names, 5 * _MOST_ROWS)}."

    def loss(self) -> str:
        loss = self.choice.expected_loss
        return "unknown" if loss is None else self.shown.unit.brief(loss)

    def contenders(self) -> list[int]:
        """Everything in a short list; of a long one, the selection and its likeliest rivals."""
        if len(self.choice.names) <= _MOST_ROWS:
            return list(range(len(self.choice.names)))
        chances = np.nan_to_num(self.choice.probabilities).round(6)
        order = np.lexsort((np.multiply(self.compared(), 1 if self.shown.options.minimize else -1), -chances))
        likely = int(np.clip(np.sum(chances >= 0.001), 5, _MOST_ROWS))
        first = self.shown.selected if self.shown.closest is None else [self.shown.closest]
        first = first if self.shown.options.baseline is None else [*first, self.shown.options.baseline]
        return list(dict.fromkeys([*first, *order[:likely].tolist()]))[:_MOST_ROWS]

    def ranked(self, indices: Sequence[int]) -> list[int]:
        """Best first. Those that are unlikely to be feasible come after the others."""
        merits = np.take(self.choice.estimates, indices) * (-1 if self.shown.options.minimize else 1)
        is_out = np.take(self.choice.prob_feasible, indices) <= 0.5
        is_other = ~np.isin(indices, self.shown.selected)
        return np.take(indices, np.lexsort((is_other, -merits, is_out))).tolist()

    def estimates(self, shown: list[int]) -> dict[str, list[str]]:
        """Columns of text, by their headings."""
        intervals, unit = [self.choice.intervals[index] for index in shown], self.shown.unit
        widths = [high - low for low, high in intervals[: 2 * _MOST_ROWS] if -np.inf < low < high < np.inf]
        error = sorted(widths)[(len(widths) - 1) // 2] / 2 if widths else 0.0
        return {
            self.shown.heading: [unit.figure(self.compared()[index], error) for index in shown],
            "95% interval": [
                self.shown.flags.get(index) or unit.interval(low, high, error)
                for index, (low, high) in zip(shown, intervals, strict=True)
            ],
        }

    def counts(self, shown: list[int]) -> dict[str, list[str]]:
        columns = {"samples": self.choice.counts} | (
            {"failed": self.choice.failures} if self.choice.failed else {}
        )
        return {title: [f"{column[index]:,}" for index in shown] for title, column in columns.items()}

    def _table(self, shown: list[int]) -> Table:
        columns = self.counts(shown) | self.estimates(shown)
        columns[self.shown.wording.chance] = [
            probability(self.choice.probabilities[index]) for index in shown
        ]
        return self.beside_names(shown, columns.items())

    def outputs(self, shown: list[int]) -> list[tuple[str, list[str]]]:
        """The sample means of the outputs that have no column yet; first those with constraints."""
        options = self.shown.options
        known = options.objectives or ([options.objective] if self.shown.heading == "mean" else [])
        names = [name for name in self.choice.outputs if name not in known]
        chances = [probability(self.choice.prob_feasible[index]) for index in shown]
        columns = [("P(feasible)", chances)] if options.constraints else []
        for name in sorted(names, key=lambda name: name not in options.constrained):
            means = self.choice.outputs[name]
            columns.append((f"mean {name}", [f"{means[at]:.5g}".replace("nan", UNKNOWN) for at in shown]))
        return columns

    def _output_tables(self, shown: list[int]) -> list[Table]:
        columns = self.outputs(shown)
        starts = range(0, len(columns), _OUTPUTS_A_TABLE)
        return [self.beside_names(shown, columns[start : start + _OUTPUTS_A_TABLE]) for start in starts]

    def beside_names(self, shown: list[int], columns: Iterable[tuple[str, list[str]]]) -> Table:
        titles, cells = zip(
            ("alternative", [self.choice.names[index] for index in shown]), *columns, strict=True
        )
        return Table(titles, list(zip(*cells, strict=True)))
