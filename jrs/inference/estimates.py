"""What an estimator gives: each design's value and error, and from those the test of any claim."""

import math
from typing import NamedTuple, Self

import numpy as np

from jrs.core.arrays import Values, namespace, needed, special
from jrs.core.pytree import Tree, replaced
from jrs.inference import risk
from jrs.inference.claims import Claims
from jrs.posteriors.student import as_student

CERTAIN = 1e6  # the score of a claim that rests on exact values
UNBOUNDED = 1e30
TAILS = np.array([[0.025], [0.975]])
Weights = tuple[Values, Values]


class Error(NamedTuple):
    """That of a weighted sum of two estimates. `shares` are as in `Claims`."""

    variance: Values
    freedom: Values
    skewness: Values
    ess: Values
    shares: tuple[Values, Values, Values]


class Estimates(Tree):
    """Each true value is `mean`, plus an error of its own, plus a multiple of one that all share.

    Arrays have shape [k]. With common seeds the shared error is that of the design at `anchor`, which then
    has no other. A design whose two errors are both 0 is known exactly.

    Attributes:
        count, ess: the number of samples, and how many independent ones from an endless supply they equal.
        variance, freedom, skewness: of the own error; at the anchor, the last two are of the shared one.
        shrinkage: the share of that variance which one more sample would remove.
        shared: the deviation of each design's part of the shared error, with its sign.
        constant: the value of each design whose samples are all equal, and NaN for the rest.
        credibility: the share of the own variance that a prior leaves. Probabilities use it; risks do not.
        most_variance: a bound on the whole variance, where the samples' range is known; or else `UNBOUNDED`.
        drifts: whether the samples depend on each other in a way that calls for sampling in rounds.
    """

    is_proper = False  # whether a proper prior makes each risk a posterior chance

    count: Values
    ess: Values
    mean: Values
    variance: Values
    freedom: Values
    skewness: Values
    shrinkage: Values
    shared: Values
    anchor: Values
    constant: Values
    credibility: Values
    most_variance: Values
    drifts: Values

    @classmethod
    def independent(
        cls, count: Values, mean: Values, variance: Values, freedom: Values, **fields: Values
    ) -> Self:
        """With no shared error. `fields` replace those of independent, normal samples."""
        zeros = 0 * count
        usual = {"ess": count, "skewness": zeros, "shrinkage": 1 / (count + 1), "shared": zeros}
        usual |= {"anchor": np.int32(0), "constant": zeros + np.nan, "credibility": zeros + 1}
        usual |= {"drifts": np.False_, "count": count, "mean": mean, "variance": variance, "freedom": freedom}
        return cls(**usual | {"most_variance": zeros + UNBOUNDED} | fields)

    @property
    def merits(self) -> Values:
        """What a selection ranks by. A design with −inf cannot be selected."""
        return self.mean

    @property
    def total_variance(self) -> Values:
        return self.variance + self.shared**2

    def claims(self, first: Values, second: Values, margin: Values, weights: Weights = (1, -1)) -> Claims:
        """That `weights` times the values at `first` and `second`, plus `margin`, come to 0 or more.

        By default that is a difference; with a second weight of 0 it is a limit. Indices have two axes.
        """
        lead = weights[0] * self.mean[first] + weights[1] * self.mean[second] + margin
        score, ess, shares = self._score(first, second, lead, weights)
        return Claims(first, second, score, self._log_risk(score, ess), lead == 0, shares)

    def one_of(self, claims: Claims, ways: float) -> Claims:
        """Where luck has so many more `ways` to favour a false claim. A proper prior has counted those."""
        weight = 0 if self.is_proper else math.log(ways)
        return claims._replace(log_risk=claims.log_risk + weight)

    def widened(self, inflation: Values) -> Self:
        """For samples whose dependence multiplies their own variances by so much.

        As in the method of batch means, n samples still count as √n in judging that variance. Otherwise no
        lead could ever be shown under a steady drift.
        """
        loss = namespace(inflation).minimum(inflation, (self.ess + 1) ** 0.5)
        freedom = namespace(inflation).maximum(self.freedom / loss, 1)
        return replaced(self, ess=self.ess / loss, variance=self.variance * inflation, freedom=freedom)

    def _score(self, first: Values, second: Values, lead: Values, weights: Weights) -> tuple[Values, ...]:
        """The normal score of a `lead`, the effective count behind it, and the shares of its variance."""
        xp, error = namespace(lead), self._error(first, second, weights)
        is_exact = error.variance == 0
        t = (lead / xp.sqrt(error.variance + is_exact)).clip(-CERTAIN, CERTAIN)
        score = risk.normal_score(t, error.freedom, error.skewness)
        if needed(
            is_bounded := self.most_variance[0] < UNBOUNDED
        ):  # which no skew can hide (Hoeffding, 1963)
            most = weights[0] ** 2 * self.most_variance[first] + weights[1] ** 2 * self.most_variance[second]
            least = lead / xp.sqrt(most + (most == 0))
            score = xp.where(is_bounded & (abs(least) > abs(score)), least, score)
        if needed(is_exact.any()):
            score = xp.where(is_exact, xp.where(lead >= 0, CERTAIN, -CERTAIN), score)
        return score, error.ess, error.shares

    def _error(self, first: Values, second: Values, weights: Weights) -> Error:
        """Its freedom is Welch's."""
        xp, (a, b) = namespace(self.mean), weights
        errors = (
            a * xp.sqrt(self.variance[first]),
            b * xp.sqrt(self.variance[second]),
            a * self.shared[first] + b * self.shared[second],
        )
        variance = errors[0] ** 2 + errors[1] ** 2 + errors[2] ** 2
        unit, is_exact = 1 / xp.sqrt(variance + (variance == 0)), variance == 0
        parts, places = [each * unit for each in errors], (first, second, self.anchor)
        shares = parts[0] ** 2, parts[1] ** 2, parts[2] ** 2
        welch = [share * share / self.freedom[place] for share, place in zip(shares, places, strict=True)]
        own = shares[0] + shares[1]
        # The slopes that set the shared part come from the same samples as the own errors.
        welch = xp.maximum(sum(welch), (welch[0] + welch[1]) / (own * own + (own == 0)))
        skewness = sum(part**3 * self.skewness[place] for part, place in zip(parts, places, strict=True))
        ess = sum(share * self.ess[place] for share, place in zip(shares, places, strict=True))
        return Error(variance, 1 / (welch + is_exact), skewness, ess + is_exact, shares)

    def _log_risk(self, score: Values, ess: Values) -> Values:
        return risk.log_risk(score, ess)

    # The rest serve a study's result, and take NumPy arrays alone.

    @property
    def fit_posterior(self) -> bool:
        """Whether the estimator's `posterior` says all that these do."""
        return bool(self.variance.all() and not self.shared.any())

    def intervals(self) -> np.ndarray:
        """The 95% credible intervals, of shape [2, k]."""
        error = self._error(every := np.arange(self.mean.size), every, (1, 0))
        variance = self.variance * self.credibility + self.shared**2
        return self.mean + np.sqrt(variance) * special(TAILS).stdtrit(error.freedom, TAILS)

    def draws(self, normals: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Of the true values at `places`, from `normals` with a column for each, and one more to share."""
        own = as_student(normals[:, :-1], self.freedom[places])
        shared = as_student(normals[:, -1:], self.freedom[self.anchor]) * self.shared[places]
        return self.mean[places] + (own * np.sqrt((self.variance * self.credibility)[places]) + shared)
