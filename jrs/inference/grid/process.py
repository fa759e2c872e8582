"""The Gaussian process of the means: its scale, its kernel, and its check on designs that it has not seen."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from jrs.core.axes import Axes
from jrs.inference.grid.direct import Direct
from jrs.inference.grid.kernel import Kernel, cholesky, fitted, inverse, thinned
from jrs.inference.grid.warp import Warp, slope, worth_trying
from jrs.posteriors.student import as_normal

_MOST_FITTED, _DESIGNS_AT_ONCE = 128, 1024
_WORTH_A_WARP, _ROOM_FOR_ROUGHNESS = 2.0, 1.0  # in log likelihood
_OWN_OF_TEXT = 0.1  # the least share of the variance that is a design's own, if no parameter has an order
_VAGUE = 30.0  # the variance of the level of all means, beside theirs
_FREEDOMS, _SCALES = np.array([3.0, 4, 6, 9, 14, 20, 30, 60]), np.geomspace(0.5, 4, 13)
_WITHIN_ERROR, _MISS, SURPRISE = 0.5, 2.5, 3.5  # standard errors
_MOST_SURPRISES = 12


class _Seen(NamedTuple):
    """Some direct means less the first, on the scale of a `warp`, over their `spread`."""

    warp: Warp
    values: np.ndarray
    noise: np.ndarray
    level: float
    spread: float
    log_slopes: float

    @classmethod
    def of(cls, warp: Warp, gaps: np.ndarray, covariance: np.ndarray, goal: float) -> "_Seen":
        """Only the gaps are warped, so an error that all share stays as it is."""
        with_first = covariance[0] - covariance[0, 0]
        of_gaps = covariance - covariance[0] - with_first[:, None]
        errors = np.sqrt(abs(of_gaps.diagonal()))
        slopes, tangents = slope(warp.onto, gaps, errors, goal), slope(warp.onto, gaps, 0 * errors, goal)
        values, with_first = warp.onto(gaps) - warp.onto(gaps[:1]), slopes * with_first
        noise = slopes[:, None] * of_gaps * slopes + with_first + with_first[:, None] + covariance[0, 0]
        spread = np.sqrt(values.var() + np.median((slopes * errors) ** 2)) or 1.0
        level = _VAGUE * (1 + covariance[0, 0] / spread**2)
        return cls(
            warp, values / spread, noise / spread**2 + level, level, spread, np.log(tangents / spread).sum()
        )

    def likelihood(self, prior: np.ndarray) -> float:
        """The log of that of the gaps, with the `prior` covariance scaled to suit."""
        found, scale = [], 1.0
        for _ in range(2):
            factor = cholesky(scale * prior + self.noise)
            squares = float(np.sum((inverse(factor) @ self.values) ** 2))
            found.append(self.log_slopes - np.log(factor.diagonal()).sum() - squares / 2)
            scale = float(np.clip(squares / len(prior), 0.01, 100))
        return max(found)


def model_of(axes: Axes, found: Direct, goal: float) -> tuple[Warp, Kernel]:
    """The likeliest. The kernel is on the warp's scale. Like the `goal`, that starts at the first's mean."""
    places = thinned(axes, found.basis, _MOST_FITTED)
    designs, covariance = found.basis[places], found.covariance[np.ix_(places, places)]
    gaps, squares = found.gaps[designs], axes.squares(designs)
    errors = np.sqrt(abs(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]))
    views = [_Seen.of(each, gaps, covariance, goal) for each in worth_trying(gaps, errors, found.top)]
    kernel, seen = Kernel.usual(len(squares)), None
    for _ in range(2):
        prior = kernel.among(axes, designs)
        scores = [each.likelihood(prior) + _WORTH_A_WARP * (each is views[0]) for each in views]
        if seen is not (seen := views[np.argmax(scores)]):
            kernel = fitted(squares, seen.values[:, None], seen.noise, kernel)
    assert seen is not None
    own = _roughest(kernel.own, kernel.between(axes, designs, designs), seen)
    own = max(own, _OWN_OF_TEXT * axes.is_text[axes.varied].mean())
    return seen.warp, kernel._replace(own=own).times(seen.spread**2)


def _roughest(own: float, smooth: np.ndarray, seen: _Seen) -> float:
    """As large an `own` part as the values allow, since noise may hide one."""
    sizes, vectors = np.linalg.eigh(smooth + seen.noise)
    tried = own * np.geomspace(1, 1e4, 41)
    variances = sizes.clip(0) + tried[:, None]
    costs = (np.log(variances) + (seen.values @ vectors) ** 2 / variances).sum(axis=1) / 2
    return tried[costs <= costs.min() + _ROOM_FOR_ROUGHNESS].max()


class Process(NamedTuple):
    """The posterior, on the warp's scale: its `values`, and what the basis has `explained` of each design.

    `surprises` are by how many errors it misses each of the basis, when that one is left out.
    It is widened to suit those, and has Student t `tails`, with so many degrees of freedom.
    A design that it misses by far is given an `own` part to match, so that a spike is not smoothed away.
    """

    axes: Axes
    kernel: Kernel
    own: np.ndarray
    explained: np.ndarray
    values: np.ndarray
    surprises: np.ndarray
    tails: float
    worst_miss: float

    @classmethod
    def of(cls, axes: Axes, found: Direct, warp: Warp, kernel: Kernel, goal: float) -> "Process":
        basis, own = found.basis, np.full(len(found.mean), kernel.own)
        seen = _Seen.of(warp, found.gaps[basis], found.covariance, goal)
        values, noise, prior = (
            seen.values * seen.spread,
            seen.noise * seen.spread**2,
            kernel.among(axes, basis),
        )
        whitening = inverse(cholesky(prior + noise))
        precision = whitening.T @ whitening
        surprises, added = precision @ values / np.sqrt(precision.diagonal()), np.zeros(len(basis))
        # The surface is not to blame for a variance from few samples, or for a miss within a mean's error.
        own_error = abs(noise.diagonal() + noise[0, 0] - 2 * noise[0]) * _WITHIN_ERROR**2 * bool(found.seeds)
        misses = surprises / precision.diagonal() ** 0.5
        surprises = as_normal(misses / np.sqrt(1 / precision.diagonal() + own_error), found.freedom[basis])
        (tails, caution), worst = _student(surprises), worst_of(misses, surprises)
        if caution > 1:
            kernel, own, prior = kernel.times(caution**2), own * caution**2, prior * caution**2
            whitening = inverse(cholesky(prior + noise))
            precision = whitening.T @ whitening
        for _ in range(_MOST_SURPRISES):
            misses = (precision @ values) ** 2 / precision.diagonal()
            if misses[at := misses.argmax()] < SURPRISE**2:
                break
            added[at] += (more := (misses[at] - 1) / precision[at, at])
            precision = precision - np.outer(precision[at], precision[at]) * (more / misses[at])
        if added.any():
            whitening = inverse(cholesky(prior + noise + np.diag(added)))
            own[basis] += added
        kernel = kernel._replace(shared=kernel.shared + seen.level * seen.spread**2)
        explained = np.empty((len(own), len(basis)))
        for start in range(0, len(own), _DESIGNS_AT_ONCE):
            part = slice(start, start + _DESIGNS_AT_ONCE)
            np.matmul(kernel.between(axes, basis, part).T, whitening.T, out=explained[part])
        explained[basis] += (whitening * own[basis]).T
        return cls(axes, kernel, own, explained, explained @ (whitening @ values), surprises, tails, worst)

    def variance(self) -> np.ndarray:
        whole = self.kernel.smooth + self.kernel.shared + self.own
        return abs(whole - np.einsum("ij,ij->i", self.explained, self.explained))

    def covariance(self, rows: np.ndarray, columns: np.ndarray | slice) -> np.ndarray:
        prior = self.kernel.between(self.axes, rows, columns)
        prior += self.own[rows, None] * (rows[:, None] == np.arange(len(self.own))[columns])
        return prior - self.explained[rows] @ self.explained[columns].T


def worst_of(misses: np.ndarray, surprises: np.ndarray) -> float:
    """The largest miss that was a surprise."""
    return np.max(abs(misses), where=abs(surprises) > _MISS, initial=0)


def _student(surprises: np.ndarray) -> tuple[float, float]:
    """The freedom of the Student t that best fits them, and its scale, if that is above 1."""
    freedom, scale = _FREEDOMS[:, None], _SCALES[None]
    density = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(scale * freedom**0.5)
    fall = np.log1p((surprises[:, None, None] / scale) ** 2 / freedom).sum(axis=0) * (freedom + 1) / 2
    row, column = np.unravel_index((len(surprises) * density - fall).argmax(), fall.shape)
    return min(_FREEDOMS.item(row), max(len(surprises) / 2, 2)), max(_SCALES.item(column), 1)
