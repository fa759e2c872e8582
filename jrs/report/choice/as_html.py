"""A choice as a report, for a reader who was not there."""

import numpy as np

from jrs.core.errors import listed
from jrs.core.options import USUAL_CONFIDENCE
from jrs.report import plot
from jrs.report.choice.as_text import TextRenderer
from jrs.report.choice.frames import parameters_of
from jrs.report.choice.record import Record
from jrs.report.page import Bars, Page, Part, Picture, Section, Sortable, repeating
from jrs.report.text import UNKNOWN, Detail, Hint, Table, counted, percent, probability

_MOST_BARS, _MOST_FAILURES, _MOST_OUTPUTS, _MOST_ROWS = 12, 20, 12, 30_000


class HtmlRenderer:
    def __init__(self, renderer: TextRenderer, record: Record) -> None:
        self._renderer, self._record = renderer, record
        self._choice, self._shown, self._options = renderer.choice, renderer.shown, renderer.shown.options

    def page(self) -> Page:
        renderer, choice = self._renderer, self._choice
        is_shown = self._shown.verdict.word == "better"
        holds = choice.guarantee is not None and choice.guarantee.holds
        sure = [
            " ".join([*self._sureness(), *(renderer.rivals() if is_shown else [])]),
            " ".join(renderer.margin()),
            *renderer.list_parts(),
            *(renderer.guarantee_parts() if holds else []),
            renderer.ending(),
        ]
        caveats = [
            *renderer.unsettled(),
            *renderer.holdup(),
            "" if is_shown else " ".join(renderer.rivals()),
            *([] if holds else renderer.guarantee_parts()),
            *(each for each in choice.warnings if not isinstance(each, Hint | Detail)),
            self._failing() if any(isinstance(each, Detail) for each in choice.warnings) else "",
            *renderer.rarity_parts(),
        ]
        hints = [each for each in choice.warnings if isinstance(each, Hint)]
        sections = [
            Section("The differences", self._differences()),
            Section("The front" if self._options.objectives else "The grid", self._landscape()),
            Section("Where the samples went", [*self._samples(), *renderer.next_parts(), *hints]),
            Section("How the confidence grew", self._growth()),
            Section("Failures", self._failures()),
            Section("All alternatives", [self._table(), *self._terms()]),
            Section("How the results were read", choice.reading),
            repeating(self._record.setup.spec.call),
        ]
        return Page(self._answer(), list(filter(None, sure)), list(filter(None, caveats)), sections)

    def _answer(self) -> str:
        renderer, shown, names = self._renderer, self._shown, self._choice.names
        if not renderer.has_chance or self._options.baseline is not None or len(names) < 2:
            return renderer.headline()
        is_settled = not renderer.unsettled()
        if self._options.objectives:
            some = (
                listed([names[index] for index in shown.selected])
                if len(shown.selected) <= 3
                else len(shown.selected)
            )
            claim = "the front has" if is_settled else "the front so far has"
            return f"Of {len(names):,} alternatives, {claim} {some} ({renderer.aim})."
        picks = listed([names[index] for index in shown.selected])
        claim = "is the best" if shown.top == 1 else f"are the best {len(shown.selected):,}"
        claim = claim if is_settled else "leads so far" if shown.top == 1 else "lead so far"
        near = ", or within the tolerance of it" if self._options.tolerance and is_settled else ""
        return f"Of {len(names):,} alternatives, {picks} {claim}{near} ({renderer.aim})."

    def _sureness(self) -> list[str]:
        renderer, shown, chance = self._renderer, self._shown, self._choice.prob_best
        said = []
        if self._options.baseline is not None and shown.verdict.word != "unsure":
            said.append(f"That is shown at {self._level} confidence.")
        if renderer.has_chance and np.isfinite(chance):
            event = shown.wording.event
            if shown.top == 1 and not self._options.objectives:
                event = (
                    f"{self._choice.names[shown.selected[0]]} is {'the best' if event == 'best' else event}"
                )
            said.append(f"The probability is {percent(chance)} that {event}.")
        return said

    @property
    def _level(self) -> str:
        return f"{100 * (self._options.confidence or USUAL_CONFIDENCE):g}%"

    def _differences(self) -> list[Part]:
        renderer, shown, verdict = self._renderer, self._shown, self._shown.verdict
        if self._options.objectives:
            return []
        rows = renderer.ranked(renderer.contenders())
        rivals = [index for index in rows if index != verdict.reference]
        best = f"{'Smaller' if self._options.minimize else 'Larger'} is better."
        if shown.top > 1 or not shown.selected or np.isnan(verdict.differences[rivals]).all():
            values = np.c_[renderer.compared(), self._choice.intervals][rows]
            bars = self._bars(rows, renderer.estimates(rows), values)._replace(from_zero=False)
            return [f"Each alternative's {shown.subject}, with its interval. {best}", bars, *self._rest(rows)]
        columns = renderer.verdict_text().columns(rivals)
        if self._options.constraints:
            columns |= dict(renderer.outputs(rivals)[:1])
        said = (
            f"Each alternative's {shown.subject}, less that of {renderer.verdict_text().reference}. {best} "
            f"The intervals all hold together at {self._level}. One that crosses the line leaves "
            "room for a tie."
        )
        return [said, self._bars(rivals, columns, verdict.differences[rivals]), *self._rest(rows)]

    def _bars(self, rows: list[int], columns: dict[str, list[str]], values: np.ndarray) -> Bars:
        table = self._renderer.beside_names(rows, columns.items())
        return Bars(table, values, np.isin(rows, self._shown.selected).tolist())

    def _rest(self, rows: list[int]) -> list[str]:
        rest = len(self._choice.names) - len(rows)
        return [f"These are the likeliest. The table below has {rest:,} more."] if rest else []

    def _landscape(self) -> list[Part]:
        if not any(self._choice.counts):
            return []
        parts: list[Part] = [*self._choice._landscape(), *self._renderer.grid_parts()]
        if parts and self._options.constraints and not self._options.objectives:
            parts.insert(1, "Designs that are likely to break a constraint are left blank.")
        if not self._options.objectives or not (rows := self._shown.selected[: 5 * _MOST_BARS]):
            return parts
        said = (
            "The front is the alternatives that no other beats on every objective. Each ± is a 95% interval."
        )
        return [
            said,
            parts[0],
            self._renderer.beside_names(rows, self._renderer.estimates(rows).items()),
            *parts[1:],
        ]

    def _samples(self) -> list[Part]:
        counts = np.array(self._choice.counts)
        rows = np.argsort(-counts, kind="stable")[:_MOST_BARS].tolist()
        parts: list[Part] = [self._bars(rows, self._renderer.counts(rows), counts[rows])]
        if rest := len(counts) - len(rows):
            parts.append(
                f"The other {rest:,} had {counted(counts.sum() - counts[rows].sum(), 'sample')} in all."
            )
        return parts

    def _growth(self) -> list[Part]:
        choice, event = self._choice, self._shown.wording.event
        if np.isnan(choice.prob_best) or len(choice.names) < 2:
            return []
        samples, chances = self._record.growth(self._shown.selected)
        if not len(samples):
            return []
        title, confidence = (
            f"P({event})",
            self._options.confidence if self._options.baseline is None else None,
        )
        figure = plot.growth(
            np.r_[samples, sum(choice.counts)], np.r_[chances, choice.prob_best], title, confidence
        )
        picks = listed([choice.names[index] for index in self._shown.selected], 2)
        part = "the first rows of each alternative" if choice.reading else "the samples up to then"
        return [
            f"Each point judges the final selection ({picks}) by {part}.",
            Picture(figure, f"{title} went from {chances[0]:.2f} to {choice.prob_best:.2f}"),
        ]

    def _failing(self) -> str:
        designs = counted(sum(map(bool, self._choice.failures)), "alternative")
        return f"{counted(len(self._choice.failed), 'sample')} of {designs} failed."

    def _failures(self) -> list[Part]:
        causes, spec, rows = self._choice.causes, self._record.setup.spec, []
        for _, times, (name, seed, reason) in causes[:_MOST_FAILURES]:
            where = UNKNOWN if seed is None else spec.described(seed)
            rows.append((reason, f"{sum(times.values()):,}", listed(list(times), 3), f"{name}, {where}"))
        rest = [f"There were {len(causes) - len(rows):,} other causes."] * (len(causes) > len(rows))
        return (
            [self._failing(), Table(("first reason", "times", "for", "first"), rows), *rest] if rows else []
        )

    def _table(self) -> Sortable:
        renderer, choice = self._renderer, self._choice
        rows = renderer.ranked(range(len(choice.names)))
        rows = list(dict.fromkeys([*(self._shown.selected if len(rows) > 1000 else ()), *rows]))[:_MOST_ROWS]
        parameters = parameters_of(self._shown.designs, choice.names)
        texts = [
            (name, [UNKNOWN if values[at] is None else str(values[at]) for at in rows])
            for name, values in parameters.items()
        ]
        if not parameters or not all(f"{name}=" in choice.names[0] for name in parameters):
            texts.insert(0, ("alternative", [choice.names[index] for index in rows]))
        columns = [
            *texts,
            *renderer.counts(rows).items(),
            *renderer.estimates(rows).items(),
            (self._shown.wording.chance, [probability(choice.probabilities[index]) for index in rows]),
            *renderer.outputs(rows)[:_MOST_OUTPUTS],
        ]
        header, cells = zip(*columns, strict=True)
        return Sortable(header, zip(*cells, strict=True), len(choice.names), len(texts))

    def _terms(self) -> list[str]:
        chance, heading = self._shown.wording.chance, self._shown.heading
        place = (
            "on the front"
            if self._options.objectives
            else "the best"
            if self._shown.top == 1
            else "among the best"
        )
        said = "A sample is the result of one run. "
        said += f"{chance} is the probability that an alternative is truly {place}"
        said += ", with no tolerance." if self._options.tolerance else "."
        if heading.startswith("paired"):
            said += f" The {heading} is corrected for how hard each alternative's seeds or instances were."
        elif heading.startswith("smoothed"):
            said += f" The {heading} also draws on the samples of like alternatives."
        return [said]
