"""Which keys a scenario may have, and the range of those that hold a number for each alternative."""

import math
from typing import Any

from jrs.errors import MOST_ALTERNATIVES, InputError, real_number, whole_number
from jrs.experiment.finite_keys import rows_of_first_hypothesis

Vector = tuple[float, ...]


SHARED_KEYS = ("format", "model", "budget", "initial", "alternatives", "top")
_NOISE_KEYS = ("true_mean", "prior_mean", "noise_std", "noise_correlation")
MODEL_KEYS = {
    "normal": (*_NOISE_KEYS, "prior_std", "prior_covariance", "variance"),
    "normal-gamma": (*_NOISE_KEYS, "prior_count", "prior_shape", "prior_rate"),
    "bernoulli": ("true_mean", "alpha", "beta"),
    "finite": ("outcomes", "hypothesis"),
}

# Products of two variances must fit a float64.
_HUGE, _TINY = 1e60, 1e-60
_LOWEST = {
    **dict.fromkeys(("true_mean", "prior_mean"), -math.inf),
    **dict.fromkeys(("prior_std", "noise_std", "alpha", "beta"), 0.0),
    **dict.fromkeys(("prior_count", "prior_shape", "prior_rate"), _TINY),
}


def count_alternatives(given: dict[str, Any]) -> int:
    """From `alternatives`, or else from the first list. `vector` holds the other lists to it."""
    lengths = [
        len(value)
        for key, value in given.items()
        if key in (*_LOWEST, "prior_covariance") and isinstance(value, list)
    ]
    if given.get("model") == "finite":
        lengths = [rows_of_first_hypothesis(given)]
    if "alternatives" not in given and not lengths:
        raise InputError("the scenario needs `alternatives`, or a list with a value for each alternative")
    size = given["alternatives"] if "alternatives" in given else lengths[0]
    return whole_number("the number of alternatives", size, 1, MOST_ALTERNATIVES)


def vector(key: str, value: Any, size: int) -> Vector | None:
    if value is None:
        return None
    if not isinstance(value, list):
        return (_entry(key, key, value),) * size
    if len(value) != size:
        raise InputError(
            f"{key} has {len(value)} values for {size} alternatives; give {size} values or one number"
        )
    return tuple(_entry(key, f"{key} (value {place})", item) for place, item in enumerate(value, 1))


def _entry(key: str, name: str, value: object) -> float:
    if key == "prior_std" and value == math.inf:
        return math.inf
    number = real_number(name, value)
    if number < _LOWEST[key]:
        raise InputError(
            f"{name} must {'be positive' if _LOWEST[key] else 'not be negative'}, but is {value}"
        )
    if abs(number) > _HUGE or (_LOWEST[key] == 0 and 0 < number < _TINY):
        raise InputError(f"{name} is {value}, outside {_TINY:g} to {_HUGE:g}; rescale the problem")
    return number
