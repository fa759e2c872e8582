"""Ranking and selection: decide which noisy alternative to sample next, and which to select.

Names are imported on first use, so that the command line starts without JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jrs import features, priors
    from jrs.api.advising import advise
    from jrs.api.comparing import compare
    from jrs.api.core import expected_loss, prob_best, rollout
    from jrs.api.fitting import fit
    from jrs.api.formulas import optimal_shares
    from jrs.api.policies import load_policy, policy
    from jrs.api.scenarios import scenario
    from jrs.api.selecting import select
    from jrs.api.solving import solve
    from jrs.api.studies import Study
    from jrs.api.training import train
    from jrs.beliefs.posteriors import Posterior
    from jrs.core.errors import InputError
    from jrs.policies.custom import Stateful
    from jrs.policies.value_function import ValueFunction
    from jrs.simulate.problem import Problem
    from jrs.simulate.scenario import Scenario

__all__ = [
    "InputError",
    "Posterior",
    "Problem",
    "Scenario",
    "Stateful",
    "Study",
    "ValueFunction",
    "advise",
    "compare",
    "expected_loss",
    "features",
    "fit",
    "load_policy",
    "optimal_shares",
    "policy",
    "priors",
    "prob_best",
    "rollout",
    "scenario",
    "select",
    "solve",
    "train",
]

_HOMES = {
    "InputError": "core.errors",
    "Posterior": "beliefs.posteriors",
    "Problem": "simulate.problem",
    "Scenario": "simulate.scenario",
    "Stateful": "policies.custom",
    "Study": "api.studies",
    "ValueFunction": "policies.value_function",
    "advise": "api.advising",
    "compare": "api.comparing",
    "expected_loss": "api.core",
    "fit": "api.fitting",
    "load_policy": "api.policies",
    "optimal_shares": "api.formulas",
    "policy": "api.policies",
    "prob_best": "api.core",
    "rollout": "api.core",
    "scenario": "api.scenarios",
    "select": "api.selecting",
    "solve": "api.solving",
    "train": "api.training",
}


def __getattr__(name: str) -> Any:
    if name in ("features", "priors"):
        return importlib.import_module(f"jrs.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jrs' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jrs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
