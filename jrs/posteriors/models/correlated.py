"""Normal beliefs with a full covariance: a sample of one alternative teaches about those like it."""

from typing import Any, Self

import numpy as np

from jrs.core.arrays import Array, ArrayLike, covariance_rounding, dot, is_traced, jax, jnp, root, rounding
from jrs.core.errors import MOST_PAIRED, InputError, real_number
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.models.base import parameter, per_alternative


def correlated(mean: ArrayLike, covariance: ArrayLike, noise_std: ArrayLike = 1.0) -> Posterior:
    """Jointly normal means with a `covariance` of shape [k, k], which may be singular, and normal noise."""
    matrix = parameter("covariance", covariance)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"covariance must be a square matrix, but has shape {matrix.shape}")
    if not is_traced(covariance):
        _check_definite("covariance", np.asarray(covariance, float), 1e-6)
    centre, scatter, variance = per_alternative(
        mean=parameter("mean", mean),
        noise_std=parameter("noise_std", noise_std, 0),
        covariance=matrix.diagonal(),
    )
    noise = jnp.maximum(scatter**2, rounding(matrix) ** 2 * variance.max())
    return Correlated(Samples.none(centre), centre, matrix, noise)


class Correlated(Posterior):
    """`centre` and `fixed_noise` have shape [k]. `covariance` ([k, k]) may be singular: none is inverted."""

    samples: Samples
    centre: Array
    covariance: Array
    fixed_noise: Array

    @property
    def mean(self) -> Array:
        return self.centre

    @property
    def variance(self) -> Array:
        return jnp.maximum(jnp.diagonal(self.covariance), self.rounding**2 * self.fixed_noise)

    @property
    def noise_variance(self) -> Array:
        return self.fixed_noise

    @property
    def rounding(self) -> float:
        return covariance_rounding(self.centre)

    def observe_one(self, sampled: Array, outcomes: Array) -> Self:
        column = jnp.sum(jnp.where(sampled[None], self.covariance, 0), axis=1)
        total = jnp.sum(jnp.where(sampled, column, 0)) + jnp.max(jnp.where(sampled, self.fixed_noise, 0))
        weight = (total > 0) / jnp.where(total > 0, total, 1)
        surprise = jnp.sum(jnp.where(sampled, outcomes - self.centre, 0))
        return self.replace(
            samples=self.samples.add(sampled, outcomes),
            centre=self.centre + column * (surprise * weight),
            covariance=self.covariance - column[:, None] * column[None] * weight,
        )

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        def in_turn(index: Array, before: Self) -> Self:
            return before.observe_one(sampled & self._only(index), outcomes)

        return jax.lax.fori_loop(0, self.count.size, in_turn, self)

    def given(self, samples: Samples, tallies: Array) -> Self:
        return self._conditioned(samples.count, samples.mean).replace(samples=samples)

    def pretend_counts(self, extra: Array) -> Posterior:
        samples = Samples(self.count + extra, self.sample_mean)
        return self._conditioned(extra, self.centre).replace(samples=samples)

    def _pretended(self, sampled: Array) -> Posterior:
        return self.pretend_counts(sampled.astype(self.count.dtype))

    def shifted(self, shift: Array) -> Self:
        return self.replace(samples=Samples(self.count, self.sample_mean + shift), centre=self.centre + shift)

    def restrict(self, indices: ArrayLike) -> Self:
        rows = jax.tree.map(lambda values: values[indices], self)
        return rows.replace(covariance=rows.covariance[:, indices])

    def draw(self, key: Array) -> Array:
        deviation = jnp.sqrt(self.variance)
        # The floor parts identical alternatives, so that each is as often the larger.
        factor = _symmetric_root(self.covariance / deviation[:, None] / deviation[None], self.rounding)
        return self.centre + deviation * dot(factor, jax.random.normal(key, deviation.shape, deviation.dtype))

    def simulate(self, key: Array, true_mean: Array, index: Array) -> Array:
        return true_mean[index] + jnp.sqrt(self.fixed_noise)[index] * jax.random.normal(key)

    def predictive(self, key: Array) -> Array:
        shocks = jax.random.normal(key, self.centre.shape, self.centre.dtype)
        return self.centre + jnp.sqrt(self.variance + self.fixed_noise) * shocks

    def _forecast(self, counts: Array, key: Array) -> Self:
        scale, factor = self._factored(counts)
        shocks = dot(factor, jax.random.normal(key, counts.shape, counts.dtype))
        means, count = self.centre + shocks / jnp.where(counts > 0, scale, 1), self.count + counts
        sample_mean = self.sample_mean + counts / jnp.where(count > 0, count, 1) * (means - self.sample_mean)
        return self._conditioned(counts, means).replace(samples=Samples(count, sample_mean))

    def _surprised(self, sampled: Array, shock: Array) -> Self:
        return self.observe_one(sampled, self.centre + shock * jnp.sqrt(self.variance + self.fixed_noise))

    def _factored(self, count: Array) -> tuple[Array, Array]:
        """One over the noise of each mean of `count` samples, and a root of their covariance in that unit."""
        # An exact sample would make the matrix below singular, if the covariance is.
        scale = root(count / jnp.maximum(self.fixed_noise, count * self.variance * self.rounding))
        identity = jnp.eye(count.size, dtype=scale.dtype)
        return scale, jnp.linalg.cholesky(identity + scale[:, None] * self.covariance * scale[None])

    def _conditioned(self, count: Array, means: Array) -> Self:
        (scale, factor), solve = self._factored(count), jax.scipy.linalg.solve_triangular
        gain = solve(factor, scale[:, None] * self.covariance, lower=True)
        surprise = solve(factor, jnp.where(count > 0, scale * (means - self.centre), 0), lower=True)
        return self.replace(
            centre=self.centre + dot(surprise, gain), covariance=self.covariance - dot(gain.T, gain)
        )


