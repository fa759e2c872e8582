"""The means of all designs, run or not: by the process, unless a design's own samples speak against that."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from jrs.inference.evidence import Evidence
from jrs.inference.grid.direct import Direct, direct
from jrs.inference.grid.process import SURPRISE, Process, model_of, worst_of
from jrs.inference.grid.warp import slope

# The errors of a design's own mean at which that begins to take over, and has: for separate seeds, or common
_DISSENT = (2.5, 4.0), (1.5, 3.0)
# With common seeds, the process may mistake their luck for the surface. Where it leaves these shares of a
# direct mean's variance, it begins to be not worth that risk, and is not.
_NEEDLESS = 0.3, 0.7
_ERRORS_IN_HALF_WIDTH = 6
# Where neighbours leave this share of the means' variance, or have missed by all of it, hardly any design is
# ruled out without being run.
_ROUGH, _FREEDOM_IF_ROUGH = 0.3, 2


class Surface:
    """Each design's `mean`, the `freedom` of its Student t, and their covariances, in a `unit` of its own.

    The `limit` is the level that matters, if that is not the best mean. If the output never varies, it
    `is_constant` only if the simulator `is_seeded`; or else each design has one sample, many times over.
    An error is `_by_own` times that of the process at its design, plus `_by_first` times that at the first
    of the basis, plus an independent rest with the variance `_extra`.
    """

    def __init__(self, evidence: Evidence, paired: bool, limit: float | None, is_seeded: bool) -> None:
        moments, axes, count = evidence.moments, evidence.axes, evidence.moments.count
        means, noise = moments.mean[count > 0], moments.squares.sum() / count.sum()
        self.unit = float(np.sqrt(means.var() + noise) or abs(means[0]) or 1)
        repeats = count.max() > 1 and not moments.varies.any() and not moments.binary
        self.is_constant = bool(repeats and is_seeded)
        found = direct(evidence, self.unit, paired)
        first = self._first = found.basis[0]
        goal = found.top if limit is None else limit / self.unit - found.mean[first]
        warp, kernel = model_of(axes, found, goal)
        slopes = slope(warp.onto, found.gaps, np.sqrt(np.where(count > 0, found.apart, 0)), goal)
        if count.max() < 2 or (repeats and not is_seeded):  # all that is not smooth may be noise
            freedom = np.full(len(count), max(len(found.basis) / 4, 1))
            found = Direct.unpaired(
                found.basis, found.mean, count, kernel.own / slopes**2 * count.clip(1), freedom
            )
        process = Process.of(axes, found, warp, kernel, goal)
        self.direct, self.warp, self.process = found, warp, process
        self._variance, self._with_first = process.variance(), process.covariance(first[None], slice(None))[0]

        # On the warp's scale, and less the first.
        bent = process.values - process.values[first] + warp.onto(np.zeros(1))
        apart = abs(self._variance + self._variance[first] - 2 * self._with_first)
        miss = np.where(count > 0, warp.onto(found.gaps) - bent, 0)
        say = _own_say(found, miss, slopes**2 * found.apart + 1e-300, apart + 1e-300)
        self.surprises = np.r_[process.surprises, say.surprises]
        bent, level = bent + say.weight * miss, warp.onto(np.array([goal]))[0]

        errors = np.sqrt(say.kept**2 * apart + say.extra)
        stretch = slope(warp.back, bent, errors, level)
        self.mean = found.mean[first] + process.values[first] + warp.back(bent)
        self._by_own, self._extra = stretch * say.kept, stretch**2 * say.extra
        self._by_first = 1 - self._by_own
        by_samples = np.maximum(
            np.nan_to_num(1 / (1 + slopes**2 * found.noise / count / process.own)), say.weight
        )
        self.freedom = 1 / (by_samples / found.freedom + (1 - by_samples) / (process.tails + count))
        # Large surprises in small errors are no sign that a design may rise much further than any was missed.
        half_width = np.maximum(max(process.worst_miss, say.worst_miss), _ERRORS_IN_HALF_WIDTH * errors)
        self.freedom *= np.clip(((level - bent) / (half_width + 1e-300)) ** 2, 1, 1e3) ** (1 - by_samples)
        # The warp shortens the tail that faces the goal.
        whole_way = slope(warp.back, bent, np.maximum(abs(level - bent), errors), level)
        self.freedom *= np.maximum(stretch / whole_way, 1)
        is_new, spread = count == 0, warp.onto(found.gaps[found.basis]).var()
        is_wild = (
            np.sum(abs(self.surprises) > SURPRISE) > 1
            and max(process.worst_miss, say.worst_miss) ** 2 > spread
        )
        if is_new.any() and (is_wild or np.median(apart[is_new]) > _ROUGH * spread):
            self.freedom[is_new] = _FREEDOM_IF_ROUGH
        if self.is_constant:
            self.mean = np.where(count > 0, moments.mean / self.unit, self.mean)
            self._by_own[count > 0] = self._by_first[count > 0] = self._extra[count > 0] = 0

    def covariance(self, rows: np.ndarray, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        own, first, with_first = self._by_own, self._by_first, self._with_first
        found = self.process.covariance(rows, columns) * own[columns]
        found += np.outer(with_first[rows], first[columns])
        found *= own[rows, None]
        found += np.outer(first[rows], (own * with_first + first * with_first[self._first])[columns])
        return found + self._extra[rows, None] * (rows[:, None] == np.arange(len(own))[columns])

    @cached_property
    def variance(self) -> np.ndarray:
        own, first, with_first = self._by_own, self._by_first, self._with_first
        shared = first * (2 * own * with_first + first * with_first[self._first])
        return abs(own**2 * self._variance + shared) + self._extra


class _Say(NamedTuple):
    """The `weight` of each direct mean. The process's error is `kept` so many times, with an `extra`."""

    weight: np.ndarray
    kept: np.ndarray
    extra: np.ndarray
    surprises: np.ndarray
    worst_miss: float


def _own_say(found: Direct, miss: np.ndarray, error: np.ndarray, prior: np.ndarray) -> _Say:
    """The process has the variance `prior`, and a `miss` from the direct mean, whose variance is `error`."""
    weight, extra, kept, inside = *np.zeros((2, len(miss))), np.ones(len(miss)), found.basis[1:]
    dissent, left = (
        np.interp(abs(miss / error**0.5)[inside], _DISSENT[bool(found.seeds)], [0, 1]),
        (prior / error)[inside],
    )
    needless = np.interp(left, _NEEDLESS, [0, 1]) * bool(found.seeds)
    weight[inside], extra[inside] = 1 - (1 - dissent) * (1 - needless), dissent * error[inside]
    kept[inside] = (1 - dissent) * np.sqrt(1 + needless * np.maximum(1 / left - 1, 0))

    # The process has not seen those outside the basis, but may share the luck of their seeds.
    outside = np.setdiff1d(np.flatnonzero(np.isfinite(error)), found.basis)
    miss, error, prior = miss[outside], error[outside], prior[outside]
    surprises = miss / np.sqrt(prior + error)
    widened = np.where(abs(surprises) > SURPRISE, miss**2 - error, prior)
    weight[outside] = own = widened / (widened + error)
    kept[outside] = 1 - own
    extra[outside] = own * error * (own + (1 - own) * (1 + bool(found.seeds) - prior / widened))
    return _Say(weight, kept, extra, surprises, worst_of(miss, surprises))
