"""The key `prior_covariance`, and a square root of it to draw truths with."""

from typing import Any

import numpy as np

from jrs.errors import MOST_PAIRED, InputError, real_number

_ROUNDING = 1e-8


def checked_covariance(rows: Any, size: int) -> tuple[tuple[float, ...], ...]:
    if size > MOST_PAIRED:
        raise InputError(f"prior_covariance takes at most {MOST_PAIRED:,} alternatives, not {size:,}")
    if not isinstance(rows, list) or [isinstance(row, list) and len(row) for row in rows] != [size] * size:
        raise InputError(f"prior_covariance must be {size} rows of {size} numbers")
    matrix = np.array(
        [[real_number("each of prior_covariance", x, -1e120, 1e120) for x in row] for row in rows]
    )
    scaled, _ = _scaled(matrix)
    for row, column in np.argwhere(np.abs(scaled - scaled.T) > _ROUNDING)[:1]:
        raise InputError(
            f"prior_covariance is not symmetric: row {row + 1}, column {column + 1} is "
            f"{matrix[row, column]:g}, but row {column + 1}, column {row + 1} is {matrix[column, row]:g}"
        )
    if np.linalg.eigvalsh(scaled)[0] < -_ROUNDING * size or matrix.diagonal().min() < 0:
        raise InputError(
            f"prior_covariance is not positive semidefinite: it has an eigenvalue of "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}; if that comes of rounding, give more digits"
        )
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))


def square_root(covariance: Any) -> np.ndarray:
    """R with R Rᵀ = covariance, but for any negative rounding. Identical alternatives get identical rows."""
    scaled, deviations = _scaled(np.array(covariance))
    sizes, directions = np.linalg.eigh(scaled)
    root = deviations[:, None] * (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T
    _, first, copies = np.unique(covariance, axis=0, return_index=True, return_inverse=True)
    return root[first[copies.ravel()]]


def _scaled(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    units = np.where(deviations > 0, deviations, 1e-6 * deviations.max() or 1e-30)
    return matrix / np.outer(units, units), deviations
