"""Probabilities and the expected loss under paired beliefs, by drawing the unknown means.

Two rivals may share noise that the anchor does not have. Their errors are drawn with the correlation that
their residuals show, and then given Student t tails.
"""

import numpy as np
from scipy import sparse

from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors.marginals import StudentMarginals
from jrs.beliefs.posteriors.paired import Pairs
from jrs.beliefs.posteriors.student import as_student
from jrs.study.beliefs import Verdict, contenders, intervals_of
from jrs.study.draws import VALUES_AT_ONCE, assess, half_the_draws
from jrs.study.rows import Rows


@np.errstate(all="ignore")
def paired_verdict(
    estimates: Estimates, rows: Rows, among: np.ndarray, selected: np.ndarray, tolerance: float
) -> Verdict:
    mean, freedom, anchor = estimates.mean, estimates.freedom, estimates.anchor
    assert anchor is not None
    differences = StudentMarginals(mean, np.sqrt(estimates.difference_variance(anchor)), freedom)
    kept = np.union1d(contenders(differences, len(selected), len(among)), selected)
    count = half_the_draws(len(kept))

    rng = np.random.default_rng(0)
    residuals = _residuals(estimates, rows, among)[:, kept]
    unexplained = np.sqrt(np.maximum(1 - residuals.power(2).sum(axis=0), 0))
    own = _correlated(residuals, count, rng) + unexplained * rng.standard_normal((count, len(kept)))
    errors = as_student(own, freedom[kept]) * np.sqrt(estimates.own_variance[kept])
    shared = as_student(rng.standard_normal((count, 1)), freedom[anchor]) * estimates.variance[anchor] ** 0.5
    errors += shared * estimates.slope[kept]
    # Only differences matter. Each draw is also used mirrored, which evens out an even contest.
    draws = (mean[kept] - mean[anchor]) + np.concatenate([errors, -errors])

    sure, loss, chances = assess(draws, np.searchsorted(kept, selected), len(selected), tolerance)
    probabilities, twins = np.zeros(len(among)), rows.twins(among[kept])
    probabilities[kept] = (np.bincount(twins, chances) / np.bincount(twins))[twins]
    return Verdict(
        selected,
        float(probabilities[selected[0]] if len(selected) == 1 and not tolerance else sure),
        float(loss) if freedom[kept].min() > 1.5 or len(among) == len(selected) else np.nan,
        probabilities,
        intervals_of(StudentMarginals(mean, np.sqrt(estimates.total_variance), freedom)),
        mean,
    )


def _residuals(estimates: Estimates, rows: Rows, among: np.ndarray) -> sparse.csc_array:
    """[seeds, alternatives]. A column's squares sum to the share of its own variance that they explain."""
    anchor = int(among[estimates.anchor])
    (owner, row, value), x = rows.matched(anchor)
    pairs = Pairs(*rows.against(anchor))
    slope, scale = np.zeros((2, len(pairs.count)))
    slope[among] = estimates.slope
    scale[among] = np.sqrt(pairs.count[among] / estimates.count)
    squares = pairs.unexplained(slope)[among]
    scale[among] /= np.sqrt(np.maximum(squares, estimates.noise_variance * estimates.freedom))
    used = ~np.isnan(x)
    owner, x, row = owner[used], x[used], np.unique(row[used], return_inverse=True)[1]
    residual = (value[used] - x - pairs.d[owner] - slope[owner] * (x - pairs.x[owner])) * scale[owner]
    return sparse.csc_array((np.nan_to_num(residual), (row, owner)), (row.max() + 1, len(slope)))[:, among]


def _correlated(residuals: sparse.csc_array, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` normal draws whose covariance is residualsᵀ residuals."""
    seeds, size = residuals.shape
    if seeds <= size:
        return rng.standard_normal((count, seeds)) @ residuals
    by_seed, step = residuals.tocsr(), max(VALUES_AT_ONCE // size, 1)
    blocks = (by_seed[start : start + step].toarray() for start in range(0, seeds, step))
    values, vectors = np.linalg.eigh(sum(block.T @ block for block in blocks))
    return rng.standard_normal((count, size)) @ ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
