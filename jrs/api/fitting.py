"""`jrs.fit`."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from jrs.api.families import FamilyLike, family_of
from jrs.api.policies import PolicyLike, build, request
from jrs.core.arrays import jax, jnp
from jrs.core.errors import FitWarning, InputError, checked_seed, flag, one_of, whole_number
from jrs.core.options import REWARDS, Options
from jrs.core.pytree import replaced
from jrs.engine.problem import Problem, prior_of
from jrs.policies.value.gap import gap
from jrs.policies.value_function import ACTIVATIONS, FEATURES, ValueFunction

if TYPE_CHECKING:
    import optax

    from jrs.learn.fitted import Fit, ParameterFit

_MOST_STATES = 2**24


@overload
def fit(
    scenario: FamilyLike, value: ValueFunction | None = None, *, params: None = None, **options: Any
) -> "Fit": ...
@overload
def fit(
    scenario: FamilyLike, value: Callable[..., Any], *, params: Any, **options: Any
) -> "ParameterFit": ...
def fit(  # type: ignore[misc]
    scenario: FamilyLike,
    value: ValueFunction | Callable[..., Any] | None = None,
    *,
    activation: str | None = None,
    per_step: bool = False,
    recipe: str = "default",
    optimizer: "optax.GradientTransformation | None" = None,
    box: tuple[ArrayLike, ArrayLike] | None = None,
    step: int | None = None,
    policy: PolicyLike = "equal",
    states: int | None = None,
    variance: str | None = None,
    seed: int = 0,
    params: Any = None,
    target: str = "prediction",
    reward: str = "pcs",
    trial: bool = True,
    replications: int | None = None,
) -> "Fit | ParameterFit":
    """Fits a value function's weights for a scenario, and tries the policy against aoap, kg and equal.

    Args:
        scenario: a `Scenario`, a `Problem`, a built-in name, or the path of a TOML file. Or a family of
            those: a list, or a function that takes a NumPy `Generator` and returns one.
        value: its features and activation. By default `gap` and `correlation`, and `largest_mean` too
            for the target "policy". With `top`, the default is `gap` alone.
            With `params`, any function of those and a posterior that returns one number.
        activation: "linear" or "exp", in place of the value function's own.
        per_step: fit ten stages of the budget, and test whether that helps.
        recipe: "default" reaches least squares. "paper" takes one state and its 0/1 label an update,
            with steps of 10 l^(−2/3), starting from the value function's own weights.
        optimizer: any optax optimiser. The default recipe gives it features scaled to unit size.
        box: the lowest and highest weights allowed, each one number or one for each feature.
            By default (0, inf), or (0, 10) in the paper's recipe.
        step: take states after so many samples. By default, the budget.
        policy: the policy that gathers the states.
        states: how many posteriors to fit to. By default 262,144 for a small normal scenario.
            For the target "policy" these are the search's replications: by default up to a million.
        variance: replaces the scenario's own.
        params: any pytree of arrays to start from. The result then has the fitted `params`, and no
            `weights`. There is no box unless you give one, of two numbers.
        target: "prediction" fits the value to whether the selection is right, by the paper's G-MCL.
            "policy" searches for the weights whose policy does best. It takes longer, and does better.
        reward: "pcs" or "eoc": what that search aims at, and what the trial judges by.
        trial: whether to end with the trial. It gives the `verdict`, and warns if the policy loses.
        replications: for the trial. By default 30,000, and fewer for a large problem.
    """
    seed = checked_seed(seed)
    family = family_of(scenario, variance, seed, _check)
    checked = max(family.members, key=lambda each: (each.top, each.budget))
    paper = one_of("recipe", recipe, ("default", "paper")) == "paper"
    asked = request(policy, checked)
    searches = one_of("target", target, ("prediction", "policy")) == "policy"
    reward, trial = one_of("reward", reward, REWARDS), flag("trial", trial)
    replications = checked_replications(replications)
    if searches and (per_step or paper or step is not None or asked.name != "equal"):
        raise InputError('per_step, recipe, step and policy are for the target "prediction"; leave them out')
    if flag("per_step", per_step) and step is not None:
        raise InputError("per_step chooses its own steps; leave out step")
    if not family.is_single and (per_step or step is not None):
        raise InputError("per_step and step count the samples of one scenario; leave them out with a family")
    first = checked.initial * checked.alternatives
    step = whole_number("step", family.budget if step is None else step, first, family.budget)
    states = None if states is None else whole_number("states", states, 16, _MOST_STATES)
    if activation is not None:
        one_of("activation", activation, ACTIVATIONS)
    check_optimizer(optimizer)
    if params is None:
        value = _value_function(value, activation, checked, searches)
    elif isinstance(value, ValueFunction) or not callable(value):
        raise InputError("with params, the second argument must be a function of the params and a posterior")
    elif per_step or paper or activation:
        raise InputError(
            "per_step, recipe and activation are for a jrs.ValueFunction; leave them out with params"
        )
    box = (
        None
        if box is None
        else _checked_box(box, (len(value.features),) if isinstance(value, ValueFunction) else ())
    )

    from jrs.learn import for_policy, gmcl, parameters

    how = gmcl.Recipe(paper, optimizer, box, build(asked, checked, Options(seed=seed)).policy, states)
    result: Fit | ParameterFit
    if not isinstance(value, ValueFunction):
        if searches:
            result = for_policy.fit_params(family, value, _as_floats(params), how, reward, seed)
        else:
            result = parameters.fit(family, value, _as_floats(params), how, step, seed)
    elif searches:
        result = for_policy.fit_weights(family, value, how, reward, seed)
    elif per_step:
        result = gmcl.fit_per_step(checked, value, how, seed)
    else:
        result = gmcl.fit(family, value, how, step, seed)
    if trial:
        result._try(family, reward, replications, seed)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def _check(problem: Problem) -> None:
    whole_number("the number of alternatives to fit for", problem.alternatives, 2, problem.alternatives)


def check_optimizer(optimizer: Any) -> None:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an optax optimiser, such as optax.adam(0.01)")


def checked_replications(count: int | None) -> int | None:
    return None if count is None else whole_number("replications", count, 2, 10**9)


def _as_floats(params: Any) -> Any:
    try:
        leaves = jax.tree.map(jnp.asarray, params)
    except TypeError:
        leaves = None
    if not jax.tree.leaves(leaves):
        raise InputError("params must be a pytree of numbers or arrays, such as a dict of them")
    return jax.tree.map(lambda leaf: leaf.astype(jnp.result_type(leaf.dtype, float)), leaves)


def _value_function(value: Any, activation: str | None, problem: Problem, searches: bool) -> ValueFunction:
    if value is None and problem.top > 1:
        value = ValueFunction([gap])
    elif value is None:
        value = ValueFunction(FEATURES.values()) if searches else ValueFunction()
    if not isinstance(value, ValueFunction):
        raise InputError(
            f"the second argument must be a jrs.ValueFunction, not {type(value).__name__}; or give params too"
        )
    value._check(prior_of(problem))
    return replaced(value, activation=activation or value.activation)


def _checked_box(box: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (np.broadcast_to(np.asarray(bound, float), shape) for bound in box)
    except (TypeError, ValueError):
        raise InputError(
            f"box must be (low, high), each one number{f' or {shape[0]}' if shape else ''}"
        ) from None
    if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
        raise InputError(f"box must be (low, high) with low no more than high, not {box!r}")
    return low, high
