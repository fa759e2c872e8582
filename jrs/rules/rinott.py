"""Rinott's two-stage procedure: the first samples' variances fix how many more each alternative gets.

It is right with a stated probability, whenever the best leads by δ or more.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jrs.core.arrays import Values, namespace, pick
from jrs.core.options import Options
from jrs.core.pytree import replaced
from jrs.core.ties import largest, ranked
from jrs.posteriors import Posterior
from jrs.rules.base import Screening

_NODES = 400


class Stages(NamedTuple):
    """Those that are `alive` are owed samples. `squares` are of the first ones."""

    alive: Values
    rounds: Values
    decided: Values
    mean: Values
    squares: Values


class Rinott(Screening):
    policy: ClassVar[str] = "rinott"
    refuses: ClassVar[Mapping[str, str]] = {
        **Screening.refuses,
        "common_seeds": "the guarantee of rinott is for separate seeds; kn takes common ones",
    }

    constant: Values = None

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        rule = super().of(options, prior)
        return rule and replaced(
            rule, constant=constant(prior.count.size, int(rule.initial), rule.confidence)
        )

    def start(self, zeros: Values) -> Stages:
        return Stages(zeros == 0, zeros.sum(), zeros.any(), zeros, zeros)

    def after_round(self, memory: Stages, row: Values, is_first: bool) -> Stages:
        xp, rounds = namespace(row), memory.rounds + 1
        surprise = xp.where(memory.alive, row - memory.mean, 0)
        squares = memory.squares + surprise**2 * (memory.rounds / rounds) if is_first else memory.squares
        wanted = (self.constant / self.tolerance) ** 2 * squares / (self.initial - 1)
        alive = memory.alive & (rounds < xp.maximum(wanted, self.initial))
        return Stages(alive, rounds, ~alive.any(), memory.mean + surprise / rounds, squares)

    def survivors(self, memory: Stages) -> Values:
        return largest(memory.mean) | ~memory.decided

    def selected(self, memory: Stages, mean: Values, lots: Values, among: Values = slice(None)) -> Values:
        return ranked(1, pick(memory.decided, memory.mean, mean)[among], -lots[among])


def constant(alternatives: int, initial: int, confidence: float) -> float:
    """Rinott's h. Both of his integrals are over a χ² variable, whose nodes here crowd toward its tails."""
    from scipy import optimize, special

    logits = np.linspace(-25, 12, _NODES)
    weights = special.softmax(-np.logaddexp(logits / 2, -logits / 2) * 2)
    inverse = (initial - 1) / (2 * special.gammaincinv((initial - 1) / 2, special.expit(logits)))
    slopes = (inverse[:, None] + inverse[None]) ** -0.5

    def excess(log_h: float) -> float:
        return weights @ (special.ndtr(np.exp(log_h) * slopes) @ weights) ** (alternatives - 1) - confidence

    return float(np.exp(optimize.brentq(excess, -30, 40))) if alternatives > 1 else 0.0
