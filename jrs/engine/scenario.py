"""The written description of a problem: its model, its prior and its budget, checked once."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jrs.core.errors import (
    MOST_ALTERNATIVES,
    MOST_PAIRED,
    MOST_SAMPLES,
    InputError,
    SmallBudget,
    one_of,
    real_number,
    suggestion,
    whole_number,
)
from jrs.posteriors.models.base import Model, Vector, models

FORMAT = 1
_SHARED_KEYS = ("format", "model", "budget", "initial", "alternatives", "top")


class Keys(TypedDict, total=False):
    """The keys of a scenario, for type checkers."""

    format: int
    model: str
    alternatives: int
    budget: int
    initial: int | None
    top: int
    true_mean: ArrayLike | None
    prior_mean: ArrayLike
    prior_std: ArrayLike | None
    prior_covariance: ArrayLike | None
    noise_std: ArrayLike
    noise_correlation: float
    variance: str
    prior_count: ArrayLike
    prior_shape: ArrayLike
    prior_rate: ArrayLike
    alpha: ArrayLike
    beta: ArrayLike
    outcomes: ArrayLike
    hypothesis: Sequence[Mapping[str, Any]]


class Scenario:
    """A ranking and selection problem. It takes the keys of a scenario file, and cannot be changed.

    Each key that holds a value for every alternative takes one number or a list, and reads back as a
    tuple. Keys that belong to another model read back as None.

    >>> Scenario(alternatives=3, budget=60, prior_std=0.5).prior_std
    (0.5, 0.5, 0.5)
    """

    model: str
    alternatives: int
    budget: int
    initial: int
    top: int
    true_mean: Vector | None
    prior_mean: Vector
    prior_std: Vector
    prior_covariance: tuple[Vector, ...] | None
    noise_std: Vector
    noise_correlation: float
    variance: str
    prior_count: Vector
    prior_shape: Vector
    prior_rate: Vector
    alpha: Vector
    beta: Vector
    outcomes: Vector
    hypothesis: tuple[tuple[float, tuple[Vector, ...]], ...]
    _given: dict[str, Any]
    _model: Model

    def __init__(self, /, **keys: Unpack[Keys]) -> None:
        given = {key: as_plain(value) for key, value in keys.items() if value is not None}
        version = given.pop("format", FORMAT)
        if isinstance(version, str | bool):
            raise InputError(f"format must be a number, with no quotes: write format = {FORMAT}")
        if version != FORMAT:
            raise InputError(f"this jrs reads scenario format {FORMAT}, not {version!r}; upgrade jrs")
        name = one_of("model", given.get("model", "normal"), models())
        kind = models()[name]
        _check_keys(given, kind)
        if "budget" not in given:
            raise InputError("the scenario needs a budget: the number of samples, the first ones included")
        size = given.get("alternatives", kind.size_in(given))
        if size is None:
            raise InputError("the scenario needs `alternatives`, or a list with a value for each alternative")
        size = whole_number("the number of alternatives", size, 1, MOST_ALTERNATIVES)
        budget, model = whole_number("budget", given["budget"], 0, MOST_SAMPLES), kind(given, size)
        vars(self).update(
            dict.fromkeys(key for each in models().values() for key in each.keys)
            | {key: getattr(model, key) for key in kind.keys},
            _given=given,
            _model=model,
            model=name,
            alternatives=size,
            budget=budget,
            initial=first_samples(
                given.get("initial", kind.usual_initial), model.fewest_samples, budget, size
            ),
            top=checked_top(given.get("top", 1), size),
        )

    @property
    def correlated(self) -> bool:
        """Whether `prior_covariance` has anything off its diagonal."""
        return self._model.correlated

    def replace(self, **changes: Unpack[Keys]) -> "Scenario":
        """A copy with other values for these keys. None returns a key to its default."""
        return Scenario(**{**self._given, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as strict JSON data: `Scenario(**scenario.to_dict())` is equal."""
        return {"format": FORMAT, **as_plain(self._given, infinity="inf")}

    def _values(self) -> tuple[Any, ...]:
        return tuple(value for key, value in vars(self).items() if not key.startswith("_"))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Scenario cannot be changed; use scenario.replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{key}={value!r}' for key, value in self._given.items())})"


