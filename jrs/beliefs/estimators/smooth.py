"""Beliefs that learn across a grid: designs with like parameters have like means. In NumPy alone."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from jrs.beliefs import draws
from jrs.beliefs.answer import Answer, intervals_of
from jrs.beliefs.bounds import least_confidence, tolerance_used
from jrs.beliefs.dependence import Dependence
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.smooth.threads import one_thread
from jrs.beliefs.spans import Spans, apart_of, radius
from jrs.core.arrays import Values, rounding_of, special
from jrs.core.options import Options
from jrs.core.pytree import replaced
from jrs.posteriors import Posterior, selection
from jrs.posteriors.marginals import StudentMarginals
from jrs.posteriors.student import as_normal, as_student

if TYPE_CHECKING:
    from jrs.beliefs.smooth.surface import Surface

_MOST_DRAWN_TOGETHER, _THRIFT = 1000, 4
_MOST_DRAWN_TO_STOP, _DRAWS_TO_STOP = 300, 4000
_LEAST_TOLERANCE_USED = 0.55  # more than the plain model's, since it looks far less often
_LEAST_SHARE = 1e-9  # of two variances, that their difference keeps, since rounding hides any less
_PLAIN = "; give model='normal' (--model normal) instead"


class Links:
    """The variances of differences, in the output's units. Each row is worked out once."""

    def __init__(self, surface: "Surface", floor: float) -> None:
        self._surface, self._rows = surface, dict[int, np.ndarray]()
        self.variance = surface.variance * surface.unit**2 + floor

    def difference_variance(self, index: Values) -> np.ndarray:
        wanted, surface = np.ravel(index) % len(self.variance), self._surface
        if len(new := np.setdiff1d(wanted, list(self._rows))):
            both = self.variance[new, None] + self.variance
            rows = np.maximum(both - 2 * surface.unit**2 * surface.covariance(new), _LEAST_SHARE * both)
            self._rows |= dict(zip(new.tolist(), rows, strict=True))
        rows = np.array([self._rows[each] for each in wanted.tolist()])
        return rows.reshape(*np.shape(index)[:-1], len(self.variance))


