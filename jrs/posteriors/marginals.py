"""The distribution functions of k independent unknown means, in the form that quadrature needs."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from jrs.core.arrays import Array, jax, jnp, namespace, needed, special
from jrs.core.pytree import Tree, map_fields, replaced

# `betainc` converges slowly when both parameters are large. Past this, a normal approximation
# is within 2e-5 of it.
_NORMAL_ABOVE = 300.0
# For a Student t, `betainc` is slow to compile and to run. Two short formulas meet at this freedom.
_SERIES_BELOW_FREEDOM = 8.0
_RELATIVE_STEP = 0.005


class Marginals(Tree):
    """Normal distributions, and the base for the other families. All arrays have shape [k].

    A family names a point by a coordinate in which its densities are smooth and unbounded.
    `centre` and `scale` are in that coordinate, and `value` turns it into the unknown mean.
    """

    centre: Array
    scale: Array

    @property
    def xp(self) -> Any:
        return namespace(self.centre, self.scale)

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        """The probability that each unknown mean, plus its `bonus`, is at most `value(point)`."""
        return normal_cdf((point - self.centre - bonus) * (1 / self.scale))

    def value(self, point: Array) -> Array:
        return point

    def half_width(self, tail: float) -> Array:
        """A distance from the centre that leaves no more than about `tail` on either side."""
        return self.scale * math.sqrt(-2 * math.log(tail))

    def has_mean(self) -> Array:
        return self.xp.array(True)

    def centred(self) -> Self:
        """Moved as one toward zero, where floats are densest. No comparison among them changes."""
        return replaced(self, centre=self.centre - self.centre.max())

    def rough(self) -> "Marginals":
        """With a `cdf` that is far quicker, and within 0.015."""
        return self

    def matching(self, mean: Array, variance: Array) -> "Marginals":
        """Of the same family, with a posterior's `mean` and `variance`."""
        return replaced(self, centre=mean, scale=jnp.sqrt(variance))

    def take(self, indices: Array) -> Self:
        return map_fields(lambda values: values[indices], self)


class MarginalsByCdf(Marginals):
    """Those of a `posterior` that has a method `cdf`: of its alternatives at `places`, or of all."""

    posterior: Any
    places: Array | None = None

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        mean, scale = self.posterior.mean, jnp.sqrt(self.posterior.variance)
        steps = (point - self.centre - bonus) / self.scale
        if self.places is None:
            return self.posterior.cdf(mean + scale * steps)
        return self.posterior.cdf(mean.at[self.places].add(scale[self.places] * steps))[self.places]

    def half_width(self, tail: float) -> Array:
        """Enough for an exponential tail."""
        return super().half_width(tail) - self.scale * math.log(tail)

    def take(self, indices: Array) -> Self:
        return replaced(self, centre=self.centre[indices], scale=self.scale[indices], places=indices)


class StudentMarginals(Marginals):
    freedom: Array

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        return _student_cdf((point - self.centre - bonus) / self.scale, self.freedom)

    def half_width(self, tail: float) -> Array:
        growth = self.xp.minimum(-2 * math.log(tail) / self.freedom, 40)
        return self.scale * self.xp.sqrt(self.freedom * self.xp.expm1(growth))

    def has_mean(self) -> Array:
        return self.xp.all(self.freedom > 1)

    def rough(self) -> Marginals:
        return _RoughStudent(self.centre, self.scale, self.freedom)


class _RoughStudent(StudentMarginals):
    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        t = (point - self.centre - bonus) * (1 / self.scale)
        return normal_cdf(self.xp.sign(t) * _hill_deviate(t, self.xp.maximum(self.freedom, 1)))


class BetaMarginals(Marginals):
    """Beta distributions, by log-odds: rates very near 0 or 1 can then be told apart."""

    alpha: Array
    beta: Array

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        rate, rest = _rate_and_rest(point, bonus)
        large = self.xp.minimum(self.alpha, self.beta) > _NORMAL_ABOVE
        alpha, beta = self.xp.where(large, 1, self.alpha), self.xp.where(large, 1, self.beta)
        low = rate < 0.5
        tail = _betainc(
            self.xp.where(low, alpha, beta), self.xp.where(low, beta, alpha), self.xp.minimum(rate, rest)
        )
        return self.xp.where(
            large, _paulson(self.alpha, self.beta, rate, rest), self.xp.where(low, tail, 1 - tail)
        )

    def value(self, point: Array) -> Array:
        return special(point).expit(point)

    def half_width(self, tail: float) -> Array:
        return super().half_width(tail) - math.log(tail) / self.xp.minimum(self.alpha, self.beta)

    def centred(self) -> Self:
        return self

    def rough(self) -> Marginals:
        return _RoughBeta(self.centre, self.scale, self.alpha, self.beta, _log_beta(self.alpha, self.beta))

    def matching(self, mean: Array, variance: Array) -> Marginals:
        total = mean * (1 - mean) / variance - 1
        return beta_marginals(mean * total, (1 - mean) * total)


class _RoughBeta(BetaMarginals):
    """Paulson's approximation needs parameters of 1 or more. An exact step adds 1 to each."""

    log_beta: Array

    def cdf(self, point: Array, bonus: Array | float = 0.0) -> Array:
        xp, alpha, beta, (rate, rest) = self.xp, self.alpha, self.beta, _rate_and_rest(point, bonus)
        density = xp.exp(alpha * xp.log(rate) + beta * xp.log(rest) - self.log_beta)
        step = density * (rest * (1 / alpha) - rate * (1 / beta))
        return xp.clip(_paulson(alpha + 1, beta + 1, rate, rest) + step, 0, 1)


