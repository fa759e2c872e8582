"""Student t beliefs that have no prior, and are guarded against skewed outputs."""

from typing import Any, ClassVar, Self

import numpy as np

from jrs.beliefs.answer import Answer, intervals_of
from jrs.beliefs.borrowing import borrowing
from jrs.beliefs.bounds import bound_reaches, least_confidence, tolerance_used
from jrs.beliefs.dependence import Dependence, worth
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.evidence import Evidence
from jrs.beliefs.evidence.moments import Moments
from jrs.beliefs.evidence.serial import say_of, stacked
from jrs.beliefs.skew import Shape, skew_adjusted_estimates
from jrs.beliefs.spans import reach_of
from jrs.core.arrays import Values, either, greatest, namespace, needed, once, pick, rounding_of
from jrs.core.options import Options
from jrs.core.pytree import replaced
from jrs.posteriors import Posterior, Samples, selection
from jrs.posteriors.marginals import StudentMarginals
from jrs.posteriors.models.normal_gamma import without_prior

_FREEDOM_A_CONSTANT = 1e6
_FEWEST_ROUNDS, _MOST_LOSS_BY_ROUNDS = 4, 2


class Guarded(Estimator):
    """`worth` is the share of their freedom that dependence leaves the samples.

    Estimates that are `by_rounds` leave out what the samples of a round share. Those `apart` never do.
    """

    allows_for_skew = True
    compares_rounds: ClassVar[bool] = True

    worth: Values = None
    by_rounds: Values = False
    apart: Any = None

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return options.as_study and prior.says_nothing and (prior.student or bool(options.dependent))

    def given(self, evidence: Evidence, memory: Any) -> Self:
        estimates, memory = self._estimate(evidence, memory)
        estimates = borrowing(estimates) if self.wary else estimates
        estimates = estimates._replace(mean=once(estimates.mean))  # or none may equal the largest
        beliefs = replaced(self, evidence=evidence, estimates=estimates, memory=memory)
        if evidence.serial is None:
            return beliefs
        dependence = Dependence(True, True) if self.dependent else beliefs.tested(self.wary)
        if not needed(dependence.allowed):
            return replaced(beliefs, dependence=dependence) if dependence.is_sudden else beliefs
        share = pick(dependence.allowed, worth(evidence.serial, evidence.moments.kurtosis), 1.0)
        beliefs = replaced(beliefs, estimates=estimates.widened(share), dependence=dependence, worth=share)
        if self.compares_rounds and needed(dependence.found):
            return beliefs._by_rounds(estimates, dependence.found)
        return beliefs

    def tested(self, wary: bool) -> Dependence:
        evidence = self.evidence
        shared = _shared(self.estimates, evidence.moments) if self.paired else 0.0
        return Dependence.of(evidence.serial, evidence.moments.kurtosis, evidence.surge, wary, shared)

    def _by_rounds(self, plain: Estimates, found: Values) -> Self:
        """Free of any drift that all share, given enough rounds. `plain` allows for no dependence."""
        rounds, estimates, size = self.evidence.rounds(), self.estimates, plain.count.size
        enough = found & (rounds.values.count >= _FEWEST_ROUNDS) & (size > 1)
        if not needed(enough):
            return self
        xp, serial, kurtosis = namespace(plain.count), stacked(rounds.levels), self.evidence.moments.kurtosis
        # Each series is made of the others too, so together they tell less, and each has lost some noise.
        part = max(size - 1, 1) / size
        serial = serial._replace(weight=serial.weight * part, score=serial.score * part)
        count, squares = xp.maximum(serial.count[0], 2), serial.squares[0]
        squares = squares + (say_of(rounds.values.squares) * squares).sum() / max(size - 1, 1)
        squares = xp.maximum(squares, count * (rounding_of(plain.mean) / 64) ** 2)
        typical, pseudo_samples = xp.exp(xp.log(squares).mean()) / (count - 1), plain.pseudo_samples
        noise = xp.maximum(
            squares / (count - 1), (squares + pseudo_samples * typical) / (count - 1 + pseudo_samples)
        )
        own = Estimates(
            count,
            rounds.values.mean,
            noise / count,
            noise,
            (count - 1) * part,
            None,
            None,
            pseudo_samples,
            self.top,
        )
        own = own.widened(worth(serial, kurtosis))
        most = (plain.count - (plain.mean < greatest(plain.mean)) / 2).argmax()
        loss = own.variance / estimates.total_variance
        typical_loss = xp.exp(xp.log(loss * count / plain.count).mean())  # sample for sample
        is_used = enough & (xp.maximum(loss[most], typical_loss) < _MOST_LOSS_BY_ROUNDS)
        if self.paired and not self.dependent:  # the seeds may be all that is shared
            is_paired = (rounds.values.count == greatest(plain.count)) & ~Dependence.of(
                serial, kurtosis
            ).found
            estimates, is_used = (
                either(enough & is_paired, plain, estimates)._replace(top=self.top, correlated=False),
                is_used & ~is_paired,
            )
        return replaced(
            self, estimates=estimates.unless(is_used, own), by_rounds=is_used, apart=self.estimates
        )

    def _estimate(self, evidence: Evidence, memory: Any) -> tuple[Estimates, Any]:
        return self._unpaired(evidence.moments)[0], memory

    def _unpaired(self, moments: Moments) -> tuple[Estimates, Values]:
        """The estimates that take no account of seeds, and the sums of squares behind them."""
        shape = Shape(moments.count, moments.skewness, moments.kurtosis)
        return skew_adjusted_estimates(shape, moments.mean, moments.squares, self.rates, self.top)

    @property
    def posterior(self) -> Posterior:
        """That of samples which would give these estimates without any guard."""
        estimates = self.estimates
        samples = Samples(estimates.count, estimates.mean, estimates.equivalent_squares())
        return without_prior(samples).replace(top=self.top, budget=self.budget, initial=self.initial)

    @property
    def slack(self) -> Values:
        return pick(self.exact, rounding_of(self.estimates.mean), 0.0) if needed(self.exact) else 0.0

    def unless_constant(self, seeded: Values) -> Self:
        """Zeros and ones may still be luck, and are given the variance of a rate."""
        moments = self.evidence.moments
        steady = seeded & (moments.kurtosis.sum() == 0) & (self.level is None or moments.graded.sum() > 0)
        if not needed(steady):
            return self
        exact = steady & (moments.graded.sum() > 0)
        count, mean = namespace(moments.count).maximum(moments.count, 2), moments.mean
        variance = pick(exact, 0 * mean + (rounding_of(mean) / 64) ** 2, 1 / ((count + 2) * (count - 1)))
        freedom = pick(exact, count * _FREEDOM_A_CONSTANT, count - 1)
        constants = Estimates(count, mean, variance, variance * count, freedom, top=self.top)
        return replaced(self, estimates=self.estimates.unless(steady, constants), exact=exact)

    def may_lead(self, selected: Values, tolerance: Values, wanted: Values) -> Values:
        used = tolerance_used(self.estimates.mean, selected, tolerance) if needed(tolerance > 0) else 0
        return bound_reaches(self.estimates, selected, used * tolerance + self.slack, wanted)

    def chance_to_lead(self, selected: Values, tolerance: Values, resolution: selection.Resolution) -> Values:
        least = least_confidence(self.estimates, selected, tolerance + self.slack)
        return namespace(least).fmax(super().chance_to_lead(selected, tolerance, resolution), least)

    def reach(self, doubt: Values) -> tuple[Values, Values]:
        return reach_of(self.apart or self.estimates, doubt)

    def intervals(self) -> np.ndarray:
        mean, own = self.estimates.mean, self.apart or self.estimates
        if self.exact:
            return np.array([mean, mean])
        return intervals_of(StudentMarginals(mean, np.sqrt(own.total_variance), own.freedom))

    def answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        tolerance += self.slack
        bound = float(least_confidence(self.estimates, selected, tolerance))
        answer = self._answer(selected, tolerance)
        if self.dependence and self.dependence.allowed:
            answer = answer._replace(intervals=self.intervals())
        return answer.at_least(bound, self.least_useful_bound)

    def _answer(self, selected: np.ndarray, tolerance: float) -> Answer:
        return super().answer(selected, tolerance)


def _shared(estimates: Estimates, moments: Moments) -> Values:
    """The mean share of the others' noise that the anchor explains."""
    noise = moments.squares / (moments.count - 1)
    explained = (1 + estimates.slope) ** 2 * noise[estimates.anchor]
    return (explained / (explained + estimates.noise_variance)).mean()


class Limited(Guarded):
    """For an output that has a constraint. It may lack samples that the objective has, and may be a rate."""

    compares_rounds = False

    @classmethod
    def suits(cls, options: Options, prior: Posterior) -> bool:
        return True

    def _unpaired(self, moments: Moments) -> tuple[Estimates, Values]:
        shape = Shape(namespace(moments.count).maximum(moments.count, 2), moments.skewness, moments.kurtosis)
        return skew_adjusted_estimates(shape, moments.mean, moments.squares, moments.binary, 1)