def model_of(scenario: Scenario) -> Model:
    return scenario._model


def mirror_of(scenario: Scenario) -> Scenario:
    """The same problem, where a larger mean stands for a smaller one."""
    return scenario.replace(**scenario._model.mirrored())


def checked_top(given: object, size: int) -> int:
    top = whole_number("top", given, 1, 10**9)
    if top > 1 and top >= size:
        raise InputError(f"top must be from 1 to {size - 1}, one less than the alternatives, not {top}")
    if top > 1 and size > MOST_PAIRED:
        raise InputError(f"top is not supported together with more than {MOST_PAIRED:,} alternatives")
    return top


def first_samples(initial: object, needed: int, budget: int | None, alternatives: int) -> int:
    """`initial`, checked; or if it is None, ten, or fewer to leave the policy half of the budget."""
    if initial is None:
        count = 10 if budget is None else max(needed, min(10, budget // (2 * alternatives)))
    else:
        count = whole_number("initial", initial, 0, MOST_SAMPLES)
    if count < needed:
        unknown = "a variance" if needed == 2 else "a mean under a flat prior"
        raise InputError(f"initial must be at least {needed}, not {count}, to estimate {unknown}")
    if budget is not None and budget < count * alternatives:
        other_fix = ", or lower initial" if count > needed else ""
        raise SmallBudget(
            f"budget {budget} is below the first samples ({count} for each of {alternatives} "
            f"alternatives); raise it to at least {count * alternatives}{other_fix}"
        )
    return count


def _check_keys(given: dict[str, Any], model: type[Model]) -> None:
    known = (*_SHARED_KEYS, *model.keys)
    for key in given:
        if key not in known:
            # Of several owners, the one with the most keys is the usual one.
            owners = [each for each in models().values() if key in each.keys]
            if owners:
                owner = min(owners, key=lambda each: -len(each.keys)).name
                raise InputError(f'{key} does not belong to the {model.name} model; set model = "{owner}"')
            raise InputError(f"unknown key {key!r}; {suggestion(key, known)}")


def as_plain(value: Any, infinity: object = math.inf) -> Any:
    """Lists, dicts and Python numbers in place of arrays, tuples and the text "inf"."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        return {key: as_plain(item, infinity) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain(item, infinity) for item in value]
    return infinity if value in ("inf", math.inf) else value


def check_has_truth(scenario: Scenario) -> None:
    """An improper prior can hold beliefs, but no truth can be drawn from it."""
    if scenario.true_mean is None and (cause := model_of(scenario).improper):
        raise InputError(f"no truth can be drawn from {cause}; give true_mean, or a proper prior")


def configuration(name: str, gap: Any = 0.5, alternatives: Any = 10, **keys: Any) -> Scenario:
    size = whole_number("the number of alternatives", alternatives, 2, MOST_ALTERNATIVES)
    if not real_number("gap", gap) > 0:
        raise InputError(f"gap must be positive, not {gap}")
    return Scenario(**{"true_mean": gap * CONFIGURATIONS[name](np.arange(size)), "budget": 500} | keys)


def _paper(prior_std: ArrayLike, budget: int) -> Scenario:
    return Scenario(alternatives=10, budget=budget, initial=10, prior_std=prior_std, variance="running")


# From each alternative's place, its true mean in gaps.
CONFIGURATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "slippage": lambda place: 1.0 * (place == 0),
    "monotone": lambda place: 1.0 * place[::-1],
}
BUILT_IN = {
    "high": _paper(1.0, 400),
    "low": _paper([0.02] + [0.01] * 9, 200),
    "mid": _paper([0.08] + [0.04] * 9, 200),
}
