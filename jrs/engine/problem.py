"""A problem as arrays and functions: what the engine runs."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jrs.core.arrays import Array, is_traced, jax
from jrs.core.errors import MOST_ALTERNATIVES, InputError, whole_number
from jrs.core.pytree import Tree, replaced, static
from jrs.core.user_code import in_precision
from jrs.engine.scenario import (
    MOST_SAMPLES,
    Scenario,
    check_has_truth,
    checked_top,
    first_samples,
    mirror_of,
    model_of,
)
from jrs.posteriors import Posterior
from jrs.posteriors.models import world as worlds
from jrs.posteriors.models.base import floats, models, parameter
from jrs.posteriors.models.user_world import remembering, world_of
from jrs.posteriors.negated import Negated

_LONGEST_IN_FLOAT32 = 10**6  # past that, counts and running means lose their last sample


class World(NamedTuple):
    """A simulator that remembers, for a `Problem`.

    Args:
        init: takes a PRNG key. It returns the k true means, and the first state: any pytree of arrays.
        step: takes a PRNG key, the state and an index. It returns one sample, and the next state.
    """

    init: Callable[[Array], tuple[Any, Any]]
    step: Callable[[Array, Any, Array], tuple[Any, Any]]


class Problem(Tree):
    """A prior and a simulator of your own, for use wherever a scenario is taken.

    Args:
        prior: from `jrs.priors`, or of your own subclass of `jrs.Posterior`. It may have seen samples,
            which do not count against the budget.
        truth: takes a PRNG key and returns the k true means; or an array of them. By default `prior.draw`.
            It may give any pytree that has them as `mean`, or a tuple that begins with them.
        sample: takes a key, the truth and an index, and returns one sample. By default `prior.simulate`.
            For several outputs, `truth` gives a dict of arrays, and `sample` a dict of numbers.
        world: a `World`, in place of `truth` and `sample`, where a sample depends on earlier ones.
        budget: the number of samples, the first ones included.
        initial: the first samples of each alternative. By default 10, or fewer if the budget is small.
        top: how many to select.
    """

    prior: Posterior
    _world: worlds.AbstractWorld
    budget: int = static()
    initial: int = static()
    top: int = static()
    _scenario: Scenario | None = static()
    _has_initial: bool = static()

    def __init__(
        self,
        prior: Posterior,
        *,
        truth: Callable[[Array], Any] | Any = None,
        sample: Callable[[Array, Any, Array], Any] | None = None,
        world: World | None = None,
        budget: int,
        initial: int | None = None,
        top: int = 1,
    ) -> None:
        if not isinstance(prior, Posterior):
            raise InputError(
                f"the prior must be a jrs.Posterior, as from jrs.priors, not {type(prior).__name__}"
            )
        size = whole_number("the number of alternatives", prior.count.size, 1, MOST_ALTERNATIVES)
        budget, known = whole_number("budget", budget, 0, MOST_SAMPLES), not is_traced(prior)
        needed = max(prior.fewest_samples - int(np.min(prior.count)), 0) if known else 0
        if world is not None and not (isinstance(world, World) and truth is None and sample is None):
            raise InputError("world must be a jrs.World, which takes the place of truth and sample")
        if (
            truth is None
            and world is None
            and known
            and needed
            and not np.isfinite(prior.draw(jax.random.key(0))).all()
        ):
            raise InputError("no truth can be drawn from this prior; give `truth`")
        if truth is not None and not callable(truth):
            truth = jax.tree.map(
                _fixed, dict(truth) if isinstance(truth, Mapping) else truth, is_leaf=_is_row
            )
        vars(self).update(
            prior=prior,
            _world=remembering(prior, *world) if world else world_of(prior, truth, sample),
            budget=budget,
            initial=first_samples(initial, needed, budget, size),
            top=checked_top(top, size),
            _scenario=None,
            _has_initial=initial is not None,
        )

    @property
    def alternatives(self) -> int:
        """How many there are."""
        return self.prior.count.shape[-1]


def _is_row(node: Any) -> bool:
    return isinstance(node, list | tuple) and all(
        np.isscalar(each) or getattr(each, "ndim", 1) == 0 for each in node
    )


def _fixed(truth: Any) -> Any:
    checked = parameter("truth", truth)
    return checked if is_traced(truth) else floats(truth)  # with all its digits


def problem_of(source: Scenario | Problem, world: worlds.AbstractWorld | None = None) -> Problem:
    """In the narrowest float that can hold it, or in float64 if JAX is set to that.

    A scenario's samples may come from another `world`.
    """
    if isinstance(source, Problem):
        problem, prefers = source, source.prior.count.dtype == np.float64
    else:
        check_has_truth(source)
        model, problem = model_of(source), Tree.__new__(Problem)
        sizes = {"budget": source.budget, "initial": source.initial, "top": source.top}
        sizes["_has_initial"] = "initial" in source.to_dict()
        vars(problem).update(sizes, prior=model.prior(), _world=world or model.world(), _scenario=source)
        prefers = world is not None or model.prefers_float64
    wide = prefers or jax.enable_x64.value or not fits_float32(problem)
    return in_precision(problem, np.float64 if wide else np.float32)


def fits_float32(problem: Problem) -> bool:
    """As far as can be told without running it."""
    scenario = scenario_of(problem)
    fits = scenario is None or model_of(scenario).fits_float32(problem.budget)
    return fits and problem.budget <= _LONGEST_IN_FLOAT32


def prior_of(source: Scenario | Problem, has_budget: bool = True) -> Posterior:
    """With the `top`, `budget` and `initial` that policies read from it. A scenario's is in float64."""
    prior = source.prior if isinstance(source, Problem) else model_of(source).prior()
    budget, initial = (np.asarray(each, prior.count.dtype) for each in (source.budget, source.initial))
    budget = budget + prior.count.sum()  # so that what is left is the budget less the counts
    return prior.replace(top=source.top, budget=budget if has_budget else None, initial=initial)


def scenario_of(source: Scenario | Problem) -> Scenario | None:
    return source._scenario if isinstance(source, Problem) else source


def keys_of(prior: Posterior) -> dict[str, Any] | None:
    """Those of a scenario with this prior, but for its budget. None if no scenario has such a prior."""
    if prior.count.ndim != 1 or is_traced(prior):
        raise InputError("a model is one prior, made outside of jit and vmap")
    with jax.enable_x64(prior.count.dtype == np.float64):
        found = {name: kind.keys_of(prior) for name, kind in models().items()}
    sized = {"alternatives": prior.count.size}
    return next(({"model": name, **sized, **keys} for name, keys in found.items() if keys is not None), None)


def mirrored(prior: Posterior) -> Posterior:
    """For a study in which smaller is better."""
    keys = keys_of(prior)
    return (
        Negated.of(prior)
        if keys is None
        else model_of(mirror_of(Scenario(**keys, budget=MOST_SAMPLES))).prior()
    )


def record_of(source: Scenario | Problem) -> dict[str, Any]:
    """For JSON and policy files. Functions cannot be written down, so a user's problem gives its sizes."""
    if scenario := scenario_of(source):
        return scenario.to_dict()
    sizes = {key: getattr(source, key) for key in ("alternatives", "budget", "initial", "top")}
    return {"model": "own", **sizes}


def with_budget(problem: Problem, budget: object) -> Problem:
    budget = whole_number("budget", budget, 0, MOST_SAMPLES)
    first_samples(problem.initial, 0, budget, problem.alternatives)
    return replaced(problem, budget=budget)
