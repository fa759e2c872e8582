"""A problem to run policies on: its model, its prior and its budget, checked once."""

import math
from typing import Any

import numpy as np

from jrs.errors import MOST_PAIRED, InputError, one_of, real_number, suggestion, whole_number
from jrs.experiment.covariance_key import checked_covariance
from jrs.experiment.finite_keys import finite_keys
from jrs.experiment.scenario_keys import MODEL_KEYS, SHARED_KEYS, Vector, count_alternatives, vector

FORMAT = 1
MOST_SAMPLES = 10**9
VARIANCE_MODES = ("known", "pilot", "running")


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

    def __init__(self, /, **keys: Any) -> None:
        given = {key: _plain(value) for key, value in keys.items() if value is not None}
        version = given.pop("format", FORMAT)
        if version != FORMAT or isinstance(version, bool):
            raise InputError(f"this jrs reads scenario format {FORMAT}, not {version!r}; upgrade jrs")
        model = one_of("model", given.get("model", "normal"), MODEL_KEYS)
        _check_keys(given, model)
        if "budget" not in given:
            raise InputError("the scenario needs a budget: the number of samples, the first ones included")
        size = count_alternatives(given)
        values = vars(self)
        values.update(dict.fromkeys(key for keys in MODEL_KEYS.values() for key in keys))
        values.update(
            _given=given,
            model=model,
            alternatives=size,
            budget=whole_number("budget", given["budget"], 0, MOST_SAMPLES),
            true_mean=vector("true_mean", given.get("true_mean"), size),
        )
        values.update(_MODELS[model](given, size))
        values.update(initial=self._checked_initial(), top=self._checked_top())

    @property
    def correlated(self) -> bool:
        """Whether `prior_covariance` has anything off its diagonal."""
        return any(any(row[:place]) for place, row in enumerate(self.prior_covariance or ()))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with other values for these keys. None returns a key to its default."""
        return Scenario(**{**self._given, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as strict JSON data: `Scenario(**scenario.to_dict())` is equal."""
        return {"format": FORMAT, **_plain(self._given, infinity="inf")}

    def _checked_initial(self) -> int:
        needed = fewest_samples(self)
        if "initial" not in self._given and self.model in ("bernoulli", "finite"):
            return 0
        return first_samples(self._given.get("initial"), needed, self.budget, self.alternatives)

    def _checked_top(self) -> int:
        top, size = whole_number("top", self._given.get("top", 1), 1, 10**9), self.alternatives
        if top > 1 and top >= size:
            raise InputError(f"top must be from 1 to {size - 1}, one less than the alternatives, not {top}")
        if top > 1 and (self.correlated or size > MOST_PAIRED):
            other = "prior_covariance" if self.correlated else f"more than {MOST_PAIRED:,} alternatives"
            raise InputError(f"top is not supported together with {other}")
        return top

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


def fewest_samples(scenario: Scenario) -> int:
    """How many samples an alternative needs before it has a posterior."""
    if scenario.model == "normal":
        return 2 if scenario.variance != "known" else int(math.inf in scenario.prior_std)
    return 2 if scenario.model == "normal-gamma" and 0 in scenario.prior_count else 0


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
        raise InputError(
            f"budget {budget} is below the first samples ({count} for each of {alternatives} "
            f"alternatives); raise it to at least {count * alternatives}{other_fix}"
        )
    return count


def _check_keys(given: dict[str, Any], model: str) -> None:
    known = (*SHARED_KEYS, *MODEL_KEYS[model])
    for key in given:
        if key not in known:
            owners = [name for name, keys in MODEL_KEYS.items() if key in keys]
            if owners:
                raise InputError(f'{key} does not belong to the {model} model; set model = "{owners[0]}"')
            raise InputError(f"unknown key {key!r}; {suggestion(key, known)}")


def _noise(given: dict[str, Any], size: int) -> dict[str, Any]:
    return {
        "prior_mean": vector("prior_mean", given.get("prior_mean", 0), size),
        "noise_std": vector("noise_std", given.get("noise_std", 1), size),
        "noise_correlation": real_number("noise_correlation", given.get("noise_correlation", 0), 0, 1),
    }


def _normal(given: dict[str, Any], size: int) -> dict[str, Any]:
    variance = one_of("variance", given.get("variance", "known"), VARIANCE_MODES)
    prior_std, covariance = given.get("prior_std", math.inf if "true_mean" in given else 1), None
    if "prior_covariance" in given:
        if "prior_std" in given:
            raise InputError("give prior_std or prior_covariance, not both")
        if variance != "known":
            raise InputError(f'prior_covariance needs variance = "known", not "{variance}"')
        covariance = checked_covariance(given["prior_covariance"], size)
        prior_std = [math.sqrt(row[place]) for place, row in enumerate(covariance)]
    return {
        **_noise(given, size),
        "prior_std": vector("prior_std", prior_std, size),
        "prior_covariance": covariance,
        "variance": variance,
    }


def _normal_gamma(given: dict[str, Any], size: int) -> dict[str, Any]:
    if "noise_std" in given and "true_mean" not in given:
        raise InputError(
            "in the normal-gamma model the noise comes from the prior; noise_std needs true_mean"
        )
    no_knowledge = {"prior_count": 0.0, "prior_shape": -0.5, "prior_rate": 0.0}
    missing = [key for key in no_knowledge if key not in given]
    if len(missing) == len(no_knowledge):
        return _noise(given, size) | {key: (value,) * size for key, value in no_knowledge.items()}
    if missing:
        raise InputError(f"{missing[0]} is missing; give {', '.join(no_knowledge)}, or none for no prior")
    return _noise(given, size) | {key: vector(key, given[key], size) for key in no_knowledge}


def _bernoulli(given: dict[str, Any], size: int) -> dict[str, Any]:
    for rate in vector("true_mean", given.get("true_mean"), size) or ():
        real_number("true_mean, a success rate,", rate, 0, 1)
    return {key: vector(key, given.get(key, 1), size) for key in ("alpha", "beta")}


_MODELS = {"normal": _normal, "normal-gamma": _normal_gamma, "bernoulli": _bernoulli, "finite": finite_keys}


def _plain(value: Any, infinity: object = math.inf) -> Any:
    """Lists, dicts and Python numbers in place of arrays, tuples and the text "inf"."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        return {key: _plain(item, infinity) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, infinity) for item in value]
    return infinity if value in ("inf", math.inf) else value


def check_has_truth(scenario: Scenario) -> None:
    """An improper prior can hold beliefs, but no truth can be drawn from it."""
    if scenario.true_mean is not None:
        return
    if scenario.model == "normal" and math.inf in scenario.prior_std:
        cause = "a flat prior (prior_std = inf)"
    elif scenario.model == "normal-gamma" and 0 in scenario.prior_count:
        cause = "a normal-gamma model without prior_count, prior_shape and prior_rate"
    elif scenario.model == "bernoulli" and 0 in scenario.alpha + scenario.beta:
        cause = "a Beta prior with alpha or beta of 0"
    else:
        return
    raise InputError(f"no truth can be drawn from {cause}; give true_mean, or a proper prior")


def _paper(prior_std: object, budget: int) -> Scenario:
    return Scenario(alternatives=10, budget=budget, initial=10, prior_std=prior_std, variance="running")


BUILT_IN = {
    "high": _paper(1.0, 400),
    "low": _paper([0.02] + [0.01] * 9, 200),
    "mid": _paper([0.08] + [0.04] * 9, 200),
}
