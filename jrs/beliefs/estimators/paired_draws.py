"""Probabilities and the expected loss under paired beliefs, by drawing the unknown means.

Two rivals may share noise that the anchor does not have. Their errors are drawn with the correlation that
their residuals show, and then given Student t tails.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from jrs.beliefs.answer import Answer, contenders, intervals_of
from jrs.beliefs.draws import VALUES_AT_ONCE, assess, half_the_draws
from jrs.beliefs.estimates import Estimates
from jrs.posteriors.marginals import StudentMarginals
from jrs.posteriors.student import as_student


def paired_answer(estimates: Estimates, rows: Any, selected: np.ndarray, tolerance: float) -> Answer:
    mean, freedom, anchor = estimates.mean, estimates.freedom, estimates.anchor
    assert anchor is not None
    differences = StudentMarginals(mean, np.sqrt(estimates.difference_variance(anchor)), freedom)
    kept = np.union1d(contenders(differences, len(selected), len(mean)), selected)
    count = half_the_draws(len(kept))

    rng = np.random.default_rng(0)
    blocks = (each[:, kept] for each in _residuals(estimates, rows))
    own, explained = _correlated(blocks, rows.against(anchor).count[anchor], (count, len(kept)), rng)
    own += np.sqrt(np.maximum(1 - explained, 0)) * rng.standard_normal(own.shape)
    errors = as_student(own, freedom[kept]) * np.sqrt(estimates.own_variance[kept])
    shared = as_student(rng.standard_normal((count, 1)), freedom[anchor]) * estimates.variance[anchor] ** 0.5
    errors += shared * estimates.slope[kept]
    # Only differences matter. Each draw is also used mirrored, which evens out an even contest.
    draws = (mean[kept] - mean[anchor]) + np.concatenate([errors, -errors])

    sure, loss, chances = assess(draws, np.searchsorted(kept, selected), len(selected), tolerance)
    probabilities, twins = np.zeros(len(mean)), _twins(rows, kept)
    probabilities[kept] = (np.bincount(twins, chances) / np.bincount(twins))[twins]
    return Answer(
        selected,
        float(probabilities[selected[0]] if len(selected) == 1 and not tolerance else sure),
        float(loss) if freedom[kept].min() > 1.5 or len(mean) == len(selected) else np.nan,
        probabilities,
        intervals_of(StudentMarginals(mean, np.sqrt(estimates.total_variance), freedom)),
        mean,
    )


def _residuals(estimates: Estimates, rows: Any) -> Iterator[sparse.csc_array]:
    """Blocks of [seeds, alternatives]. A column's squares sum to the share of variance that they explain."""
    pairs, slope = rows.against(estimates.anchor), estimates.slope
    squares = np.maximum(pairs.unexplained(slope), estimates.noise_variance * estimates.freedom)
    scale = np.sqrt(pairs.count / estimates.count) / np.sqrt(squares)
    for (owner, row, value), x in rows.matched(estimates.anchor):
        if (used := ~np.isnan(x)).any():
            owner, x, row = owner[used], x[used], np.unique(row[used], return_inverse=True)[1]
            residual = (value[used] - x - pairs.d[owner] - slope[owner] * (x - pairs.x[owner])) * scale[owner]
            yield sparse.csc_array((np.nan_to_num(residual), (row, owner)), (row.max() + 1, len(slope)))


def _twins(rows: Any, places: np.ndarray) -> np.ndarray:
    """A number for each of `places`, which those share that have the same samples in the same rows."""
    found = [0] * len(places)
    for span in rows.spans():
        raw, numbers = rows.between(*span), dict[tuple[int, bytes], int]()
        order = np.lexsort((raw.row, raw.owner))
        starts, ends = (np.searchsorted(raw.owner[order], places, side) for side in ("left", "right"))
        columns = (order[start:end] for start, end in zip(starts, ends, strict=True))
        records = (raw.row[own].tobytes() + (raw.value[own] + 0.0).tobytes() for own in columns)
        found = [numbers.setdefault(each, len(numbers)) for each in zip(found, records, strict=True)]
    return np.array(found)


def _correlated(
    blocks: Iterator[sparse.csc_array], seeds: float, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Normal draws whose covariance is residualsᵀ residuals, and the diagonal of that."""
    count, size = shape
    if seeds <= size:
        draws, squares = np.zeros(shape), np.zeros(size)
        for block in blocks:
            draws += rng.standard_normal((count, block.shape[0])) @ block
            squares += block.power(2).sum(axis=0)
        return draws, squares
    covariance, step = np.zeros((size, size)), max(VALUES_AT_ONCE // size, 1)
    for by_seed in map(sparse.csr_array, blocks):
        for start in range(0, by_seed.shape[0], step):
            dense = by_seed[start : start + step].toarray()
            covariance += dense.T @ dense
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return rng.standard_normal(shape) @ root, covariance.diagonal()
