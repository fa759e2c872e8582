"""The smallest difference that matters: in the output's units, or as a share of a mean."""

from jrs.beliefs.estimates import Estimates
from jrs.beliefs.evidence.moments import Moments
from jrs.core.arrays import Values
from jrs.core.options import Options, Percent
from jrs.core.pytree import Tree, static
from jrs.posteriors import Posterior


class Tolerance(Tree):
    """A share has a `zero`: what the user's 0 is in our sign."""

    amount: Values = 0.0
    zero: float | None = static(default=None)

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> "Tolerance":
        given = options.tolerance_of(options.objective)
        return cls(
            float(given), float(options.minimize and prior.rates) if isinstance(given, Percent) else None
        )

    def at(self, mean: Values, place: Values) -> Values:
        """In the output's units, if it is a share of the `mean` at this `place`."""
        return self.amount if self.zero is None else self.amount * abs(mean[place] - self.zero)

    def is_of_zero(self, estimates: Estimates, moments: Moments, place: int, errors: float) -> bool:
        """Whether the mean at `place` is within so many standard `errors` of 0, and may have either sign.

        Samples of one sign have a skewness of at least v − 1/v, where v is their deviation over their mean.
        """
        if abs(estimates.mean[place] - self.zero) > errors * estimates.total_variance[place] ** 0.5:
            return False
        mean = moments.mean[place] - self.zero
        if not mean or not moments.kurtosis[place]:
            return not mean
        spread = (moments.squares[place] / moments.count[place]) ** 0.5 / mean
        return bool(moments.skewness[place] / spread < 1 - spread**-2 - 1e-6)

    def __str__(self) -> str:
        return f"{self.amount if self.zero is None else Percent(self.amount):g}"
