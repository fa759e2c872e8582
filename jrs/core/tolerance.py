"""The smallest difference that matters: in the output's units, or as a share of a mean."""

from jrs.core.arrays import Values
from jrs.core.options import Options, Percent
from jrs.core.pytree import Tree, static


class Tolerance(Tree):
    """A share has a `zero`: what the user's 0 is in our sign."""

    amount: Values = 0.0
    zero: float | None = static(default=None)

    @classmethod
    def of(cls, options: Options, rates: bool) -> "Tolerance":
        given = options.tolerance_of(options.objective)
        return cls(float(given), float(options.minimize and rates) if isinstance(given, Percent) else None)

    def at(self, mean: Values, place: Values) -> Values:
        """In the output's units, if it is a share of the `mean` at this `place`."""
        return self.amount if self.zero is None else self.amount * abs(mean[..., place] - self.zero)

    def __str__(self) -> str:
        return f"{self.amount if self.zero is None else Percent(self.amount):g}"
