"""Evidence, in the numbers alone, that a row or a column is worked out from others."""

import warnings
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

BEYOND_CHANCE = 1e-3  # for what has no label to speak for it
_DIGITS, _MOST_COMPARED = 10.0 ** np.arange(16), 8


class Match(NamedTuple):
    """`chance` is roughly how often plain samples would match so well."""

    name: str
    chance: float


def _count(parts: np.ndarray) -> np.ndarray:
    return np.isfinite(parts).sum(axis=0)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Along the last axis, from either end. Ties share their ranks."""
    up, down = ((sign * values).argsort(kind="stable").argsort() for sign in (1, -1))
    return np.array([up - down, down - up]) / 2 + (values.shape[-1] + 1) / 2


_mean: Any = partial(np.nanmean, axis=0)
_deviation = partial(np.nanstd, axis=0, ddof=1)
# Each gives one line of numbers, or several.
_STATISTICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sum": partial(np.nansum, axis=0),
    "mean": _mean,
    "deviation": lambda x: np.array([_deviation(x), np.nanstd(x, axis=0)]),
    "median": partial(np.nanmedian, axis=0),
    "extreme": lambda x: np.array([np.nanmin(x, axis=0), np.nanmax(x, axis=0)]),
    "count": _count,
    "variance": lambda x: _deviation(x) ** 2,
    "standard error": lambda x: _deviation(x) / np.sqrt(_count(x)),
    "geometric mean": lambda x: np.exp(_mean(np.log(x))),
    "rank": lambda x: np.concatenate([_ranks(_mean(x)), _ranks(x).mean(axis=1)]),
    "wins": lambda x: np.array(
        [(x == best(x, axis=1)[:, None]).sum(axis=0) for best in (np.nanmin, np.nanmax)]
    ),
}
STATISTICS, COMPARISONS = tuple(_STATISTICS), ("difference", "ratio")


def match(own: np.ndarray, parts: np.ndarray, kinds: Collection[str], share: float = 1) -> Match | None:
    """The first of `kinds` that gives `own` from the rows of `parts`, in that `share` of its filled cells."""
    filled = np.isfinite(own)
    if len(parts) < 2 or not filled.any():
        return None
    step = steps_of(parts[:20, :20]).min()
    rounding = step / 2 if step < 1 else 0
    allowed = 0.501 * steps_of(own) + 1e-5 * np.abs(own)
    with warnings.catch_warnings(action="ignore"):
        for name, targets, slack in _targets(parts, kinds):
            errors = np.abs(np.atleast_2d(targets) - own)
            hits = errors <= allowed + rounding * slack
            if hits[best := hits.sum(axis=1).argmax()].sum() >= share * filled.sum():
                scale = np.fmax(np.nanstd(parts, axis=0), np.abs(own - _mean(parts)))
                return Match(name, np.fmin(np.maximum(2 * errors[best], step) / scale, 1)[hits[best]].prod())
    return None


def steps_of(values: np.ndarray) -> np.ndarray:
    """The worth of each number's last digit, which is 1 at most."""
    scaled = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e15, 1e15)[..., None] * _DIGITS
    is_whole = np.abs(scaled - scaled.round()) <= 1e-13 * np.abs(scaled)
    return np.where(is_whole.any(axis=-1), 1 / _DIGITS[is_whole.argmax(axis=-1)], 0)


def _targets(
    parts: np.ndarray, kinds: Collection[str]
) -> Iterator[tuple[str, np.ndarray, np.ndarray | float]]:
    """With how many times the rounding of the parts each may be off."""
    for name in filter(_STATISTICS.__contains__, kinds):
        yield name, _STATISTICS[name](parts), 2 * len(parts) ** 0.5 if name == "sum" else 1
    if "difference" in kinds and len(parts) <= _MOST_COMPARED:
        first, second = (parts[each] for each in np.nonzero(~np.eye(len(parts), dtype=bool)))
        yield "difference", np.concatenate([first - second, np.abs(first - second)]), 2
        ratio = first / second
        for scale in (1, 100):
            for target in (ratio, ratio - 1, 1 - ratio):
                yield "ratio", scale * target, scale * (1 + np.abs(ratio)) / np.abs(second)
