"""Sums over replications, in float64, from which every figure of a comparison follows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

KEPT = "kept "  # begins the name of a figure that is not added up


class Sums(NamedTuple):
    """Of `size` values in each entry: their `total`, and the `squares` of their deviations from the mean."""

    size: int
    total: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Sums":
        size, total = values.shape[-1], values.sum(-1)
        return cls(size, total, np.square(values - total[..., None] / size).sum(-1))

    def plus(self, other: "Sums") -> "Sums":
        size, apart = self.size + other.size, self.total / self.size - other.total / other.size
        squares = self.squares + other.squares + apart**2 * (self.size * other.size / size)
        return Sums(size, self.total + other.total, squares)

    def mean_and_error(self) -> tuple[np.ndarray, np.ndarray]:
        """The standard error of one replication is unknown: NaN."""
        return self.total / self.size, np.sqrt(self.squares / self.size / (self.size - 1 or np.nan))


class Tally(NamedTuple):
    """By the name of a figure: its `curves` ([policies, stops]), and its last `differences` between policies.

    A figure that is only taken at the end has one stop. If replications are `kept`, each block has a dict of
    arrays, with the policies on their first axis and the replications on their last.
    """

    replications: int
    curves: dict[str, Sums]
    differences: dict[str, Sums]
    counts: np.ndarray  # [policies, alternatives]
    kept: tuple[dict[str, np.ndarray], ...] = ()

    @classmethod
    def of(cls, runs: Sequence[Mapping[str, np.ndarray]]) -> "Tally":
        """From each policy's figures for one block."""
        kept = {name: np.array([run[name] for run in runs]) for name in runs[0] if name.startswith(KEPT)}
        names = [name for name in runs[0] if name not in kept]
        values = {name: np.array([np.atleast_2d(run[name]) for run in runs], float) for name in names}
        if kept:
            kept |= {
                name: each.astype(np.int32) if name == "count" else each[:, -1].copy()
                for name, each in values.items()
            }
        for name in values.keys() - {"correct", "loss", "weight"} if "weight" in values else ():
            values[name] = values[name] * values["weight"]
        counts = values.pop("count")
        differences = {name: Sums.of(each[:, None, -1] - each[None, :, -1]) for name, each in values.items()}
        return cls(
            counts.shape[-1],
            {name: Sums.of(each) for name, each in values.items()},
            differences,
            counts.sum(-1),
            (kept,) if kept else (),
        )

    def plus(self, other: "Tally") -> "Tally":
        curves, differences = (
            {name: sums.plus(theirs[name]) for name, sums in ours.items()}
            for ours, theirs in ((self.curves, other.curves), (self.differences, other.differences))
        )
        return Tally(
            self.replications + other.replications,
            curves,
            differences,
            self.counts + other.counts,
            self.kept + other.kept,
        )
