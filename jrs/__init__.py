"""Ranking and selection: decide which noisy alternative to sample next, and which to select.

Names are imported on first use, so that the command line starts without JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jrs import features
    from jrs.api.advising import advise
    from jrs.api.comparing import compare
    from jrs.api.fitting import fit
    from jrs.api.formulas import optimal_shares
    from jrs.api.policy_builder import load_policy
    from jrs.api.scenarios import scenario
    from jrs.api.selecting import select
    from jrs.api.solving import solve
    from jrs.api.studies import Study
    from jrs.api.training import train
    from jrs.errors import InputError
    from jrs.experiment.scenario import Scenario
    from jrs.posteriors import Posterior
    from jrs.value.function import ValueFunction

__all__ = [
    "InputError",
    "Posterior",
    "Scenario",
    "Study",
    "ValueFunction",
    "advise",
    "compare",
    "features",
    "fit",
    "load_policy",
    "optimal_shares",
    "scenario",
    "select",
    "solve",
    "train",
]

_HOMES = {
    "InputError": "errors",
    "Posterior": "posteriors",
    "Scenario": "experiment.scenario",
    "Study": "api.studies",
    "ValueFunction": "value.function",
    "advise": "api.advising",
    "compare": "api.comparing",
    "fit": "api.fitting",
    "load_policy": "api.policy_builder",
    "optimal_shares": "api.formulas",
    "scenario": "api.scenarios",
    "select": "api.selecting",
    "solve": "api.solving",
    "train": "api.training",
}


def __getattr__(name: str) -> Any:
    if name == "features":
        return importlib.import_module("jrs.features")
    if name not in _HOMES:
        raise AttributeError(f"module 'jrs' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jrs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
