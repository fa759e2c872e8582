"""Ranking and selection: decide which noisy alternative to sample next, and which to select.

Names are imported on first use, so that the command line starts without JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jrs.api.comparing import compare
    from jrs.api.formulas import optimal_shares
    from jrs.api.scenarios import scenario
    from jrs.api.studies import Study, select
    from jrs.errors import InputError
    from jrs.experiment.scenario import Scenario
    from jrs.posteriors import Posterior

__all__ = ["InputError", "Posterior", "Scenario", "Study", "compare", "optimal_shares", "scenario", "select"]

_HOMES = {
    "InputError": "errors",
    "Posterior": "posteriors",
    "Scenario": "experiment.scenario",
    "Study": "api.studies",
    "compare": "api.comparing",
    "optimal_shares": "api.formulas",
    "scenario": "api.scenarios",
    "select": "api.studies",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jrs' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jrs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
