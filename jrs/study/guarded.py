"""The beliefs of a study that has no prior: Student t ones, which allow for skewed outputs.

They are worked out in NumPy, since a call of compiled code would cost more than the arithmetic.
"""

import numpy as np

from jrs.experiment.problems import prior_of
from jrs.experiment.scenario import MOST_SAMPLES, Scenario
from jrs.policies.base import Policy, ScoringPolicy
from jrs.posteriors import Samples
from jrs.posteriors.estimates import Estimates
from jrs.posteriors.skew import Shape, guarded_noise, with_constants
from jrs.study import seeds
from jrs.study.beliefs import Beliefs, Verdict
from jrs.study.ledger import Ledger
from jrs.study.stopping import bound_reaches, least_confidence
from jrs.ties import next_in_line

# Looking after every sample gives a rival just outside the tolerance many chances to pass for one inside it.
_TOLERANCE_USED = 0.8


class GuardedBeliefs(Beliefs):
    """If `steered`, the policy is overruled where it would leave a lucky leader untested."""

    def __init__(self, scenario: Scenario, policy: Policy, steered: bool) -> None:
        super().__init__(
            prior_of(Scenario(model="normal-gamma", alternatives=scenario.alternatives, budget=MOST_SAMPLES)),
            policy,
        )
        self._top, self._rates = scenario.top, scenario.model == "bernoulli"
        self._steered, self._doubt = steered, 0.0

    @np.errstate(all="ignore")
    def decide(self, ledger: Ledger, among: np.ndarray, key: tuple[int, int]) -> int:
        estimates = self.estimates(ledger, among)
        if isinstance(self.policy, ScoringPolicy) and self.policy.uncompiled:
            seen = estimates.pretend_counts(ledger.pending[among]) if ledger.waiting else estimates
            scores = self.policy.scores(seen)  # type: ignore[arg-type]
            place = int(scores.argmax())
            if np.count_nonzero(scores == scores[place]) != 1:
                level = np.flatnonzero(next_in_line(scores, seen.count))
                place = int(level[seeds.sample_seed(key[0], None, key[1]) % len(level)])
        else:
            place = super().decide(ledger, among, key)
        return self._steer(ledger, among, estimates, place) if self._steered and place >= 0 else place

    def is_sure(
        self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float, wanted: float
    ) -> bool:
        return bound_reaches(self.estimates(ledger, among), selected, _TOLERANCE_USED * tolerance, wanted)

    def verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        """Never less sure than the bound, as the error of quadrature or of draws could make it."""
        verdict = self._verdict(ledger, among, selected, tolerance)
        least = least_confidence(self.estimates(ledger, among), selected, tolerance)
        if not least > max(verdict.confidence, 0.5):
            return verdict
        if len(selected) == 1 and not tolerance:
            verdict.probabilities[:] *= (1 - least) / (1 - verdict.confidence)
            verdict.probabilities[selected] = least
        return verdict._replace(confidence=least)

    def _verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        return super().verdict(ledger, among, selected, tolerance)

    def _estimate(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        return self._apart(ledger, among)[0]

    def _apart(self, ledger: Ledger, among: np.ndarray) -> tuple[Estimates, np.ndarray]:
        """The estimates that take no account of seeds, and the sums of squares behind them."""
        part = slice(None) if len(among) == len(ledger.count) else among
        count, mean, squares = ledger.count[part], ledger.mean[part], ledger.squares[part]
        shape, freedom = Shape(count, ledger.skewness[part], ledger.kurtosis[part]), count - 1
        if self._rates:  # as under the uniform prior, a run of one outcome leaves room for the other
            squares = np.where(shape.kurtosis > 0, squares, count / (count + 2))
        elif np.count_nonzero(shape.kurtosis) < len(among):
            squares = with_constants(Samples(count, mean, squares), shape.kurtosis > 0)
        self._doubt = Shape(*map(float, shape.pooled())).doubt()
        noise = guarded_noise(squares, freedom, self._doubt) if self._doubt else squares / freedom
        return Estimates(count, mean, noise / count, noise, freedom), squares

    def _columns(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        """Of samples that would give the estimates without any guard."""
        estimates = self.estimates(ledger, among)
        count = estimates.count
        squares = self._variance_apart(estimates) * count * (count - 1)
        return np.array([count, estimates.mean, squares, ledger.pending[among]])

    def _variance_apart(self, estimates: Estimates) -> np.ndarray:
        return estimates.variance

    def _steer(self, ledger: Ledger, among: np.ndarray, estimates: Estimates, place: int) -> int:
        """Under skew, a leader's small variance may be luck too. So no rival gets more samples than it."""
        if not self._doubt:
            return place
        leader = min(self._leaders(estimates), key=lambda leader: ledger.tries(among[leader]))
        return leader if ledger.tries(among[place]) >= ledger.tries(among[leader]) else place

    def _leaders(self, estimates: Estimates) -> list[int]:
        """The places of the `top` largest means, best first."""
        mean = estimates.mean
        return (
            [int(mean.argmax())] if self._top == 1 else (-mean).argsort(kind="stable")[: self._top].tolist()
        )
