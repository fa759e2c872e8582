"""Estimates that learn across a grid: designs with like parameters have like means. In NumPy alone."""

from typing import Any

import numpy as np

from jrs.core.arrays import Values
from jrs.core.pytree import static
from jrs.inference.estimates import Error, Estimates, Weights
from jrs.inference.estimators.base import Estimator
from jrs.inference.estimators.means import rounded
from jrs.inference.evidence import Evidence
from jrs.inference.grid.threads import one_thread
from jrs.posteriors.student import as_student

_MOST_DRAWN_TOGETHER = 1000
_LEAST_SHARE = 1e-9  # of two variances, that their difference keeps, since rounding hides any less


class SmoothEstimates(Estimates):
    """The `surface` knows every covariance. `rows` keeps those that were worked out, by design."""

    surface: Any
    rows: dict[int, np.ndarray]

    @property
    def merits(self) -> Values:
        """Only a design that has been run may be selected."""
        return np.where(self.count > 0, self.mean, -np.inf)

    @property
    def fit_posterior(self) -> bool:
        return False

    def _error(self, first: Values, second: Values, weights: Weights) -> Error:
        a, b = weights
        own = a**2 * self.variance[first], b**2 * self.variance[second]
        variance = both = own[0] + own[1]
        if np.any(b):
            variance = np.maximum(both + 2 * a * b * self._covariance(first, second), _LEAST_SHARE * both)
        freedom, ess = (np.minimum(each[first], each[second]) for each in (self.freedom, self.ess))
        share = own[0] / (both + (both == 0))
        return Error(variance, freedom, 0.0, ess, (share, 1 - share, 0 * share))

    def _covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """One of the two is a column of a few designs."""
        few, many = sorted((first, second), key=lambda each: each.shape[1])
        designs = (few[:, 0] % self.mean.size).tolist()
        if new := sorted(set(designs) - self.rows.keys()):
            with one_thread():
                self.rows.update(
                    zip(new, self.surface.unit**2 * self.surface.covariance(np.array(new)), strict=True)
                )
        return np.array([self.rows[each] for each in designs])[:, many[0]]

    def draws(self, normals: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The closest to the leader are drawn together. Their differences from it have Student t tails."""
        from jrs.inference.grid.kernel import cholesky

        leader = self.merits[places].argmax()
        apart = self._error(places[leader, None, None], places[None], (1, -1)).variance[0] ** 0.5 + 1e-300
        lead = np.where(
            places == places[leader], -np.inf, (self.mean[places[leader]] - self.mean[places]) / apart
        )
        near, normals = np.argsort(lead, kind="stable")[:_MOST_DRAWN_TOGETHER], normals[:, :-1].copy()
        covariance = self.surface.covariance(places[near], places[near])
        covariance[np.diag_indices(len(near))] = self.surface.variance[places[near]] * (1 + _LEAST_SHARE)
        errors = self.surface.unit * normals[:, near] @ cholesky(covariance).T
        normals[:, near] = (errors - errors[:, :1]) / apart[near]
        errors = errors[:, :1] + as_student(normals, self.freedom[places]) * apart
        return self.mean[places] + errors * (self.variance[places] > 0)


class Smooth(Estimator):
    """For an output with a constraint, the `limit` is the level that matters."""

    paired: bool = static()
    limit: float | None = None

    @property
    def keeps(self) -> frozenset[str]:
        return frozenset({"moments", "axes", *(("rows", "seeds") if self.paired else ())})

    def estimate(self, evidence: Evidence) -> Estimates:
        from jrs.inference.grid.surface import Surface  # SciPy's optimisers import slowly

        with one_thread():
            surface, moments = Surface(evidence, self.paired, self.limit, evidence.seeded), evidence.moments
        is_exact = surface.is_constant & (moments.count > 0)
        return SmoothEstimates.independent(
            moments.count,
            np.where(is_exact, rounded(moments.mean), surface.mean * surface.unit),
            np.where(is_exact, 0, surface.variance * surface.unit**2),
            surface.freedom,
            ess=np.maximum(moments.count, surface.freedom + 1),
            constant=np.where(moments.varies | (moments.count == 0), np.nan, moments.low),
            surface=surface,
            rows={},
        )