def _symmetric_root(matrix: Array, floor: float) -> Array:
    """It has a gradient where eigenvalues repeat, which the eigenvectors have not."""

    def parts(matrix: Array) -> tuple[Array, Array, Array]:
        sizes, directions = jnp.linalg.eigh(matrix)
        roots = jnp.sqrt(jnp.maximum(sizes, floor))
        return dot(directions * roots[None], directions.T), roots, directions

    def tangent(given: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
        value, roots, directions = parts(*given)
        turned = dot(dot(directions.T, (changes[0] + changes[0].T) / 2), directions)
        return value, dot(dot(directions, turned / (roots[:, None] + roots[None])), directions.T)

    function = jax.custom_jvp(lambda matrix: parts(matrix)[0])
    function.defjvp(tangent)
    return function(matrix)


def checked_covariance(rows: Any, size: int) -> tuple[tuple[float, ...], ...]:
    if size > MOST_PAIRED:
        raise InputError(f"prior_covariance takes at most {MOST_PAIRED:,} alternatives, not {size:,}")
    if not isinstance(rows, list) or [isinstance(row, list) and len(row) for row in rows] != [size] * size:
        raise InputError(f"prior_covariance must be {size} rows of {size} numbers")
    matrix = np.array(
        [[real_number("each of prior_covariance", x, -1e120, 1e120) for x in row] for row in rows]
    )
    _check_definite("prior_covariance", matrix, 1e-8)
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))


def _check_definite(name: str, matrix: np.ndarray, slack: float) -> None:
    scaled, _ = _scaled(matrix)
    for row, column in np.argwhere(np.abs(scaled - scaled.T) > slack)[:1]:
        raise InputError(
            f"{name} is not symmetric: row {row + 1}, column {column + 1} is "
            f"{matrix[row, column]:g}, but row {column + 1}, column {row + 1} is {matrix[column, row]:g}"
        )
    if np.linalg.eigvalsh(scaled)[0] < -slack * len(matrix) or matrix.diagonal().min() < 0:
        raise InputError(
            f"{name} is not positive semidefinite: it has an eigenvalue of "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}; if that comes of rounding, give more digits"
        )


def square_root(covariance: Any) -> np.ndarray:
    """R with R Rᵀ = covariance, but for any negative rounding. Identical alternatives get identical rows."""
    scaled, deviations = _scaled(np.array(covariance))
    sizes, directions = np.linalg.eigh(scaled)
    factor = deviations[:, None] * (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T
    _, first, copies = np.unique(covariance, axis=0, return_index=True, return_inverse=True)
    return factor[first[copies.ravel()]]


def _scaled(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    units = np.where(deviations > 0, deviations, 1e-6 * deviations.max() or 1e-30)
    return matrix / np.outer(units, units), deviations
