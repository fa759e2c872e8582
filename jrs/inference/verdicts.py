"""What is shown of every design against one of them: verdicts, and the intervals that invert their risks.

They hold at every look, so it does not matter how or when a study stopped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jrs.core.arrays import Values, namespace
from jrs.inference.claims import Claims, are_shown, only, surest
from jrs.inference.estimates import Estimates
from jrs.inference.feasibility import Feasibility

_SIGNS = np.array([[1], [-1]])  # of the claims behind an interval's low and high end
_HALVINGS, _WIDEST = 30, 24.0  # of a search for an interval's end; the inverse sinh of its errors
_COVERED_BY_LOOKS = 10  # an interval that holds at every look has room for the best of so many, too


@dataclass
class Contrast:
    """Each design against the `reference`. A claim is shown once its risk is at most `level`."""

    estimates: Estimates
    feasibility: Feasibility
    reference: Values
    tolerance: Values
    level: Values

    @cached_property
    def replaces(self) -> list[Claims]:
        """That each is feasible; and that it beats the reference, or that the reference is not feasible."""
        ahead = [self.estimates.claims(self._every, self._reference, 0.0).strictly()]
        fails = [each.of_design(self.reference) for each in self.feasibility.fails]
        return self.feasibility.meets + (surest(ahead, fails) if fails else ahead)

    @property
    def keeps(self) -> list[Claims]:
        """That each rival is not feasible; or that the reference is, and is within the tolerance of it."""
        return self._holds_off(self.estimates.claims(self._reference, self._every, self.tolerance))

    @property
    def better(self) -> Values:
        """Those that are shown to beat the reference."""
        return are_shown(self.replaces, self.level) & (self.estimates.merits > -np.inf) & self._is_rival

    @property
    def threats(self) -> Values:
        """Those that may yet beat it by more than the tolerance."""
        return ~are_shown(self.keeps, self.level)

    @property
    def may_match(self) -> Values:
        """The rivals that are not shown to be worse than it."""
        behind = self.estimates.claims(self._reference, self._every, 0.0).strictly()
        return ~are_shown(self._holds_off(behind), self.level)

    @property
    def is_infeasible(self) -> bool:
        """Whether the reference is shown to be."""
        return bool(self.feasibility.fails and are_shown(self.feasibility.fails, self.level)[self.reference])

    def differences(self) -> np.ndarray:
        """For each, the estimate of it less the reference, and the low and high ends. The shape is [3, k]."""
        estimates, gap = self.estimates, self.estimates.mean - self.estimates.mean[self.reference]
        error = np.sqrt(estimates.total_variance + estimates.total_variance[self.reference])

        def claims(width: np.ndarray) -> Claims:
            return estimates.claims(self._every, self._reference, width - _SIGNS * gap, (_SIGNS, -_SIGNS))

        widths = _least_shown(claims, error + 0 * _SIGNS, self.level) * self._is_rival
        return np.vstack([gap, gap - _SIGNS * np.nan_to_num(widths, posinf=np.inf)])

    def ratios(self, reflection: float | None) -> np.ndarray:
        """The same, of each over the reference in the user's sign (Fieller, 1954), if both are positive."""
        estimates, sign, zero = self.estimates, 1 if reflection is None else -1, reflection or 0.0
        mean = zero + sign * estimates.mean
        positive = estimates.claims(self._every, self._every, zero, (sign, 0)).strictly()
        is_positive = are_shown([positive], self.level)
        is_positive &= is_positive[self.reference]
        ratio = np.where(is_positive, mean / mean[self.reference], np.nan)
        if not is_positive.any():
            return np.array([ratio] * 3)

        def claims(width: np.ndarray) -> Claims:
            end, weight = ratio * (1 + width) ** -_SIGNS, sign * _SIGNS
            margin = _SIGNS * zero * (1 - end)
            return estimates.claims(self._every, self._reference, margin, (weight, -weight * end))

        errors = estimates.total_variance / mean**2
        widths = _least_shown(claims, np.sqrt(errors + errors[self.reference]) + 0 * _SIGNS, self.level)
        return np.vstack([ratio, ratio * (1 + np.where(self._is_rival, widths, 0)) ** -_SIGNS])

    def _holds_off(self, behind: Claims) -> list[Claims]:
        meets = [each.of_design(self.reference) for each in self.feasibility.meets]
        return only(self.feasibility.fails_or([behind, *meets]), self._is_rival)

    @property
    def _every(self) -> Values:
        return namespace(self.estimates.mean).arange(self.estimates.mean.size)[None]

    @property
    def _reference(self) -> Values:
        return self.reference + 0 * self._every[:, :1]

    @property
    def _is_rival(self) -> Values:
        return self._every[0] != self.reference


def outlook(estimates: Estimates, place: int, field: np.ndarray, alpha: float) -> tuple[float, float, float]:
    """What to expect of the pick, once the luck of having won is taken out: an estimate, low and high.

    `field` marks the pick, and those that might as well have won.
    """
    mean, own = estimates.mean[place], np.array([[place]])
    levels = alpha / 2 / np.array([[max(field.sum() / _COVERED_BY_LOOKS, 1)], [1]])
    error = estimates.total_variance[place] ** 0.5 + 0 * levels
    widths = _least_shown(
        lambda width: estimates.claims(own, own, width - _SIGNS * mean, (_SIGNS, 0)), error, levels
    )
    low, high = (mean - _SIGNS * widths)[:, 0]
    if field.sum() < 2:
        return mean, low, high
    # With common seeds, only luck against the others counts. The anchor has as much as the typical rival.
    variance = (estimates.variance * estimates.credibility)[field]
    variance = np.where(variance > 0, variance, np.median(variance[variance > 0]) if variance.any() else 0)
    if not (unit := variance[field[:place].sum()]):
        return mean, low, high
    pull = unit**0.5 * _pull((estimates.mean[field] - mean) / unit**0.5, variance / unit)
    return np.clip(mean + pull, low, mean), low, high


def _pull(means: np.ndarray, variances: np.ndarray) -> float:
    """Empirical Bayes, for the one whose mean is 0 and whose variance is 1.

    The variance of the true means is DerSimonian and Laird's (1986) estimate.
    """
    weights = 1 / variances
    excess = weights @ (means - np.average(means, weights=weights)) ** 2 - (len(means) - 1)
    between = max(excess / max(weights.sum() - weights @ weights / weights.sum(), 1e-12), 0)
    return float(np.average(means, weights=1 / (variances + between)) / (1 + between))


def _least_shown(claims: Callable[[np.ndarray], Claims], error: np.ndarray, level: Values) -> np.ndarray:
    """The least width at which these claims are shown, by bisection. `error` gives its rough size."""
    low, step = np.zeros(error.shape), _WIDEST
    for _ in range(_HALVINGS):
        step /= 2
        low += step * ~(claims(error * np.sinh(low + step)).log_risk <= np.log(level))
    return np.where(error > 0, np.where(low + 2 * step > _WIDEST, np.inf, error * np.sinh(low + step)), 0)