class Smooth(Estimator):
    keeps, surveys, allows_for_skew = ("moments", "axes"), True, True
    described: ClassVar[str] = "a smooth model across the parameters"
    refuses: ClassVar[Mapping[str, str]] = {
        "quantile": f"the smooth model is for means, not for a quantile{_PLAIN}",
        "dependent": f"the smooth model is for independent samples{_PLAIN}",
        "policy": f"the smooth model plans its own samples, and does not go with a policy{_PLAIN}",
    }

    is_seeded: bool = False  # whether an output that never varies is exact

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return options.axes is not None and options.common_seeds >= cls.paired

    @cached_property
    def surface(self) -> "Surface":
        from jrs.beliefs.smooth.surface import Surface  # SciPy's optimisers import slowly

        with one_thread():
            return Surface(self.evidence, self.paired, self.limit, self.is_seeded)

    @cached_property
    def estimates(self) -> Estimates:
        """Against the leader as their anchor; but their `links` know every difference."""
        surface, moments = self.surface, self.evidence.moments
        mean = np.where(surface.is_constant & self.informed, moments.mean, surface.mean * surface.unit)
        if surface.is_constant and self.limit is None:  # values that differ only by rounding are equal
            mean = mean.round(-int(np.log10(self.slack)) - 1)
        links = Links(surface, (rounding_of(mean) / 64) ** 2)
        anchor, total = np.where(moments.count > 0, mean, -np.inf).argmax(), links.variance
        apart = links.difference_variance(anchor)
        slope = (total - total[anchor] - apart) / (2 * total[anchor])
        variance = np.maximum(apart - slope**2 * total[anchor], _LEAST_SHARE * apart)
        variance[anchor], slope[anchor] = total[anchor], 0
        count = np.maximum(moments.count, 2)
        return Estimates(
            count, mean, variance, variance * count, surface.freedom, anchor, slope, top=self.top, links=links
        )

    @property
    def posterior(self) -> Posterior:
        raise NotImplementedError("it takes no policy, and no function of a user's")

    @property
    def heading(self) -> str:
        return "smoothed mean"

    @property
    def informed(self) -> Values:
        return self.evidence.moments.count > 0

    @property
    def slack(self) -> Values:
        return rounding_of(self.evidence.moments.mean) if self.surface.is_constant else 0.0

    def unless_constant(self, seeded: Values) -> Self:
        return self if self.is_seeded == seeded else replaced(self, is_seeded=bool(seeded))

    def tested(self, wary: bool) -> Dependence:
        evidence = self.evidence  # with common seeds, all designs may repeat the luck of one sequence
        return Dependence.of(evidence.serial, evidence.moments.kurtosis, 0.0, wary, float(self.paired))

    @property
    def _error(self) -> np.ndarray:
        return np.where(self.surface.is_constant & self.informed, 0, np.sqrt(self.estimates.total_variance))

    def may_lead(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        used = max(tolerance_used(self.estimates.mean, selected, tolerance), _LEAST_TOLERANCE_USED)
        with one_thread():
            return self._sure(selected, used * tolerance, wanted) >= wanted

    def chance_to_lead(self, selected: Values, tolerance: Values, resolution: selection.Resolution) -> Values:
        return self._sure(selected, tolerance)

    def _sure(self, selected: np.ndarray, tolerance: float, wanted: float = 0) -> float:
        """Neighbours rise and fall together, so the closest are drawn. Short of `wanted`, it may say 0."""
        from jrs.beliefs.smooth.kernel import cholesky

        if len(selected) > 1:
            return max(float(least_confidence(self.estimates, selected, tolerance + self.slack)), 0)
        near, chances = self._nearest(selected, tolerance + self.slack)
        near, rest = (
            near[1 : _MOST_DRAWN_TO_STOP + 1],
            np.delete(chances, near[: _MOST_DRAWN_TO_STOP + 1]).sum(),
        )
        bound, ndtri = 1 - chances[near].sum() - rest, special(chances).ndtri
        if not len(near) or 1 - chances[near[0]] - rest < wanted or self.surface.is_constant:
            return max(bound, 0)
        covariance = self.surface.covariance(np.r_[selected, near], np.r_[selected, near])
        covariance = covariance[1:, 1:] - covariance[:1, 1:] - covariance[1:, :1] + covariance[0, 0]
        root = cholesky(covariance)
        half = np.random.default_rng(0).standard_normal((_DRAWS_TO_STOP // 2, len(near))) @ root.T
        limits = -ndtri(chances[near]) * np.linalg.norm(root, axis=1)
        drawn = np.mean([(half <= limits).all(axis=1), (-half <= limits).all(axis=1)])
        return max(min(drawn, 1 - chances[near[0]]) * np.exp(-rest), bound)

    def reach(self, doubt: Values) -> tuple[Values, Values]:
        reach = self._radius(self.estimates.freedom, doubt) * self._error
        return reach, reach

    def spans(self, hub: Values, doubt: Values) -> Spans:
        estimates = self.estimates
        reach = self._radius(np.minimum(estimates.freedom, estimates.freedom[hub]), doubt)
        ours, hubs = (np.where(error > 0, reach * error, 0) for error in (self._error, self._error[hub]))
        return Spans(hub, estimates.mean, ours, ours, hubs, hubs, apart_of(estimates, hub))

    def _radius(self, freedom: np.ndarray, doubt: float) -> np.ndarray:
        return radius(np.maximum(self.evidence.moments.count, freedom + 1), freedom, doubt)

    def draws(self, normals: np.ndarray) -> np.ndarray:
        estimates = self.estimates
        found = draws.drawn(estimates, normals)
        near = self._nearest(estimates.anchor[None], 0.0)[0]
        found[:, near] = self._drawn(near, normals[:, near])
        return np.where(self.surface.is_constant & self.informed, estimates.mean, found)

    def _nearest(self, selected: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Those to draw together, the selected first; and each one's chance to beat the last of those."""
        estimates, last = self.estimates, selected[-1]
        lead = (estimates.mean[last] + tolerance - estimates.mean) / estimates.difference_variance(
            last
        ) ** 0.5
        lead = as_normal(lead, estimates.freedom)
        lead[selected] = -np.inf
        near = np.argsort(lead, kind="stable")[: max(_MOST_DRAWN_TOGETHER, len(selected))]
        return near, special(lead).ndtr(-lead)

    def _drawn(self, designs: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Their differences from the first have Student t tails."""
        from jrs.beliefs.smooth.kernel import cholesky

        surface, freedom = self.surface, self.estimates.freedom[designs]
        covariance = surface.covariance(designs, designs)
        covariance[np.diag_indices(len(designs))] = surface.variance[designs] * (1 + _LEAST_SHARE)
        errors = normals @ cholesky(covariance).T
        apart = np.sqrt(abs(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0])) + 1e-300
        errors = errors[:, :1] + as_student((errors - errors[:, :1]) / apart, freedom) * apart
        return self.estimates.mean[designs] + surface.unit * errors

    def intervals(self) -> np.ndarray:
        estimates = self.estimates
        return intervals_of(StudentMarginals(estimates.mean, self._error, estimates.freedom))  # type: ignore[arg-type]

    def answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        """The many that are far behind are not drawn. Each counts as a chance of its own to be wrong."""
        estimates, (near, chances) = self.estimates, self._nearest(selected, self.slack)
        near = near[chances[near] > 1e-9]
        values = self._drawn(near, draws.normals(1, len(near), _THRIFT)[0])
        if self.surface.is_constant:
            values = np.where(self.informed[near], estimates.mean[near], values)
        places = np.array([np.flatnonzero(near == each)[0] for each in selected])
        drawn, loss, inside = draws.assess(values, places, len(selected), tolerance + self.slack)
        chances[near] = 0
        rest = -np.expm1(-chances.sum())
        chances *= rest / (chances.sum() or 1)
        chances[near] = inside * (1 - rest / len(selected))
        sure = chances[selected[0]] if len(selected) == 1 and not tolerance else drawn * (1 - rest)
        answer = Answer(selected, float(sure), loss, chances, self.intervals(), estimates.mean)
        return answer.at_least(self._sure(selected, tolerance), 0)


class PairedSmooth(Smooth):
    paired = True
    described: ClassVar[str] = "a smooth model across the parameters, with paired samples"
