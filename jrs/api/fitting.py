"""`jrs.fit`."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.api.policy_names import PolicyLike, Setting, request
from jrs.api.scenarios import ScenarioLike, resolve_scenario
from jrs.errors import FitWarning, InputError, checked_seed, flag, one_of, whole_number
from jrs.experiment.scenario import check_has_truth

if TYPE_CHECKING:
    from jrs.learn.fitted import Fit
    from jrs.value.function import ValueFunction

_MOST_STATES = 2**24


def fit(
    scenario: ScenarioLike,
    value: "ValueFunction | None" = None,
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
) -> "Fit":
    """Fits a value function's weights to whether the selection is right, by G-MCL.

    Args:
        scenario: a `Scenario`, a built-in name, or the path of a TOML file.
        value: its features and activation. By default, the paper's two features; with `top`, the gap.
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
    """
    checked = resolve_scenario(scenario, variance=variance)
    check_has_truth(checked)
    whole_number("the number of alternatives to fit for", checked.alternatives, 2, checked.alternatives)
    paper = one_of("recipe", recipe, ("default", "paper")) == "paper"
    setting = Setting(checked, checked.budget, "mean", seed := checked_seed(seed))
    asked = request(policy, setting)
    if flag("per_step", per_step) and step is not None:
        raise InputError("per_step chooses its own steps; leave out step")
    first = checked.initial * checked.alternatives
    step = whole_number("step", checked.budget if step is None else step, first, checked.budget)
    states = None if states is None else whole_number("states", states, 16, _MOST_STATES)
    if activation is not None:
        one_of("activation", activation, ("linear", "exp"))
    check_optimizer(optimizer)

    from jrs.api.policy_builder import build
    from jrs.learn import gmcl
    from jrs.value.function import FEATURES, ValueFunction

    if value is None:
        value = ValueFunction() if checked.top == 1 else ValueFunction([FEATURES["gap"]])
    if not isinstance(value, ValueFunction):
        raise InputError(f"the second argument must be a jrs.ValueFunction, not {type(value).__name__}")
    value = ValueFunction(
        value.features, activation=activation or value.activation, weights=value.weights
    )._for_top(checked.top)
    box = None if box is None else _checked_box(box, len(value.features))
    gatherer = build(asked, setting).policy
    how = gmcl.Recipe(paper, optimizer, box, gatherer, states)
    result = (
        gmcl.fit_per_step(checked, value, how, seed)
        if per_step
        else gmcl.fit(checked, value, how, step, seed)
    )
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def check_optimizer(optimizer: Any) -> None:
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an optax optimiser, such as optax.adam(0.01)")


def _checked_box(box: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (np.broadcast_to(np.asarray(bound, float), size) for bound in box)
    except (TypeError, ValueError):
        raise InputError(f"box must be (low, high), each one number or {size}") from None
    if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
        raise InputError(f"box must be (low, high) with low no more than high, not {box!r}")
    return low, high
