"""`jrs.fit`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jrs.api.policies import PolicyLike, build, request
from jrs.api.scenarios import ScenarioLike, resolve
from jrs.errors import FitWarning, InputError, checked_seed, flag, one_of, whole_number
from jrs.experiment.aim import Aim
from jrs.experiment.problem import Problem, prior_of, problem_of
from jrs.policies.value_function import ACTIVATIONS, ValueFunction
from jrs.value.gap import gap

_MOST_STATES = 2**24


def fit(
    scenario: ScenarioLike | Problem,
    value: ValueFunction | Callable[..., Any] | None = None,
    *,
    activation: str | None = None,
    per_step: bool = False,
    recipe: str = "default",
    optimizer: Any = None,
    box: tuple[Any, Any] | None = None,
    step: int | None = None,
    policy: PolicyLike = "equal",
    states: int | None = None,
    variance: str | None = None,
    seed: int = 0,
    params: Any = None,
) -> Any:
    """Fits a value function's weights to whether the selection is right, by G-MCL.

    Args:
        scenario: a `Scenario`, a `Problem`, a built-in name, or the path of a TOML file.
        value: its features and activation. By default, the paper's two features; with `top`, the gap.
            With `params`, any function of those and a posterior that returns one number.
        activation: "linear" or "exp", in place of the value function's own.
        per_step: fit ten stages of the budget, and test whether that helps.
        recipe: "default" reaches least squares. "paper" takes one state and its 0/1 label an update,
            with steps of 10 l^(−2/3), starting from the value function's own weights.
        optimizer: any optax optimiser. The default recipe gives it features scaled to unit size.
        box: the lowest and highest weights, each one number or one for each feature.
            By default (0, inf), or (0, 10) in the paper's recipe.
        step: take states after so many samples. By default, the budget.
        policy: the policy that gathers the states.
        states: how many. By default 262,144 where labels are smooth, and fewer for a large problem.
        variance: replaces the scenario's own.
        params: any pytree of arrays to start from. The result then has the fitted `params`, and no
            `weights`. There is no box unless you give one, of two numbers.
    """
    source = resolve(scenario, variance=variance)
    whole_number("the number of alternatives to fit for", source.alternatives, 2, source.alternatives)
    paper = one_of("recipe", recipe, ("default", "paper")) == "paper"
    seed, asked, checked = checked_seed(seed), request(policy, source), problem_of(source)
    if flag("per_step", per_step) and step is not None:
        raise InputError("per_step chooses its own steps; leave out step")
    first = checked.initial * checked.alternatives
    step = whole_number("step", checked.budget if step is None else step, first, checked.budget)
    states = None if states is None else whole_number("states", states, 16, _MOST_STATES)
    if activation is not None:
        one_of("activation", activation, ACTIVATIONS)
    check_optimizer(optimizer)
    if params is None:
        value = _value_function(value, activation, checked)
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

    from jrs.learn import gmcl, parameters

    how = gmcl.Recipe(paper, optimizer, box, build(asked, checked, Aim(seed=seed)).policy, states)
    if not isinstance(value, ValueFunction):
        result: Any = parameters.fit(checked, value, params, how, step, seed)
    elif per_step:
        result = gmcl.fit_per_step(checked, value, how, seed)
    else:
        result = gmcl.fit(checked, value, how, step, seed)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def check_optimizer(optimizer: Any) -> None:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an optax optimiser, such as optax.adam(0.01)")


def _value_function(value: Any, activation: str | None, problem: Problem) -> ValueFunction:
    if value is None:
        value = ValueFunction() if problem.top == 1 else ValueFunction([gap])
    if not isinstance(value, ValueFunction):
        raise InputError(
            f"the second argument must be a jrs.ValueFunction, not {type(value).__name__}; or give params too"
        )
    value._check(prior_of(problem))
    return ValueFunction(value.features, activation=activation or value.activation, weights=value.weights)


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
