"""What every model keeps of the samples: their number, mean and spread."""

from jrs.core.arrays import Array, jnp, namespace, root, rounding
from jrs.core.pytree import Tree


class Samples(Tree):
    """Sufficient statistics, each of shape [k].

    Attributes:
        count: the number of samples, as floats.
        mean: their mean, or 0 while there are none.
        squares: the sum of their squared deviations from `mean`; None for models that never use it.
    """

    count: Array
    mean: Array
    squares: Array | None = None

    @classmethod
    def none(cls, like: Array, spread: bool = False) -> "Samples":
        zeros = namespace(like).zeros(len(like), like.dtype)
        return cls(zeros, zeros, zeros if spread else None)

    def add(self, sampled: Array, outcomes: Array) -> "Samples":
        """Welford's update, for the alternatives where `sampled` is true."""
        count = self.count + sampled.astype(self.count.dtype)
        surprise = jnp.where(sampled, outcomes - self.mean, 0)
        step = surprise / jnp.maximum(count, 1)
        squares = None if self.squares is None else self.squares + surprise * (surprise - step)
        return Samples(count, self.mean + step, squares)

    def forecast(self, counts: Array, shocks: Array, mean: Array, variance: Array, noise: Array) -> "Samples":
        """After `counts` more, whose average lies `shocks` deviations from the `mean` that is expected.

        Fractions of a sample say nothing of the `noise`, so the squares grow by what is expected of them.
        """
        count = self.count + counts
        surprise = counts * (mean - self.mean) + root(counts * (counts * variance + noise)) * shocks
        squares = None if self.squares is None else self.squares + counts * noise
        return Samples(count, self.mean + surprise / jnp.where(count > 0, count, 1), squares)

    def pretended(self, sampled: Array, noise: Array) -> "Samples":
        """After one more of each that is `sampled`, which leaves the mean and the `noise` as they are."""
        count = self.count + sampled
        squares = None if self.squares is None else jnp.where(sampled, noise * (count - 1), self.squares)
        return Samples(count, self.mean, squares)

    def floored_squares(self) -> Array:
        """`squares`, with a positive stand-in where all of an alternative's samples are equal.

        Equal samples may be luck. The stand-in depends on what the other alternatives show:

        - Some vary. It is as if a few samples had strayed by the pooled deviation. Their number is the square
          root of the average count, since a rare event strays by far more than one deviation.
        - None varies, but their values differ. Each value may be one sample repeated, so the whole range of
          the values may be noise. More repeats do not lessen that.
        - All values are equal. One sample strays by their size, scaled so that no count is favoured.
        """
        assert self.squares is not None
        xp, count, best, size = namespace(self.squares), self.count, self.mean.max(), self.count.size
        varies = self.squares > count * (rounding(self.mean) * self.mean) ** 2
        total = xp.maximum(count.sum(), 1)
        pooled = xp.where(varies, self.squares, 0).sum() / xp.maximum(total - size, 1)
        strays = xp.clip(count - 1, 1, xp.sqrt(xp.maximum(total / size, 1)))
        span = best - self.mean.min()
        repeated = span**2 * xp.maximum(count * (count - 1), 1)
        alike = (xp.maximum(count, 1) * (xp.where(best == 0, 1, best) * size / total)) ** 2
        differ = span > 4 * rounding(self.mean) * abs(best)
        floor = xp.where(pooled > 0, strays * pooled, xp.where(differ, repeated, alike))
        return xp.where(varies, self.squares, floor)

    def variance(self) -> Array:
        """The sample variance, never zero."""
        return self.floored_squares() / namespace(self.count).maximum(self.count - 1, 1)
