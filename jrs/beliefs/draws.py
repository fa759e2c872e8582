"""Probabilities by drawing the unknown values in NumPy, where quadrature does not apply."""

import numpy as np

from jrs.beliefs.estimates import Estimates
from jrs.posteriors.cloud import places_in_top
from jrs.posteriors.student import as_student

_MOST_DRAWS, _FEWEST_DRAWS, VALUES_AT_ONCE = 2**15, 400, 2**23
_MOST_SHARE_UNBOUNDED = 0.05  # with more of the draws beyond all samples, the expected loss is unknown
BEYOND_ALL_SAMPLES = 1e100


def half_the_draws(values_a_draw: int) -> int:
    return int(np.clip(VALUES_AT_ONCE // values_a_draw, _FEWEST_DRAWS, _MOST_DRAWS)) // 2


def normals(outputs: int, size: int, thrift: int = 1) -> np.ndarray:
    """[outputs, draws, size]. Each draw is also used mirrored, which evens out an even contest.

    `thrift` saves time where the size is large: there are so many times fewer draws.
    """
    half = np.random.default_rng(0).standard_normal((outputs, half_the_draws(thrift * outputs * size), size))
    return np.concatenate([half, -half], axis=1)


def drawn(estimates: Estimates, normals: np.ndarray) -> np.ndarray:
    errors = as_student(normals, estimates.freedom) * np.sqrt(estimates.variance)
    if estimates.anchor is not None:
        shared = errors[:, estimates.anchor, None].copy()
        errors[:, estimates.anchor] = 0
        errors += shared * (1 + estimates.slope)
    return estimates.mean + errors


@np.errstate(invalid="ignore")
def assess(
    draws: np.ndarray, selected: np.ndarray, top: int, tolerance: float
) -> tuple[float, float, np.ndarray]:
    """The chance that `selected` is right, its expected loss, and each one's chance of a place in the `top`.

    A draw of -inf is an alternative that is not feasible. Fewer than `top` are right if no other is feasible.
    """
    feasible, top = draws > -np.inf, min(top, draws.shape[1])
    leading = -np.sort(np.partition(-draws, top - 1, axis=1)[:, :top], axis=1)
    chances = (places_in_top(draws, leading[:, -1:], top) * feasible).mean(axis=0)

    inside, outside = draws[:, selected], np.delete(draws, selected, axis=1).max(axis=1, initial=-np.inf)
    last = inside.min(axis=1) if len(selected) == top else np.full(len(draws), -np.inf)
    holds = feasible[:, selected].all(axis=1)
    right = holds & (outside <= last + tolerance) & (outside < BEYOND_ALL_SAMPLES)
    shortfall = (leading[holds, : len(selected)] - inside[holds]).sum(axis=1)
    known = shortfall < BEYOND_ALL_SAMPLES / 1e9
    has_loss = len(selected) and len(known) and known.mean() >= 1 - _MOST_SHARE_UNBOUNDED
    return float(right.mean()), max(float(shortfall[known].mean()), 0) if has_loss else np.nan, chances
