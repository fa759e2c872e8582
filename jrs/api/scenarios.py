"""Scenarios by name or path."""

import os
from typing import Any

from jrs.core.errors import InputError, suggestion
from jrs.files.scenario_file import read_scenario_keys
from jrs.files.text import PathLike
from jrs.simulate.problem import Problem, with_budget
from jrs.simulate.scenario import BUILT_IN, Scenario

ScenarioLike = Scenario | PathLike


def scenario(source: ScenarioLike) -> Scenario:
    """The paper's scenario `high`, `low` or `mid`, or the one in a TOML file.

    >>> scenario("low").budget
    200
    """
    return resolve_scenario(source)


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
    if isinstance(source, str) and source in BUILT_IN:
        source = BUILT_IN[source]
    if isinstance(source, Scenario):
        return source.replace(**changes) if changes else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a jrs.Scenario, not {type(source).__name__}")
    if not os.path.exists(source):
        raise InputError(
            f"{str(source)!r} is neither a file nor a built-in scenario; {suggestion(source, BUILT_IN)}"
        )
    keys = read_scenario_keys(source)
    try:
        return Scenario(**keys | changes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
