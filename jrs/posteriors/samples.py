"""What every model keeps of the samples: their number, mean and spread."""

import chex
import jax.numpy as jnp
from jax import Array

from jrs.pytree import pytree


@pytree
class Samples:
    """Sufficient statistics, each of shape [k].

    Attributes:
        count: the number of samples, as floats.
        mean: their mean, or 0 while there are none.
        squares: the sum of their squared deviations from `mean`; None for models that never use it.
    """

    count: Array
    mean: Array
    squares: Array | None = None

    def add(self, sampled: Array, outcomes: Array) -> "Samples":
        """Welford's update, for the alternatives where `sampled` is true."""
        chex.assert_equal_shape([self.count, self.mean, sampled])
        count = self.count + sampled.astype(self.count.dtype)
        surprise = jnp.where(sampled, outcomes - self.mean, 0)
        step = surprise / jnp.maximum(count, 1)
        squares = None if self.squares is None else self.squares + surprise * (surprise - step)
        return Samples(count, self.mean + step, squares)

    def floored_squares(self) -> Array:
        """`squares`, with a positive stand-in where all of an alternative's samples are equal.

        Equal samples may be luck, so we reckon as if some had strayed by the pooled deviation: the square
        root of the average count, since a rare event strays by far more than that. If nothing varies, one
        strays by the best mean's lead, or else by the value that all share, scaled so that no count
        is favoured. Either way the implied variance fades as n grows.
        """
        assert self.squares is not None
        rounding, best, size = 4 * jnp.finfo(self.mean.dtype).eps, jnp.max(self.mean), self.count.size
        varies = self.squares > self.count * (rounding * self.mean) ** 2
        total = jnp.sum(self.count)
        pooled = jnp.sum(jnp.where(varies, self.squares, 0)) / jnp.maximum(total - size, 1)
        lead = best - jnp.max(jnp.where(self.mean < best - 4 * rounding * jnp.abs(best), self.mean, -jnp.inf))
        strays = jnp.clip(self.count - 1, 1, jnp.maximum(jnp.sqrt(total / size), 1))
        alike = (self.count * (jnp.where(best == 0, 1, best) * size / total)) ** 2
        floor = jnp.where(pooled > 0, strays * pooled, jnp.where(lead < jnp.inf, lead**2, alike))
        return jnp.where(varies, self.squares, floor)

    def variance(self) -> Array:
        """The sample variance, never zero."""
        return self.floored_squares() / jnp.maximum(self.count - 1, 1)
