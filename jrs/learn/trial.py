"""Whether a learnt policy helps: a paired comparison with simple ones, on fresh replications."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jrs.core.options import Options
from jrs.engine.comparing import replicate
from jrs.engine.problem import Problem
from jrs.learn.family import Family
from jrs.policies.base import Policy
from jrs.report.text import Table, plus_minus

REPLICATIONS = 30_000


class PolicyTrial(NamedTuple):
    """`record` is a comparison as plain data. Its first policy is on trial, and is judged by `reward`."""

    record: dict[str, Any]
    reward: str

    @classmethod
    def of(
        cls,
        family: Family,
        policies: Mapping[str, Policy],
        replications: Callable[[Problem], int],
        options: Options,
        reward: str,
    ) -> "PolicyTrial":
        """The problems of a family's trial share the replications. Its figures are means over them."""
        records = [
            replicate(
                problem,
                policies,
                max(replications(problem) // len(family.trials), 2),
                replace(options, seed=(options.seed + place) % 2**64),
            ).to_dict()
            for place, problem in enumerate(family.trials)
        ]
        if family.is_single:
            return cls(records[0], reward)
        figures = {name: _mean_of([each["policies"][name] for each in records]) for name in policies}
        total = sum(each["replications"] for each in records)
        own = {"scenario": family.record, "replications": total, "policies": figures, "scenarios": records}
        return cls({key: records[0][key] for key in ("format", "seed", "select")} | own, reward)

    @property
    def extent(self) -> str:
        """What it ran, in words."""
        problems = self.record.get("scenarios")
        return f"{self.record['replications']:,} fresh replications" + (
            f" of {len(problems)} scenarios" if problems else ""
        )

    @property
    def differences(self) -> dict[str, tuple[float, float]]:
        """From each rival, with the standard error."""
        versus = next(iter(self.record["policies"].values()))["versus"]
        return {name: (each[self.reward], each[f"{self.reward}_se"]) for name, each in versus.items()}

    @property
    def verdict(self) -> str:
        """It has "won" if it beat every rival, and "lost" if any beat it. Otherwise it is "level"."""
        verdicts = {self.against(name) for name in self.differences}
        return "lost" if "lost" in verdicts else "level" if "level" in verdicts else "won"

    def against(self, rival: str) -> str:
        difference, error = self.differences[rival]
        return verdict_of(difference if self.reward == "pcs" else -difference, error)

    @property
    def best_rival(self) -> str:
        choose = min if self.reward == "pcs" else max
        return choose(self.differences, key=self.differences.__getitem__)

    def table(self) -> Table:
        rows = [
            (name, *(plus_minus(each[key], each[f"{key}_se"]) for key in ("pcs", "eoc")))
            for name, each in self.record["policies"].items()
        ]
        return Table(("policy", "PCS", "EOC"), rows)

    def sentence(self) -> str:
        """Of the strongest rival that the verdict rests on."""
        rivals = [name for name in self.differences if self.against(name) == self.verdict]
        rival = (min if self.reward == "pcs" else max)(rivals, key=self.differences.__getitem__)
        outcome = {
            "won": f"beat {rival}",
            "lost": f"lost to {rival}",
            "level": f"is level with {rival}, within two standard errors",
        }[self.verdict]
        return (
            f"The {next(iter(self.record['policies']))} policy {outcome}: its {self.reward.upper()} "
            f"differs by {plus_minus(*self.differences[rival], '+')}."
        )


def _mean_of(figures: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of one policy's, in independent comparisons."""
    found: dict[str, Any] = {}
    for key in ("pcs", "eoc"):
        found[key] = sum(each[key] for each in figures) / len(figures)
        found[f"{key}_se"] = math.hypot(*(each[f"{key}_se"] for each in figures)) / len(figures)
    rivals = figures[0].get("versus", ())
    versus = {name: _mean_of([each["versus"][name] for each in figures]) for name in rivals}
    return found | ({"versus": versus} if versus else {})


def verdict_of(gain: float, error: float) -> str:
    return "won" if gain > 2 * error else "lost" if gain < -2 * error else "level"
