"""Scenarios by name or path."""

import os
from typing import Any, Unpack

from jrs.core.errors import InputError, suggestion
from jrs.engine.problem import Problem, with_budget
from jrs.engine.scenario import BUILT_IN, CONFIGURATIONS, Keys, Scenario, configuration
from jrs.io.scenario_file import read_scenario_keys
from jrs.io.text import PathLike

ScenarioLike = Scenario | PathLike


def scenario(source: ScenarioLike, *, gap: float | None = None, **keys: Unpack[Keys]) -> Scenario:
    """The paper's scenario `high`, `low` or `mid`; `slippage` or `monotone`; or the one in a TOML file.

    Args:
        gap: in `slippage`, the first true mean leads all others by this. In `monotone`, each leads the
            next by it. By default it is 0.5, among 10 alternatives with a budget of 500.
        keys: replace the scenario's own.

    >>> scenario("monotone", alternatives=3, gap=0.25).true_mean
    (0.5, 0.25, 0.0)
    """
    if gap is not None and not _is_configuration(source):
        raise InputError(f"gap is for the scenarios {' and '.join(CONFIGURATIONS)}")
    return resolve_scenario(source, gap=gap, **keys)


def resolve(
    source: ScenarioLike | Problem, budget: int | None = None, variance: str | None = None
) -> Scenario | Problem:
    """`resolve_scenario`, for where a `Problem` is taken too."""
    if not isinstance(source, Problem):
        return resolve_scenario(source, budget=budget, variance=variance)
    if variance is not None:
        raise InputError("variance is a key of a scenario; a Problem has it in its prior")
    return source if budget is None else with_budget(source, budget)


def resolve_scenario(source: ScenarioLike, **overrides: Any) -> Scenario:
    """`scenario`, with the keys in `overrides` that are not None replaced before it is checked."""
    changes = {key: value for key, value in overrides.items() if value is not None}
    if _is_configuration(source):
        return configuration(str(source), **changes)
    if isinstance(source, str) and source in BUILT_IN:
        source = BUILT_IN[source]
    if isinstance(source, Scenario):
        return source.replace(**changes) if changes else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a jrs.Scenario, not {type(source).__name__}")
    if not os.path.exists(source):
        hint = suggestion(source, [*BUILT_IN, *CONFIGURATIONS])
        raise InputError(f"{str(source)!r} is neither a file nor a built-in scenario; {hint}")
    keys = read_scenario_keys(source)
    try:
        return Scenario(**keys | changes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _is_configuration(source: object) -> bool:
    """A file of that name comes first."""
    return isinstance(source, str) and source in CONFIGURATIONS and not os.path.isfile(source)
