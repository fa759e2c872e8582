"""A verdict in words, and as columns of a table."""

from typing import NamedTuple

import numpy as np

from jrs.core.errors import listed
from jrs.report.choice.verdict import Verdict
from jrs.report.text import RATIO, Unit


class VerdictText(NamedTuple):
    """`pick` is an index. `subject` is as in "mean cost". `tolerance` is in words, or empty."""

    verdict: Verdict
    names: list[str]
    pick: int
    subject: str
    minimize: bool
    tolerance: str
    level: float
    unit: Unit

    @property
    def reference(self) -> str:
        return self.names[self.verdict.reference or 0]

    def headline(self, aim: str) -> str:
        """Of a study that has a baseline."""
        verdict, beyond = self.verdict, f" by more than {self.tolerance}" if self.tolerance else ""
        if verdict.word == "better":
            return f"{self.names[self.pick]} is better than the baseline, {self.reference} ({aim})."
        if verdict.word == "keep" and verdict.infeasible:
            return f"No alternative is feasible ({aim}), so none replaces the baseline, {self.reference}."
        if verdict.word == "keep":
            return f"Keep the baseline, {self.reference} ({aim}). No rival beats it{beyond}."
        rivals = listed([self.names[index] for index in verdict.open])
        caveat = f" These may yet beat it{beyond}: {rivals}." if rivals else ""
        return f"Unsure: no rival is shown to beat the baseline, {self.reference} ({aim}).{caveat}"

    def against_baseline(self) -> list[str]:
        sentences = [f"{self.reference} does not meet the constraints."] if self.verdict.infeasible else []
        rival = self.pick if self.pick != self.verdict.reference else self._closest()
        return sentences + ([] if rival is None else self._beside(rival, self.verdict.reference))

    def against_rivals(self, seems_sure: bool) -> list[str]:
        """Of a study that has no baseline."""
        verdict, sentences = self.verdict, []
        rivals = listed([self.names[index] for index in verdict.open])
        if verdict.word == "better":
            sentences = [f"{self.reference} is shown to beat every rival."]
        elif rivals:
            caution = " P(best) does not rule out a tie." if seems_sure else ""
            claim = f"may be as good as {self.reference}"
            claim = f"These {claim}: {rivals}" if len(verdict.open) > 1 else f"{rivals} {claim}"
            sentences = [f"{claim}.{caution}"]
            if self.tolerance and verdict.is_safe:
                sentences.append(f"No rival beats it by more than {self.tolerance}.")
        return sentences

    def against_closest(self) -> list[str]:
        return [] if (rival := self._closest()) is None else self._beside(self.pick, rival)

    def outlook(self) -> list[str]:
        if self.verdict.outlook is None or not np.isfinite(self.verdict.outlook).all():
            return []
        start = "With the luck of winning taken out, expect" if self.verdict.has_luck else "Expect"
        expected = self.unit.ranged(self.verdict.outlook)
        return [f"{start} a {self.subject} of {expected} from {self.names[self.pick]}."]

    def columns(self, rivals: list[int]) -> dict[str, list[str]]:
        """Their differences and ratios, if any are known."""
        ranges = {
            "difference": (self.verdict.differences, self.unit, "+"),
            "ratio": (self.verdict.ratios, RATIO, ""),
        }
        return {
            title: [unit.ranged(each, sign) for each in values[rivals]]
            for title, (values, unit, sign) in ranges.items()
            if not np.isnan(values[rivals]).all()
        }

    def _closest(self) -> int | None:
        """The rival that looks best. One that is shown to be infeasible comes last."""
        ahead = self.verdict.differences[:, 0] * (-1 if self.minimize else 1)
        known = [
            index for index in np.flatnonzero(np.isfinite(ahead)).tolist() if index != self.verdict.reference
        ]
        contenders = [index for index in known if index in self.verdict.open or ahead[index] <= 0]
        return max(contenders, key=ahead.__getitem__, default=None)

    def _beside(self, first: int, second: int | None) -> list[str]:
        """One of the two is the reference."""
        is_reference = first == self.verdict.reference
        other = int((second if is_reference else first) or 0)
        gap, ratio = self.verdict.differences[other], self.verdict.ratios[other]
        if not np.isfinite(gap).all():
            return []
        if is_reference:
            gap, ratio = -gap[[0, 2, 1]], 1 / ratio[[0, 2, 1]]
        ours, theirs = self.names[first], self.names[second or 0]
        if self.unit.name and np.isfinite(ratio).all():
            speed, interval = RATIO.parts(1 / ratio[[0, 2, 1]])
            caveat = f" ({interval})" if ratio[1] < ratio[2] else ""
            return [f"Compared with {theirs}, {ours} is {speed} times as fast{caveat}."]
        side, size = ("above", gap) if gap[0] >= 0 else ("below", -gap[[0, 2, 1]])
        times = f" The ratio is {RATIO.ranged(ratio)}." if np.isfinite(ratio).all() else ""
        return [f"The {self.subject} of {ours} is {self.unit.ranged(size)} {side} that of {theirs}.{times}"]
