"""What the samples say of the designs that were run, before any is smoothed."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from jrs.core.axes import Axes
from jrs.inference.estimators.variances import tail_weight
from jrs.inference.evidence import Evidence, Moments
from jrs.inference.grid.kernel import inverse, thinned
from jrs.inference.grid.seeds import Regressions, SeedNoise, regressed

_MOST_IN_BASIS, _FEWEST_IN_BASIS = 400, 16
_MOST_CELLS = 2**25  # of the basis by the designs, and by the seeds
_BORROWED, _NEIGHBOURS = 4, 5  # degrees of freedom; designs to either side
_MOST_SAY, _MOST_SAY_IN_ALL = 10, 30  # the degrees of freedom that count, among neighbours and among all
_SMALL_DIFFERENCE = 0.7  # in the log of a deviation
# A design is wholly unruly if its parents leave this share of its noise. With n seeds, its variance is then
# raised by the second over n. Of that, the third and the fourth over n are added as shared with no other.
_UNRULY, _FOR_FEW_SEEDS, _UNSHARED, _UNSHARED_FOR_FEW = 0.1, 1.0, 0.03, 0.5


class Direct(NamedTuple):
    """The designs in the `basis` are judged together. The others are measured against the first.

    `covariance` is that of their errors. The other arrays have shape [k]: `apart` is the variance of each
    mean less the first's, and `noise` that of a sample, beyond what the `seeds` explain.
    """

    basis: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    apart: np.ndarray
    noise: np.ndarray
    freedom: np.ndarray
    seeds: Regressions | None = None

    @property
    def gaps(self) -> np.ndarray:
        return self.mean - self.mean[self.basis[0]]

    @property
    def top(self) -> float:
        """The largest gap that is beyond chance."""
        return max((self.gaps - 2 * np.sqrt(self.apart))[self.basis].max(), 0)

    @classmethod
    def unpaired(
        cls, basis: np.ndarray, mean: np.ndarray, count: np.ndarray, noise: np.ndarray, freedom: np.ndarray
    ) -> "Direct":
        variance = np.where(count > 0, noise / count, np.inf)
        first = _surest(mean[basis], variance[basis], count[basis])
        found = cls(basis, mean, np.diag(variance[basis]), variance + variance[basis[first]], noise, freedom)
        return found._starting_at(first)

    def _starting_at(self, first: int) -> "Direct":
        order = np.r_[first, np.delete(np.arange(len(self.basis)), first)]
        return self._replace(basis=self.basis[order], covariance=self.covariance[np.ix_(order, order)])

    def measured(self, designs: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A new sample of each measures its mean, less some weights on the basis: those, and its noise.

        For a design that has not been run, they are a forecast, from its `mean` by any model.
        """
        order, is_new = self.basis[np.argsort(self.mean[self.basis])], ~np.isfinite(self.apart[designs])
        weights, share, typical = np.zeros((len(designs), len(order))), np.ones(len(designs)), self.noise
        if self.seeds:
            scale = np.interp(mean[designs], self.mean[order], self.seeds.model.scale[order])
            weights, share = self.seeds.forecast(designs, scale)
            weights = weights[:, np.argsort(self.seeds.model.basis)[np.argsort(np.argsort(self.basis))]]
            typical = self.noise / self.seeds.share
        forecast = np.interp(mean[designs], self.mean[order], typical[order]) * share
        return weights, np.where(is_new, forecast, self.noise[designs])


