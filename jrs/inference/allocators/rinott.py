"""Rinott's two-stage procedure: the first samples' variances fix how many more each alternative gets.

It is right with a stated probability, whenever the best leads by δ or more.
"""

from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, namespace, pick
from jrs.core.ties import largest, ranked
from jrs.inference.allocators.screening import Screening

_NODES = 400


class Stages(NamedTuple):
    """Those that are `alive` are owed samples. `squares` are of the first ones."""

    alive: Values
    rounds: Values
    decided: Values
    mean: Values
    squares: Values


class Rinott(Screening):
    constant: Values

    def start(self, zeros: Values) -> Stages:
        return Stages(zeros == 0, zeros.sum(), zeros.any(), zeros, zeros)

    def after_round(self, state: Stages, row: Values, is_first: bool) -> Stages:
        xp, rounds = namespace(row), state.rounds + 1
        surprise = xp.where(state.alive, row - state.mean, 0)
        squares = state.squares + surprise**2 * (state.rounds / rounds) if is_first else state.squares
        target = (self.constant / self.tolerance) ** 2 * squares / (self.initial - 1)
        alive = state.alive & (rounds < xp.maximum(target, self.initial))
        return Stages(alive, rounds, ~alive.any(), state.mean + surprise / rounds, squares)

    def survivors(self, state: Stages) -> Values:
        return largest(state.mean) | ~state.decided

    def selected(
        self, state: Stages, mean: Values, tie_breakers: Values, among: Values = slice(None)
    ) -> Values:
        return ranked(1, pick(state.decided, state.mean, mean)[among], -tie_breakers[among])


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
