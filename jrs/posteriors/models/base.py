"""What a model tells the rest of jrs, and the checks of its parameters."""

import functools
import importlib
import math
import pkgutil
from typing import Any, ClassVar

import numpy as np

from jrs.core.arrays import Array, is_traced, jnp
from jrs.core.errors import InputError, real_number
from jrs.posteriors import Posterior
from jrs.posteriors.models.user_world import world_of
from jrs.posteriors.models.world import AbstractWorld

Vector = tuple[float, ...]

HUGE, TINY = 1e60, 1e-60  # products of two variances must fit a float64


class Model:
    """A scenario's keys for one model, checked. A subclass in any file of this folder is found by `name`.

    `__init__` sets an attribute for each of its `keys`. It does not use JAX. Arrays are in float64.
    This class itself stands for a user's own prior, of which nothing more is known.
    """

    name: ClassVar[str] = "own"
    keys: ClassVar[tuple[str, ...]] = ()
    described: ClassVar[str | None] = None  # its posteriors, in words; None if advice cannot use them
    usual_initial: ClassVar[int | None] = None  # None leaves it to the budget
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)  # of a mean

    correlated = False  # whether the prior has a covariance
    prefers_float64 = True  # even where it fits float32
    fewest_samples = 0  # of each alternative, before it has a posterior
    support: Vector = ()  # every possible outcome, if they are few
    tallied: Vector = ()  # the outcomes that the posterior counts one by one
    improper: str | None = None  # the prior in words, if no truth can be drawn from it

    def __init__(self, given: dict[str, Any], size: int) -> None:
        self.size = size
        self.true_mean = vector("true_mean", given["true_mean"], size) if "true_mean" in given else None

    @classmethod
    def size_in(cls, given: dict[str, Any]) -> int | None:
        """The number of alternatives that the keys imply: the length of the first list."""
        lists = (value for key, value in given.items() if key in cls.keys and isinstance(value, list))
        return next(map(len, lists), None)

    @classmethod
    def keys_of(cls, posterior: Posterior) -> dict[str, Any] | None:
        """The keys whose prior says just what `posterior` does; or None, if this model has no such keys."""
        return None

    def prior(self) -> Posterior:
        """The beliefs before any sample."""
        raise NotImplementedError

    def world(self) -> AbstractWorld:
        """Where truths and samples come from. A world of its own is faster than the prior's methods."""
        return world_of(self.prior(), self.true_mean and floats(self.true_mean))

    def fits_float32(self, budget: int) -> bool:
        return True

    def mirrored(self) -> dict[str, Any]:
        """The keys that change if each sample is negated; or, for a rate, is taken from 1."""
        raise InputError(f"the {self.name} model does not support minimize")

    def outcome_count(self, grid: int | None) -> int:
        """For the solver, which `grid` may ask to approximate. Raises `InputError` if it cannot be solved."""
        if not self.support:
            raise InputError(
                "an exact solution needs the bernoulli or finite model; --grid N approximates a normal one"
            )
        if grid:
            raise InputError(f"the {self.name} model is solved exactly; leave out --grid")
        return len(self.support)

    def solver_prior(self, grid: int | None) -> Any:
        """One that has `with_tallies` and `outcome_probabilities`."""
        return self.prior()

    def solver_bytes(self, budget: int) -> int:
        """What `chance_of_best` holds."""
        return 0

    def chance_of_best(self, budget: int) -> Any:
        """A pytree that maps a posterior to its largest P(best), exactly; None if its `cloud` is exact."""
        return None

    def expected_best(self, grid: int | None) -> Any:
        """The prior mean of the largest true mean."""
        hypotheses = self.solver_prior(grid).hypotheses
        return hypotheses.weights @ hypotheses.means.max(1)


@functools.cache
def models() -> dict[str, type[Model]]:
    for module in pkgutil.iter_modules(importlib.import_module("jrs.posteriors.models").__path__):
        importlib.import_module(f"jrs.posteriors.models.{module.name}")
    return {model.name: model for model in Model.__subclasses__()}


def vector(key: str, value: Any, size: int, lowest: float = -math.inf, infinite: bool = False) -> Vector:
    """A scenario's key that takes one number, or one for each alternative. `lowest` is 0 or `TINY`."""

    def entry(name: str, value: object) -> float:
        if infinite and value == math.inf:
            return math.inf
        number = real_number(name, value)
        if number < lowest:
            raise InputError(f"{name} must {'be positive' if lowest else 'not be negative'}, but is {value}")
        if abs(number) > HUGE or (lowest == 0 and 0 < number < TINY):
            raise InputError(f"{name} is {value}, outside {TINY:g} to {HUGE:g}; rescale the problem")
        return number

    if not isinstance(value, list):
        return (entry(key, value),) * size
    if len(value) != size:
        raise InputError(
            f"{key} has {len(value)} values for {size} alternatives; give {size} values or one number"
        )
    return tuple(entry(f"{key} (value {place})", item) for place, item in enumerate(value, 1))


def floats(values: Any) -> Any:
    return np.asarray(values, np.float64)


def float32_spans(finest: float, largest: float) -> bool:
    """Variances multiply in pairs, and means need digits below the `finest` posterior deviation."""
    return finest > 1e-6 and largest < 1e6 and largest < 1e4 * finest


def parameter(name: str, value: Any, lowest: float = -math.inf, infinite: bool = False) -> Array:
    """An argument of `jrs.priors`, as an array. Its values are checked unless they are traced."""
    try:
        array = jnp.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r}") from None
    if not is_traced(value):
        known = floats(value)
        for wrong in known[~(known >= lowest) | (np.isinf(known) & (not infinite))][:1]:
            limit = f" and at least {lowest:g}" if lowest > -math.inf else ""
            raise InputError(f"{name} must be {'a number' if infinite else 'finite'}{limit}, not {wrong:g}")
    return array


def per_alternative(**arrays: Array) -> list[Array]:
    """Parameters that are each one number, or one for each alternative, all in shape [k]."""
    shapes = {array.shape for array in arrays.values()} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        found = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise InputError(f"give a value for each alternative in one or more of these, equally many: {found}")
    return [jnp.broadcast_to(array, shape) for array in arrays.values()]
