"""Draws of the true values behind a study's estimates. They are the same for the same samples."""

import numpy as np

from jrs.inference.estimates import Estimates
from jrs.inference.evidence import Evidence
from jrs.inference.standing import Standing

VALUES_AT_ONCE = 2**23
_MOST_ROWS = 2**15  # enough to know a correlation to .01


def true_values(standing: Standing, kept: np.ndarray, draws: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Of each objective, for the designs at `kept`; and which are feasible. Each has shape [draws, kept]."""
    normals, sides = _normals(standing, kept, draws), {each.output: 1 for each in standing.feasibility.meets}
    objectives = standing.estimates[: len(normals) - len(sides)]
    values = [each.draws(own, kept) for each, own in zip(objectives, normals, strict=False)]
    feasible = np.ones(values[0].shape, bool)
    for each in standing.feasibility.meets:  # an output's first limit is from below, and a second from above
        feasible &= each.score[:, kept] + sides[each.output] * normals[each.output][:, :-1] > 0
        sides[each.output] = -1
    return values, feasible


def _normals(standing: Standing, kept: np.ndarray, draws: int) -> np.ndarray:
    """[outputs, draws, kept and one more]. They are correlated as the residuals of the samples in a row are.

    Those are the outputs of one design; and with common seeds, the designs too. Each draw is also used
    mirrored, which evens out an even contest.
    """
    rng, outputs, half = np.random.default_rng(0), len(standing.estimates), draws // 2
    normals = rng.standard_normal((outputs, half, len(kept) + 1))
    if standing.evidence[0].rows is not None:
        buckets = max(VALUES_AT_ONCE // 4 // (outputs * len(kept)), 16)
        pairs = zip(standing.evidence, standing.estimates, strict=True)
        residuals = np.stack([_residuals(*each, kept, buckets) for each in pairs], axis=-1)
        residuals, own = residuals[residuals.any(axis=(1, 2))], normals[..., :-1]  # [rows, kept, outputs]
        own *= np.sqrt(np.maximum(1 - (residuals**2).sum(axis=0), 0)).T[:, None]
        if standing.estimates[0].shared.any():
            root = np.linalg.qr(residuals.reshape(len(residuals), outputs * len(kept)), mode="r")
            flat = rng.standard_normal((half, len(root))) @ root
            own += flat.reshape(half, -1, outputs).transpose(2, 0, 1)
        elif len(residuals):
            roots = np.asarray(np.linalg.qr(residuals.transpose(1, 0, 2), mode="r"))
            own += np.einsum("kro,rdk->odk", roots, rng.standard_normal((roots.shape[1], half, len(kept))))
    return np.concatenate([normals, -normals], axis=1)


def _residuals(evidence: Evidence, estimates: Estimates, kept: np.ndarray, buckets: int) -> np.ndarray:
    """[buckets, kept]. A column's squares sum to the share of the design's own variance that they explain.

    Rows past the last bucket are added to earlier ones with random signs, which keeps their correlations.
    """
    raw, moments, anchor = evidence.rows(), evidence.moments, estimates.anchor
    owner, row, value = (each[raw.row < _MOST_ROWS] for each in raw)
    residual = value - moments.mean[owner]
    if estimates.shared[anchor] and evidence.axes is None:
        by_row = np.bincount(row, residual * (owner == anchor))
        residual = residual - (estimates.shared / estimates.shared[anchor])[owner] * by_row[row]
    owner, row, residual = (each[np.isin(owner, kept)] for each in (owner, row, residual))
    owner = kept.searchsorted(owner)
    count = np.bincount(owner, minlength=len(kept))
    residual -= (np.bincount(owner, residual, len(kept)) / count.clip(1))[owner]
    residual *= np.random.default_rng(1).choice([-1, 1], row.max(initial=0) + 1)[row]
    found = np.bincount(row % buckets * len(kept) + owner, residual, buckets * len(kept)).reshape(buckets, -1)
    squares = (estimates.variance * estimates.ess)[kept] * (count - 1)
    whole = np.maximum((found**2).sum(axis=0), squares)
    return found / np.sqrt(whole + (whole == 0))