def beta_marginals(alpha: Array, beta: Array) -> BetaMarginals:
    xp = namespace(alpha, beta)
    return BetaMarginals(xp.log(alpha / beta), xp.sqrt(1 / alpha + 1 / beta), alpha, beta)


def _rate_and_rest(point: Array, bonus: Array | float) -> tuple[Array, Array]:
    """Each is formed on its own, since 1 − rate would round to 0."""
    expit, clip = special(point).expit, namespace(point).clip
    return clip(expit(point) - bonus, 0, 1), clip(expit(-point) + bonus, 0, 1)


def _log_beta(alpha: Array, beta: Array) -> Array:
    """To four digits, by Stirling's series at two more. `betaln` would cost more than the quadrature."""
    xp, a, b = namespace(alpha), alpha + 2, beta + 2
    main = -(a - 0.5) * xp.log1p(b / a) - (b - 0.5) * xp.log1p(a / b) + (1 / a + 1 / b - 1 / (a + b)) / 12
    total = alpha + beta
    steps = total / alpha * (total + 1) / (alpha + 1) * (total + 2) / beta * (total + 3) / (beta + 1)
    return main + xp.log(steps * xp.sqrt(2 * math.pi / (a + b)))


def normal_cdf(z: Array) -> Array:
    """Its error is absolute, which is all that a product of them needs. `ndtr` would cost more."""
    return (0.5 + 0.5 * special(z).erf(z * math.sqrt(0.5))).clip(0, 1)  # XLA's may pass ±1


def _student_cdf(t: Array, freedom: Array) -> Array:
    """The gradient of the series would take minutes to compile."""

    def plain(t: Array, freedom: Array) -> Array:
        xp, tail, few = (
            namespace(t),
            special(t).ndtr(-_hill_deviate(t, freedom)),
            freedom < _SERIES_BELOW_FREEDOM,
        )
        if needed(few.any()):
            tail = xp.where(few, _series_tail(t, xp.minimum(freedom, _SERIES_BELOW_FREEDOM)), tail)
        return xp.where(t < 0, tail, 1 - tail)

    def slopes(t: Array, freedom: Array) -> tuple[Array, ...]:
        return jax.scipy.stats.t.pdf(t, freedom), _slope(lambda near: plain(t, near), freedom)

    return _with_slopes(plain, slopes, t, freedom)


def _betainc(alpha: Array, beta: Array, point: Array) -> Array:
    """JAX has no gradient for the parameters. The point is a fixed node, and needs none."""
    plain = special(point).betainc

    def slopes(a: Array, b: Array, x: Array) -> tuple[Array, ...]:
        return _slope(lambda near: plain(near, b, x), a), _slope(lambda near: plain(a, near, x), b), 0 * x

    return _with_slopes(lambda a, b, x: plain(a, b, x), slopes, alpha, beta, point)


def _with_slopes(plain: Callable[..., Array], slopes: Callable[..., Any], *arguments: Array) -> Array:
    def tangent(given: Any, changes: Any) -> tuple[Array, Any]:
        return plain(*given), sum(map(jnp.multiply, slopes(*given), changes))

    if namespace(*arguments) is np:
        return plain(*arguments)
    function = jax.custom_jvp(plain)
    function.defjvp(tangent)
    return function(*arguments)


def _slope(function: Callable[[Array], Array], at: Array) -> Array:
    above, below = jax.lax.map(function, jnp.stack([at * (1 + _RELATIVE_STEP), at * (1 - _RELATIVE_STEP)]))
    return (above - below) / (2 * _RELATIVE_STEP * at)


def _paulson(alpha: Array, beta: Array, rate: Array, rest: Array) -> Array:
    """Paulson's (1942) approximation: cube roots of gamma variables are nearly normal."""
    xp = namespace(rate)
    below, above = xp.cbrt(beta) * xp.cbrt(rate), xp.cbrt(alpha) * xp.cbrt(rest)
    lead = below * (1 - 1 / (9 * beta)) - above * (1 - 1 / (9 * alpha))
    return normal_cdf(3 * lead / xp.sqrt(below**2 / beta + above**2 / alpha))


def _series_tail(t: Array, freedom: Array) -> Array:
    """P(T > |t|), by the incomplete beta function's power series in whichever argument is below 1/2."""
    xp, gammaln = namespace(t), special(t).gammaln
    half, far = freedom / 2, t**2 > freedom
    x = xp.minimum(freedom, t**2) / (freedom + t**2)
    p, q = xp.where(far, half, 0.5), xp.where(far, 0.5, half)
    term, total = xp.ones_like(x), 1 / p
    for n in range(1, 20):
        term *= (1 - q * (1 / n)) * x
        total += term / (p + n)
    log_beta = gammaln(half) + math.lgamma(0.5) - gammaln(half + 0.5)
    area = xp.exp(p * xp.log(x) - log_beta) * total
    return xp.where(far, area, 1 - area) / 2


def _hill_deviate(t: Array, freedom: Array) -> Array:
    """The normal deviate with the same tail as |t|, by Hill's (1970) expansion."""
    xp = namespace(t)
    y = (freedom - 0.5) * xp.log1p(t**2 / freedom)
    b = 48 * (freedom - 0.5) ** 2
    higher = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y**2 + 100 + b)
    return xp.sqrt(y) * (1 + (y + 3 - higher) / b)
