"""Beliefs about the mean over a finite list. Only the instances that a design has not run are uncertain."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.guarded import Guarded, Limited
from jrs.beliefs.estimators.paired import Paired
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.beliefs.evidence.pairs import Pairs
from jrs.core.arrays import Values, namespace, rounding_of
from jrs.core.options import Options
from jrs.posteriors import Posterior


class _OfList(Guarded):
    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return options.instances is not None

    def _estimate(self, evidence: Evidence, memory: Any) -> tuple[Estimates, Any]:
        estimates, memory = super()._estimate(evidence, memory)
        return _of_list(estimates, evidence.moments, self.instances), memory


class Listed(_OfList, Paired):
    described = "paired Student t posteriors, for the means over the list"
    _alike = 20  # what is hard for one design is mostly hard for all
    refuses: ClassVar[Mapping[str, str]] = {
        "quantile": "instances are judged by their mean; leave out quantile",
        "dependent": "instances run in a shuffled order, and so are independent; leave out dependent",
        "warmup": "each instance runs once, so none is left for a warm-up; leave out warmup",
        "prior": "instances are judged by the samples alone; leave out model",
        "axes": "the smooth model does not take instances; leave out model",
    }

    # A small budget starts with one sample of each. That counts as two equal ones, whose variance is pooled.

    def _unpaired(self, moments: Moments) -> tuple[Estimates, Values]:
        return super()._unpaired(moments._replace(count=namespace(moments.count).maximum(moments.count, 2)))

    def _pairs(self, evidence: Evidence, anchor: Values) -> Pairs:
        pairs = super()._pairs(evidence, anchor)
        return pairs._replace(count=pairs.count + (pairs.count == 1))

    @property
    def slack(self) -> Values:
        return rounding_of(self.evidence.moments.mean)

    def intervals(self) -> np.ndarray:
        return np.where(
            self.evidence.moments.count >= self.instances, self.estimates.mean, super().intervals()
        )

    def answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        answer = super().answer(selected, tolerance)._replace(intervals=self.intervals())
        if self.evidence.moments.count.min() < self.instances:
            return answer
        mean, last = answer.means, np.sort(answer.means)[-len(selected)]
        above, level = mean > last + self.slack, abs(mean - last) <= self.slack
        chances = above + level * (len(selected) - above.sum()) / level.sum()
        lead = np.delete(mean, selected).max(initial=-np.inf) - mean[selected].min()
        is_right = lead <= tolerance + self.slack
        loss = np.sort(mean)[-len(selected) :].sum() - np.sort(mean[selected]).sum()
        return answer._replace(confidence=float(is_right), loss=loss, probabilities=chances.clip(0, 1))


class ListedLimit(_OfList, Limited):
    """For an output that has a constraint."""


def _of_list(estimates: Estimates, moments: Moments, size: Values) -> Estimates:
    """The noise shrinks by the square of what is left, since a sample narrows a mean as much as ever."""
    xp, variance, noise = namespace(moments.count), estimates.variance, estimates.noise_variance
    left, floor = xp.maximum(1 - moments.count / size, 0), (rounding_of(moments.mean) / 64) ** 2
    is_whole = left == 0
    estimates = estimates._replace(
        mean=xp.where(is_whole, moments.mean, estimates.mean),
        variance=xp.where(is_whole, 0, xp.maximum(variance - noise / size, variance * left)) + floor,
        noise_variance=noise * left**2 + floor * moments.count,
    )
    if estimates.anchor is None:
        return estimates
    is_free = is_whole & (xp.arange(left.size) != estimates.anchor)
    return estimates._replace(slope=xp.where(is_free, -1, estimates.slope))
