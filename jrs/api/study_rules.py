"""A study's rules, from what users may pass as its `model`."""

import os
from collections.abc import Mapping
from typing import Any

from jrs.api.scenarios import ScenarioLike
from jrs.core.errors import InputError, suggestion, whole_number
from jrs.files.scenario_file import read_scenario_keys
from jrs.simulate.aim import Aim
from jrs.simulate.problem import prior_of
from jrs.simulate.scenario import BUILT_IN, MOST_SAMPLES, Scenario, first_samples, model_of
from jrs.study.goal import Goal
from jrs.study.rules import Rules
from jrs.study.sources.returned import Unusable

ModelLike = ScenarioLike | Mapping[str, Any]

DEFAULT = "normal-gamma"
_NAMED = {"normal": DEFAULT, DEFAULT: DEFAULT, "bernoulli": "bernoulli"}


def rules_for(
    source: ModelLike | None,
    names: list[str],
    aim: Aim,
    goal: Goal,
    *,
    minimize: bool,
    budget: int | None,
    initial: int | None,
    top: int | None,
) -> Rules:
    """The budget is the one given, or else the scenario's, or else there is none."""
    source, size = DEFAULT if source is None else source, len(names)
    named = isinstance(source, str) and source in _NAMED
    keys: dict[str, Any] = {"model": _NAMED[str(source)]} if named else _keys(source)
    budget = keys.get("budget") if budget is None else budget
    if budget is not None:
        budget = whole_number("budget", budget, 1, MOST_SAMPLES)
    if goal.quantile and budget is not None and budget < goal.samples_to_reach * size:
        raise InputError(
            f"budget {budget:,} is too small for the {goal.statistic}: only 1 sample in "
            f"{goal.samples_to_reach:,} lies beyond that, so {size:,} alternatives need at least "
            f"{goal.samples_to_reach * size:,}; raise the budget, or ask for a quantile nearer the middle"
        )
    if named and initial is None:
        initial = first_samples(None, 2 if keys["model"] == DEFAULT or goal.constraints else 0, budget, size)
        initial = max(initial, goal.samples_to_reach) if goal.quantile else initial
    keys = {"alternatives": size, **keys, "budget": budget or MOST_SAMPLES}
    scenario = Scenario(
        **keys | {key: value for key, value in (("initial", initial), ("top", top)) if value is not None}
    )
    if scenario.alternatives != size:
        raise InputError(f"the model is for {scenario.alternatives} alternatives, but there are {size}")
    wants_two = named or (aim.common_seeds and aim.pairs(prior_of(scenario)))
    least = max(model_of(scenario).fewest_samples, min(scenario.initial, 2) * wants_two)
    if minimize:
        scenario = scenario.replace(**model_of(scenario).mirrored())
    rules = Rules(names, scenario, minimize, least, aim._replace(has_budget=budget is not None), goal=goal)
    given = (
        goal.on_failure.get(goal.objective or "") if isinstance(goal.on_failure, dict) else goal.on_failure
    )
    try:
        if given is not None:
            rules.sample(given)
    except Unusable as error:
        raise InputError(f"on_failure does not fit the model: {error}") from None
    return rules


def _keys(source: ModelLike) -> dict[str, Any]:
    if isinstance(source, str):
        source = BUILT_IN.get(source, source)
    if isinstance(source, Scenario):
        return source.to_dict()
    if isinstance(source, Mapping):
        return {str(key): value for key, value in source.items()}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a name, a scenario or a dict of its keys, not {type(source).__name__}")
    if not os.path.exists(source):
        raise InputError(
            f"{str(source)!r} is neither a model nor a scenario file; {suggestion(source, _NAMED)}"
        )
    return read_scenario_keys(source)
