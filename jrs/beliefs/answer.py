"""What a study concludes: its selection, how sure that is, and the range of each estimate."""

from typing import Any, NamedTuple

import numpy as np

from jrs.core.arrays import special
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.marginals import BetaMarginals, StudentMarginals

_LONG_LIST = 500
TAILS = np.array([[0.025], [0.975]])


class Answer(NamedTuple):
    """`selected` holds indices, best first. `intervals` has shape [2, k], and the other arrays [k].

    With constraints, `feasible` is the chance that all hold, and `closest` comes closest to that.
    """

    selected: np.ndarray
    confidence: float
    loss: float
    probabilities: np.ndarray
    intervals: np.ndarray
    means: np.ndarray
    feasible: np.ndarray | None = None
    closest: int | None = None

    def at_least(self, bound: float, least_useful: float) -> "Answer":
        """Never less sure than `bound`, as the error of quadrature or of draws could make it."""
        if not bound > max(self.confidence, least_useful):
            return self
        if len(self.selected) == 1 and self.probabilities[self.selected[0]] == self.confidence:
            self.probabilities[:] *= (1 - bound) / (1 - self.confidence)
            self.probabilities[self.selected] = bound
        return self._replace(confidence=bound)


def contenders(spread: Any, top: int, size: int) -> np.ndarray:
    """The alternatives with any chance to be selected. A short list is kept whole, to save compiling."""
    if size <= _LONG_LIST or not isinstance(spread, BetaMarginals | StudentMarginals):
        return np.arange(size)
    low, high = intervals_of(spread, np.array([[1e-9], [1 - 1e-9]]))
    return np.flatnonzero(high >= np.sort(low)[-top])


def intervals_of(marginals: Any, tails: np.ndarray = TAILS) -> np.ndarray:
    if isinstance(marginals, Cloud):
        means, weights = np.asarray(marginals.means), np.asarray(marginals.weights)
        return np.quantile(means, tails[:, 0], axis=0, weights=weights, method="inverted_cdf")
    if isinstance(marginals, BetaMarginals):
        return special(tails).betaincinv(marginals.alpha, marginals.beta, tails)
    student = isinstance(marginals, StudentMarginals)
    steps = special(tails).stdtrit(marginals.freedom, tails) if student else special(tails).ndtri(tails)
    return marginals.centre + marginals.scale * steps
