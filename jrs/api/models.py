"""What users may pass as a study's `model`."""

import os
from collections.abc import Mapping
from typing import Any

from jrs.api.scenarios import ScenarioLike
from jrs.errors import InputError, suggestion, whole_number
from jrs.experiment.scenario import BUILT_IN, MOST_SAMPLES, Scenario, fewest_samples, first_samples
from jrs.files.scenario_file import read_scenario_keys
from jrs.study.model import Model, mirrored

ModelLike = ScenarioLike | Mapping[str, Any]

DEFAULT = "normal-gamma"
_NAMED = {"normal": DEFAULT, DEFAULT: DEFAULT, "bernoulli": "bernoulli"}


def resolve_model(
    source: ModelLike | None,
    size: int,
    *,
    minimize: bool,
    budget: int | None,
    initial: int | None,
    top: int | None,
) -> tuple[Model, int | None]:
    """The model, and the budget: the one given, or else the scenario's, or else None."""
    source = DEFAULT if source is None else source
    named = isinstance(source, str) and source in _NAMED
    keys: dict[str, Any] = {"model": _NAMED[str(source)]} if named else _keys(source)
    budget = keys.get("budget") if budget is None else budget
    if budget is not None:
        budget = whole_number("budget", budget, 1, MOST_SAMPLES)
    if named and initial is None:
        initial = first_samples(None, 2 if keys["model"] == DEFAULT else 0, budget, size)
    keys = {"alternatives": size, **keys, "budget": budget or MOST_SAMPLES}
    scenario = Scenario(
        **keys | {key: value for key, value in (("initial", initial), ("top", top)) if value is not None}
    )
    if scenario.alternatives != size:
        raise InputError(f"the model is for {scenario.alternatives} alternatives, but there are {size}")
    least = max(fewest_samples(scenario), min(scenario.initial, 2) if named else 0)
    return Model(mirrored(scenario) if minimize else scenario, minimize, least), budget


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
