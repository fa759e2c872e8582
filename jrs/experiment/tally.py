"""Sums over replications, in float64, from which every figure of a comparison follows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """Sums of one reward over replications.

    Attributes:
        total, squares: [policies, stops].
        paired_squares: [policies, policies], of the differences at the last stop.
    """

    total: np.ndarray
    squares: np.ndarray
    paired_squares: np.ndarray


class Tally(NamedTuple):
    replications: int
    correct: Moments
    loss: Moments
    counts: np.ndarray  # [policies, alternatives]

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.replications + other.replications,
            Moments(*map(np.add, self.correct, other.correct)),
            Moments(*map(np.add, self.loss, other.loss)),
            self.counts + other.counts,
        )


def moments(rewards: Sequence[np.ndarray]) -> Moments:
    """From one [stops, replications] array for each policy."""
    values = np.array(rewards, np.float64)
    differences = values[:, None, -1] - values[None, :, -1]
    return Moments(values.sum(-1), np.square(values).sum(-1), np.square(differences).sum(-1))


def mean_and_error(total: np.ndarray, squares: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The standard error of one replication is unknown: NaN."""
    mean = total / count
    variance = np.maximum(squares / count - mean**2, 0)
    return mean, np.sqrt(variance / (count - 1 or np.nan))
