"""The noise that designs share on a seed.

The designs are sorted, most sampled first. Each is regressed on a few before it, its *parents*, which takes
the luck of its own few seeds out of its mean. A kernel gives the slopes a prior, which the samples correct.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from jrs.core.axes import Axes
from jrs.inference.grid.kernel import Kernel, fitted, thinned

_MOST_FITTED, _MOST_SEEDS_FITTED, _MOST_CELLS = 80, 12, 2**27
_PARENTS, _PRIOR_SEEDS = 6, 10.0
_MISFIT = 0.3  # how wrong a slope may be that no seed has tested, as after only quiet ones
_LEAST_OWN = 3e-4  # of the noise, since the scales are not exact
_DESIGNS_AT_ONCE = 4096


class SeedNoise(NamedTuple):
    """The samples, less their design's mean, in order of design; and the model of those, over its `scale`."""

    axes: Axes
    basis: np.ndarray
    starts: np.ndarray
    row: np.ndarray
    value: np.ndarray
    scale: np.ndarray
    kernel: Kernel
    among: np.ndarray

    @classmethod
    def of(
        cls,
        axes: Axes,
        basis: np.ndarray,
        owner: np.ndarray,
        row: np.ndarray,
        value: np.ndarray,
        scale: np.ndarray,
    ) -> "SeedNoise | None":
        """None if the designs share too few seeds to tell anything."""
        order, row = np.argsort(owner, kind="stable"), np.unique(row, return_inverse=True)[1]
        seeds = np.argsort(-np.bincount(row), kind="stable")[:_MOST_SEEDS_FITTED]
        table, kept = np.full((len(scale), len(seeds)), np.nan), np.isin(row, seeds)
        table[owner[kept], np.argsort(seeds)[np.sort(seeds).searchsorted(row[kept])]] = value[kept]
        kernel = _kernel(axes, basis, table[basis] / scale[basis, None])
        if kernel is None or len(basis) * row.max() > _MOST_CELLS:
            return None
        starts = owner[order].searchsorted(np.arange(len(scale) + 1))
        return cls(axes, basis, starts, row[order], value[order], scale, kernel, kernel.among(axes, basis))

    def prior(self, designs: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each: its parents, by place in the basis; their slopes and covariance; the variance left."""
        basis, places = self.basis, np.full(len(self.scale), len(self.basis))
        places[basis] = np.arange(len(basis))
        alike, scales = self.kernel.between(self.axes, designs, basis), self.scale[basis]
        whole = sum(self.kernel[1:])
        distance = 1 - alike / whole + np.log(scale[:, None] / scales) ** 2 / 20
        distance[:, 0] = -1  # the first has run every seed
        distance[np.arange(len(basis)) >= places[designs, None]] = np.inf
        parents = np.argpartition(distance, min(_PARENTS, len(basis)) - 1, axis=1)[:, :_PARENTS]
        is_real = np.isfinite(np.take_along_axis(distance, parents, 1))
        both = is_real[:, :, None] & is_real[:, None]
        among = np.where(both, self.among[parents[:, :, None], parents[:, None]], np.eye(parents.shape[1]))
        with_parents = np.take_along_axis(alike, parents, 1) * is_real
        slopes = np.linalg.solve(among, with_parents[..., None])[..., 0]
        left = np.maximum(whole - (slopes * with_parents).sum(axis=1), self.kernel.own) * scale**2
        sizes = scales[parents]
        covariance = among * sizes[:, :, None] * sizes[:, None]
        return np.where(is_real, parents, -1), slopes * scale[:, None] / sizes, covariance, left


class Regressions(NamedTuple):
    """For each design: how far its mean must `shift`, and the `squares` that its parents leave unexplained.

    `share` is the variance that the model expects of those. The slopes' errors add `leverage` times that,
    and a variance for the `misfit` of their prior.
    """

    model: SeedNoise
    parents: np.ndarray
    slopes: np.ndarray
    shift: np.ndarray
    squares: np.ndarray
    leverage: np.ndarray
    misfit: np.ndarray
    share: np.ndarray

    @property
    def expected(self) -> np.ndarray:
        """The `weights` of the basis, by the kernel alone."""
        model = self.model
        parents, slopes, *_ = model.prior(model.basis, model.scale[model.basis])
        return _spread(parents, slopes, len(model.basis))

    def weights(self, designs: np.ndarray) -> np.ndarray:
        """The slopes, with a column for each of the basis."""
        return _spread(self.parents[designs], self.slopes[designs], len(self.model.basis))

    def forecast(self, designs: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`weights` and `share`, also for designs that have not been run, which have this `scale`."""
        parents, slopes, _, share = self.model.prior(designs, scale)
        is_run = np.diff(self.model.starts)[designs, None] > 0
        return np.where(is_run, self.weights(designs), _spread(parents, slopes, len(self.model.basis))), share


def regressed(model: SeedNoise) -> Regressions:
    basis, starts, size = model.basis, model.starts, len(model.scale)
    width = min(_PARENTS, len(basis))
    shift, squares, leverage, misfit = np.zeros((4, size))
    parents, slopes = np.full((size, width), -1), np.zeros((size, width))
    found = Regressions(model, parents, slopes, shift, squares, leverage, misfit, np.ones(size))
    # Each one's noise at every seed; at a seed that it lacks, what its parents' noise implies.
    table = np.zeros((len(basis) + 1, model.row.max() + 1))
    run = np.r_[basis, np.setdiff1d(np.flatnonzero(np.diff(starts)), basis)]
    last_rows = np.maximum.reduceat(model.row, starts[np.sort(run)])[run.argsort().argsort()]
    ends = np.maximum.accumulate(last_rows[::-1])[::-1] + 1  # no design from here on has a later seed
    for first in range(0, len(run), _DESIGNS_AT_ONCE):
        some = run[first : first + _DESIGNS_AT_ONCE]
        parents[some], expected, covariances, found.share[some] = model.prior(some, model.scale[some])
        for at, (design, prior, covariance) in enumerate(
            zip(some.tolist(), expected, covariances, strict=True), first
        ):
            rows, value = (each[starts[design] : starts[design + 1]] for each in (model.row, model.value))
            theirs = table[parents[design], : ends[at]]
            x = theirs[:, rows]
            luck = x.sum(axis=1) / len(rows)
            x -= luck[:, None]
            left = value - prior @ x
            gram = x @ x.T + _PRIOR_SEEDS * covariance
            pull, lever = lapack.dposv(gram, np.array([explains := x @ left, luck]).T)[1].T
            slopes[design] = own = prior + pull
            shift[design] = -own @ luck
            squares[design], leverage[design] = abs(left @ left - pull @ explains), lever @ luck
            misfit[design] = lever @ covariance @ lever
            if at < len(basis):
                table[at, : ends[at]] = own @ theirs
                table[at, rows] = value - shift[design]
    return found._replace(misfit=found.misfit * (_MISFIT * _PRIOR_SEEDS * model.scale) ** 2)


def _spread(parents: np.ndarray, slopes: np.ndarray, size: int) -> np.ndarray:
    found = np.zeros((len(parents), size + 1))
    np.put_along_axis(found, parents, slopes, 1)
    return found[:, :size]


def _kernel(axes: Axes, basis: np.ndarray, table: np.ndarray) -> Kernel | None:
    """From a large block of designs and seeds that has no gap."""
    whole = np.logical_and.accumulate(~np.isnan(table), axis=1)
    designs = whole.sum(axis=0)
    last = int((np.minimum(designs - 1, _MOST_FITTED) * np.arange(len(designs)) ** 0.5).argmax())
    if not last or designs[last] < 2:
        return None
    places = np.flatnonzero(whole[:, last])
    places = places[thinned(axes, basis[places], _MOST_FITTED)]
    block, before = table[places, : last + 1], np.arange(1, last + 1)
    # Helmert's contrasts: one column fewer, independent as the seeds are, and free of each design's mean.
    block = (block[:, 1:] - block.cumsum(axis=1)[:, :-1] / before) * np.sqrt(before / (before + 1))
    if not (size := np.sqrt(np.mean(block**2))):
        return None
    found = fitted(axes.squares(basis[places]), block / size, np.zeros(1), Kernel.usual(len(axes.varied)))
    smooth, own, shared = np.array(found[1:]) / sum(found[1:])
    return Kernel(found.lengths, smooth, max(own, _LEAST_OWN), shared)