def direct(evidence: Evidence, unit: float, paired: bool) -> Direct:
    """Values are in the `unit`."""
    moments, size = evidence.moments, len(evidence.axes.codes)
    count, mean, squares = moments.count, moments.mean / unit, moments.squares / unit**2
    basis = _basis(evidence.axes, count, mean, _MOST_CELLS // max(size, int(count.max()) * paired))
    # A run of zeros or of ones leaves room for the other outcome, as under the uniform prior.
    of_rates = moments.binary * (moments.kurtosis == 0) * count / (count + 2) / unit**2
    noise, freedom = _borrowing(moments, mean, squares + of_rates, np.ones(size))
    plain = Direct.unpaired(basis, mean, count, noise, freedom)
    if not paired or count[basis[1]] < 2 or not moments.varies.any():
        return plain
    owner, row, value = evidence.rows()
    model = SeedNoise.of(
        evidence.axes, basis, owner, row, (value - moments.mean[owner]) / unit, _scale(plain, count)
    )
    if model is None:
        return plain
    found, own = regressed(model), np.maximum(count - 1, 0)
    mean, say = mean + found.shift, np.minimum(own, _MOST_SAY_IN_ALL) ** 3 * (found.parents.max(axis=1) >= 0)
    left = found.squares / own.clip(1)
    least = min(np.average(left / found.share, weights=say), 1)
    noise, freedom = _borrowing(moments, mean, found.squares + of_rates, found.share, least)
    # The more a design's parents leave unexplained, the less its regression is trusted.
    unruly = np.minimum(noise / model.scale**2 / _UNRULY, 1)
    variance = (
        noise * (1 / count + found.leverage) * (1 + _FOR_FEW_SEEDS * unruly / count) + unruly * found.misfit
    )
    return _joined(
        Direct(basis, mean, plain.covariance, np.where(count > 0, variance, np.inf), noise, freedom, found),
        count,
        unruly,
    )


def _joined(own: Direct, count: np.ndarray, unruly: np.ndarray) -> Direct:
    """With the errors that each inherits from its parents. Those in `own.apart` are before that."""
    found, basis, run = own.seeds, own.basis, count > 0
    assert found is not None
    # A few parents leave some of what neighbours share. Two means share the seeds of the less sampled.
    scaled, seeds = (np.eye(len(basis)) - found.expected) * found.model.scale[basis], count[basis]
    shared = scaled @ found.model.among @ scaled.T
    shared *= np.sqrt(np.minimum.outer(seeds, seeds) / np.maximum.outer(seeds, seeds))
    carried = inverse(np.eye(len(basis)) - found.weights(basis)) * np.sqrt(
        own.apart[basis] / shared.diagonal()
    )
    covariance = carried @ shared @ carried.T

    first, apart = _surest(own.mean[basis], covariance.diagonal(), seeds), own.apart.copy()
    parents, slopes = np.c_[found.parents, np.full(len(run), first)], np.c_[found.slopes, -np.ones(len(run))]
    inherited = covariance[parents[run, :, None], parents[run, None]]
    apart[run] += np.einsum("ki,kij,kj->k", slopes[run], inherited, slopes[run])
    apart[basis] = abs(covariance.diagonal() + covariance[first, first] - 2 * covariance[first])
    # The process would read much into any contrast that seems very precise, which few seeds cannot vouch for.
    unshared = (unruly * apart)[basis] * (_UNSHARED + _UNSHARED_FOR_FEW / seeds)
    covariance[np.diag_indices(len(basis))] += unshared
    noise = np.where(run, own.apart * count, own.noise)
    noise[basis] += (unshared + found.weights(basis) ** 2 @ unshared) * seeds
    return own._replace(covariance=covariance, apart=apart, noise=noise)._starting_at(first)


def _surest(mean: np.ndarray, variance: np.ndarray, count: np.ndarray) -> int:
    """Of those with many samples, the one that is most surely good."""
    return int(np.where(count >= count.max() / 4, mean - 2 * np.sqrt(variance), -np.inf).argmax())


def _scale(plain: Direct, count: np.ndarray) -> np.ndarray:
    """The deviation of each design's samples, pooled with those whose means are alike.

    The kernel does better than that with small differences, so those are left to it. None is under
    that of the well sampled, since the first few seeds may all be quiet ones.
    """
    run = np.flatnonzero(count > 0)
    order = run[np.argsort(plain.mean[run], kind="stable")]
    own = np.log(np.maximum(plain.noise[order], 1e-12 * plain.noise[order].max())) / 2
    logs = np.interp(plain.mean, plain.mean[order], gaussian_filter1d(own, _NEIGHBOURS))
    known = np.average(own, weights=np.minimum(count[order], _MOST_SAY_IN_ALL) ** 3)
    known = min(known, own[order == plain.basis[0]][0] + _SMALL_DIFFERENCE)
    return np.exp(np.maximum(logs - _SMALL_DIFFERENCE, known))


def _basis(axes: Axes, count: np.ndarray, mean: np.ndarray, room: int) -> np.ndarray:
    """If there is no room for all: the most sampled, and as many that cover the grid."""
    sampled, room = np.flatnonzero(count), int(np.clip(room, _FEWEST_IN_BASIS, _MOST_IN_BASIS))
    order = sampled[np.lexsort((-mean[sampled], -count[sampled]))]
    return order[thinned(axes, order, room)]


def _borrowing(
    moments: Moments, mean: np.ndarray, squares: np.ndarray, share: np.ndarray, least: float = 0
) -> tuple[np.ndarray, ...]:
    """Each variance and its freedom. It borrows from the designs with like means, in proportion to `share`.

    What it borrows is at `least` so many times that.
    """
    own = np.maximum(moments.count - 1, 0)
    lenders = np.flatnonzero(own if own.any() else moments.count)
    lenders = lenders[np.argsort(mean[lenders], kind="stable")]
    say = np.clip(own[lenders], 1, _MOST_SAY)
    total, weight = gaussian_filter1d([say * (squares / share / own.clip(1))[lenders], say], _NEIGHBOURS)
    typical = np.maximum(np.interp(mean, mean[lenders], total / weight), least) * share
    borrowed = min(_BORROWED, max(own.sum(), 1))
    noise = (squares + borrowed * typical) / (own + borrowed)
    for_skew = tail_weight((counted := moments.count * moments.varies).sum(), counted @ moments.kurtosis)
    pulled = (noise * (own + borrowed) + for_skew * typical) / (own + borrowed + for_skew)
    return np.maximum(noise, pulled), own + min(2 * borrowed, max(own.sum(), 1))
