"""The distribution functions of k independent unknown means, in the form that quadrature needs."""

import dataclasses
import math
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, gammaln, ndtr

from jrs.pytree import pytree

# `betainc` converges slowly when both parameters are large. Past this, a normal approximation
# is within 2e-5 of it.
_LARGE = 300.0
# For a Student t, `betainc` is slow to compile and to run. Two short formulas meet at this freedom.
_FEW = 8.0


@pytree
class Marginals:
    """Normal distributions, and the base for the other families. All arrays have shape [k].

    A family names a point by a coordinate in which its densities are smooth and unbounded.
    `centre` and `scale` are in that coordinate, and `value` turns it into the unknown mean.
    """

    centre: Array
    scale: Array

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        """The probability that each unknown mean, plus its `bonus`, is at most `value(point)`."""
        return ndtr((point - self.centre - bonus) / self.scale)

    def value(self, point: Array) -> Array:
        return point

    def reach(self, tail: float) -> Array:
        """A distance from the centre that leaves no more than about `tail` on either side."""
        return self.scale * jnp.sqrt(-2 * jnp.log(tail))

    def has_mean(self) -> Array:
        return jnp.array(True)

    def centred(self) -> Self:
        """Moved as one toward zero, where floats are densest. No comparison among them changes."""
        return dataclasses.replace(self, centre=self.centre - jnp.max(self.centre))


@pytree
class StudentMarginals(Marginals):
    freedom: Array

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        t = (point - self.centre - bonus) / self.scale
        few = jnp.minimum(self.freedom, _FEW)
        tail = jnp.where(self.freedom < _FEW, _series_tail(t, few), _hill_tail(t, self.freedom))
        return jnp.where(t < 0, tail, 1 - tail)

    def reach(self, tail: float) -> Array:
        growth = jnp.minimum(-2 * jnp.log(tail) / self.freedom, 40)
        return self.scale * jnp.sqrt(self.freedom * jnp.expm1(growth))

    def has_mean(self) -> Array:
        return jnp.all(self.freedom > 1)


@pytree
class BetaMarginals(Marginals):
    """Beta distributions, by log-odds: rates very near 0 or 1 can then be told apart."""

    alpha: Array
    beta: Array

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        rate = jnp.clip(jax.nn.sigmoid(point) - bonus, 0, 1)
        rest = jnp.clip(jax.nn.sigmoid(-point) + bonus, 0, 1)
        large = jnp.minimum(self.alpha, self.beta) > _LARGE
        alpha, beta = jnp.where(large, 1, self.alpha), jnp.where(large, 1, self.beta)
        low = rate < 0.5
        tail = betainc(jnp.where(low, alpha, beta), jnp.where(low, beta, alpha), jnp.minimum(rate, rest))
        return jnp.where(large, _paulson(self.alpha, self.beta, rate, rest), jnp.where(low, tail, 1 - tail))

    def value(self, point: Array) -> Array:
        return jax.nn.sigmoid(point)

    def reach(self, tail: float) -> Array:
        return super().reach(tail) - jnp.log(tail) / jnp.minimum(self.alpha, self.beta)

    def centred(self) -> Self:
        return self


def beta_marginals(alpha: Array, beta: Array) -> BetaMarginals:
    return BetaMarginals(jnp.log(alpha / beta), jnp.sqrt(1 / alpha + 1 / beta), alpha, beta)


def _paulson(alpha: Array, beta: Array, rate: Array, rest: Array) -> Array:
    """Paulson's (1942) approximation: cube roots of gamma variables are nearly normal."""
    below, above = jnp.cbrt(beta * rate), jnp.cbrt(alpha * rest)
    lead = below * (1 - 1 / (9 * beta)) - above * (1 - 1 / (9 * alpha))
    return ndtr(3 * lead / jnp.sqrt(below**2 / beta + above**2 / alpha))


def _series_tail(t: Array, freedom: Array) -> Array:
    """P(T > |t|), by the incomplete beta function's power series in whichever argument is below 1/2."""
    half, far = freedom / 2, t**2 > freedom
    x = jnp.minimum(freedom, t**2) / (freedom + t**2)
    p, q = jnp.where(far, half, 0.5), jnp.where(far, 0.5, half)
    term, total = jnp.ones_like(x), 1 / p
    for n in range(1, 20):
        term *= (1 - q * (1 / n)) * x
        total += term / (p + n)
    log_beta = gammaln(half) + math.lgamma(0.5) - gammaln(half + 0.5)
    area = jnp.exp(p * jnp.log(x) - log_beta) * total
    return jnp.where(far, area, 1 - area) / 2


def _hill_tail(t: Array, freedom: Array) -> Array:
    """P(T > |t|), by Hill's (1970) expansion around a normalising transform."""
    y = (freedom - 0.5) * jnp.log1p(t**2 / freedom)
    b = 48 * (freedom - 0.5) ** 2
    higher = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y**2 + 100 + b)
    return ndtr(-jnp.sqrt(y) * (1 + (y + 3 - higher) / b))
