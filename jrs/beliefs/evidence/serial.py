"""Running statistics of the order in which samples came: how alike successive ones are, and their rounds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jrs.core.arrays import Values, either, namespace, needed, pick, rounding

LEVELS, GROUP = 4, 8
_SURGE_KEPT, _MOST_SURPRISE = 0.9, 2.5


class Level(NamedTuple):
    """Of one series of values: an alternative's samples, or the means of `GROUP` values of the level below.

    `steps` is the sum of squares of successive differences, and `partial` the sum of the unfinished group.
    Von Neumann's correlation of neighbours is `score` / `weight`. For independent values its mean is 0, and
    its variance about 1 / `weight`.
    """

    count: Values
    mean: Values
    squares: Values
    last: Values
    steps: Values
    partial: Values
    weight: Values
    score: Values

    def plus(self, value: Values) -> "Level":
        before, mean, squares, last, steps, partial, _, _ = self
        count, surprise = before + 1, value - mean
        return _scored(
            count,
            mean + surprise / count,
            squares + (surprise * (before > 0)) ** 2 * before / count,
            value,
            steps + ((value - last) * (before > 0)) ** 2,
            (partial + value) * (count % GROUP > 0),
        )

    def surprise(self, value: Values) -> Values:
        """How far `value` lies above those before it, in their deviations. An outlier counts for little."""
        variance = self.squares * (self.count + 1) / (self.count * (self.count - 1) + (self.count < 2))
        distance = (self.weight > 0) * (value - self.mean) / (variance + (variance == 0)) ** 0.5
        return pick(abs(distance) < _MOST_SURPRISE, distance, _MOST_SURPRISE * (2 * (distance > 0) - 1))

    def plus_many(self, values: np.ndarray) -> tuple["Level", np.ndarray]:
        """`plus` for each row of `values`, and the means of the groups they finish. `count` is a number."""
        size, count = len(values), self.count + len(values)
        mean = values[0] + (values - values[0]).sum(axis=0) / size
        apart, first_step = mean - self.mean, (values[0] - self.last) * (self.count > 0)
        squares = self.squares + np.square(values - mean).sum(axis=0) + apart**2 * self.count * size / count
        steps = self.steps + np.square(values[1:] - values[:-1]).sum(axis=0) + first_step**2
        sums = np.add.reduceat(values, np.arange(-int(self.count % GROUP), size, GROUP).clip(0))
        sums[0] += self.partial
        partial, sums = (sums[-1], sums[:-1]) if count % GROUP else (0 * mean, sums)
        return _scored(
            count, self.mean + apart * (size / count), squares, values[-1], steps, partial
        ), sums / GROUP


def surge_after(surge: Values, surprise: Values) -> Values:
    """A fading sum of the latest samples' `surprise`. For independent ones its deviation is about 1."""
    return _SURGE_KEPT * surge + (1 - _SURGE_KEPT**2) ** 0.5 * surprise


def _scored(
    count: Values, mean: Values, squares: Values, last: Values, steps: Values, partial: Values
) -> Level:
    is_telling = (count > 3) & (squares > count * (2 * rounding(mean) * mean) ** 2)
    weight = is_telling * (count + 2.0)
    score = weight * (1 - steps / (2 * squares + (squares == 0)))
    return Level(count, mean, squares, last, steps, partial, weight, score)


def levels_plus(levels: Iterable[Level], value: Values, due: Values = True) -> Iterator[Level]:
    """The levels after one more sample, where that is `due`. In NumPy, only those that it changes."""
    for level in levels:
        later = level.plus(value)
        yield either(due, later, level)
        value, due = (level.partial + value) / GROUP, due & (later.count % GROUP == 0)
        if not needed(due):
            return


def levels_plus_many(levels: Iterable[Level], values: np.ndarray) -> Iterator[Level]:
    for level in levels:
        if len(values):
            level, values = level.plus_many(values)
        yield level


class Rounds(NamedTuple):
    """A *round* ends once every alternative has had a sample in it. Each has the mean of those as its value.

    What all values of a round share is taken out of the series in `levels`. It is their
    mean distance from the `first` round, in which a steadier alternative has more of the say.
    `values` is the `Level` of the values as they are. All counts are single numbers.
    """

    first: Values
    values: Level
    levels: tuple[Level, ...]

    @classmethod
    def none(cls, zeros: Values) -> "Rounds":
        empty = Level(zeros.sum(), *(zeros for _ in Level._fields[1:]))
        return cls(zeros, empty, (empty,) * LEVELS)

    @classmethod
    def of(cls, rows: np.ndarray) -> "Rounds":
        """`plus`, for all the rounds at once."""
        none, moved = cls.none(np.zeros(rows.shape[1])), rows - rows[0]
        squares = (
            np.square(moved).cumsum(axis=0) - moved.cumsum(axis=0) ** 2 / np.arange(1, len(rows) + 1)[:, None]
        )
        series = rows - (say_of(squares) * moved).sum(axis=1, keepdims=True)
        return cls(rows[0], none.values.plus_many(rows)[0], tuple(levels_plus_many(none.levels, series)))

    def plus(self, row: Values) -> "Rounds":
        first, values = either(self.values.count == 0, row, self.first), self.values.plus(row)
        later = tuple(levels_plus(self.levels, row - (say_of(values.squares) * (row - first)).sum()))
        return Rounds(first, values, later + self.levels[len(later) :])


def say_of(squares: Values) -> Values:
    """Shares that add up to 1 along the last axis, and fall as the sums of squares rise."""
    largest = squares.max(axis=-1, keepdims=True)
    precision = 1 / (squares / (largest + (largest == 0)) + 1e-12)
    return precision / precision.sum(axis=-1, keepdims=True)


def stacked(levels: Iterable[Level]) -> Level:
    """With a row for each level, and a column for each alternative."""
    fields = zip(*(level._replace(count=level.count + 0 * level.weight) for level in levels), strict=True)
    return Level(*(namespace(rows[0]).array(rows) for rows in fields))
