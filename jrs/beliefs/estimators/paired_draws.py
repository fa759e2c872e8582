"""Probabilities and the expected loss under paired beliefs, by drawing the unknown means.

Two rivals may share noise that the anchor does not have. Their errors are drawn with the correlation that
their residuals show, and then given Student t tails.
"""

from typing import Any

import numpy as np
from scipy import sparse

from jrs.beliefs.answer import Answer, contenders, intervals_of
from jrs.beliefs.draws import VALUES_AT_ONCE, assess, half_the_draws
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors.marginals import StudentMarginals
from jrs.beliefs.posteriors.student import as_student
from jrs.core.results import Raw


def paired_answer(estimates: Estimates, rows: Any, selected: np.ndarray, tolerance: float) -> Answer:
    mean, freedom, anchor = estimates.mean, estimates.freedom, estimates.anchor
    assert anchor is not None
    differences = StudentMarginals(mean, np.sqrt(estimates.difference_variance(anchor)), freedom)
    kept = np.union1d(contenders(differences, len(selected), len(mean)), selected)
    count = half_the_draws(len(kept))

    rng = np.random.default_rng(0)
    residuals = _residuals(estimates, rows)[:, kept]
    unexplained = np.sqrt(np.maximum(1 - residuals.power(2).sum(axis=0), 0))
    own = _correlated(residuals, count, rng) + unexplained * rng.standard_normal((count, len(kept)))
    errors = as_student(own, freedom[kept]) * np.sqrt(estimates.own_variance[kept])
    shared = as_student(rng.standard_normal((count, 1)), freedom[anchor]) * estimates.variance[anchor] ** 0.5
    errors += shared * estimates.slope[kept]
    # Only differences matter. Each draw is also used mirrored, which evens out an even contest.
    draws = (mean[kept] - mean[anchor]) + np.concatenate([errors, -errors])

    sure, loss, chances = assess(draws, np.searchsorted(kept, selected), len(selected), tolerance)
    probabilities, twins = np.zeros(len(mean)), _twins(rows.samples(), kept)
    probabilities[kept] = (np.bincount(twins, chances) / np.bincount(twins))[twins]
    return Answer(
        selected,
        float(probabilities[selected[0]] if len(selected) == 1 and not tolerance else sure),
        float(loss) if freedom[kept].min() > 1.5 or len(mean) == len(selected) else np.nan,
        probabilities,
        intervals_of(StudentMarginals(mean, np.sqrt(estimates.total_variance), freedom)),
        mean,
    )


def _residuals(estimates: Estimates, rows: Any) -> sparse.csc_array:
    """[seeds, alternatives]. A column's squares sum to the share of its own variance that they explain."""
    (owner, row, value), x = rows.matched(estimates.anchor)
    pairs, slope = rows.against(estimates.anchor), estimates.slope
    squares = np.maximum(pairs.unexplained(slope), estimates.noise_variance * estimates.freedom)
    scale = np.sqrt(pairs.count / estimates.count) / np.sqrt(squares)
    used = ~np.isnan(x)
    owner, x, row = owner[used], x[used], np.unique(row[used], return_inverse=True)[1]
    residual = (value[used] - x - pairs.d[owner] - slope[owner] * (x - pairs.x[owner])) * scale[owner]
    return sparse.csc_array((np.nan_to_num(residual), (row, owner)), (row.max() + 1, len(slope)))


def _twins(raw: Raw, places: np.ndarray) -> np.ndarray:
    """A number for each of `places`, which those share that have the same samples in the same rows."""
    order = np.lexsort((raw.row, raw.owner))
    starts, ends = (np.searchsorted(raw.owner[order], places, side) for side in ("left", "right"))
    numbers: dict[bytes, int] = {}
    columns = (order[start:end] for start, end in zip(starts, ends, strict=True))
    records = (raw.row[own].tobytes() + (raw.value[own] + 0.0).tobytes() for own in columns)
    return np.array([numbers.setdefault(record, len(numbers)) for record in records])


def _correlated(residuals: sparse.csc_array, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` normal draws whose covariance is residualsᵀ residuals."""
    seeds, size = residuals.shape
    if seeds <= size:
        return rng.standard_normal((count, seeds)) @ residuals
    by_seed, step = residuals.tocsr(), max(VALUES_AT_ONCE // size, 1)
    blocks = (by_seed[start : start + step].toarray() for start in range(0, seeds, step))
    values, vectors = np.linalg.eigh(sum(block.T @ block for block in blocks))
    return rng.standard_normal((count, size)) @ ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
