"""G-MCL: gather states, descend on the squared error, and diagnose the weights."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jrs.experiment import blocks
from jrs.experiment.replication import replicate
from jrs.experiment.scenario import Scenario
from jrs.learn import descent, states
from jrs.learn.diagnosis import diagnose
from jrs.learn.fitted import Fit, Stage
from jrs.policies.base import Policy
from jrs.policies.equal import Equal
from jrs.progress import progress_bar
from jrs.value.function import ValueFunction

_STAGES = 10
_PAPER_STATES, _PAPER_BOX = 100_000, (0.0, 10.0)
_REPLICATIONS = 100_000


@dataclass(frozen=True)
class Recipe:
    """How to fit. None stands for the default."""

    paper: bool = False
    optimizer: Any = None
    box: tuple[Any, Any] | None = None
    policy: Policy | None = None
    states: int | None = None


def fit(scenario: Scenario, value: ValueFunction, recipe: Recipe, step: int, seed: int) -> Fit:
    return Fit(scenario, _stages(scenario, value, recipe, [step], seed))


def fit_per_step(scenario: Scenario, value: ValueFunction, recipe: Recipe, seed: int) -> Fit:
    """Weights for the end of each stage, and a trial of them against the last stage's alone."""
    first = scenario.initial * scenario.alternatives
    ends = np.unique(np.ceil(np.linspace(first, scenario.budget, _STAGES + 1)[1:])).astype(int)
    stages = _stages(scenario, value, recipe, ends.tolist(), seed)
    rivals = {"per-step": Fit(scenario, stages).policy, "single": Fit(scenario, stages[-1:]).policy}
    trial = replicate(scenario, rivals, blocks.affordable(scenario, _REPLICATIONS), seed, "mean")
    return Fit(scenario, stages, trial.to_dict()["policies"]["per-step"]["versus"]["single"])


def _stages(
    scenario: Scenario, value: ValueFunction, recipe: Recipe, ends: list[int], seed: int
) -> list[Stage]:
    smooth = states.has_smooth_labels(scenario) and not recipe.paper
    usual = blocks.affordable(scenario, 2**18 if smooth else 2**20) // descent.BATCH * descent.BATCH
    count = recipe.states or (_PAPER_STATES if recipe.paper else usual)
    bounds = recipe.box or (_PAPER_BOX if recipe.paper else (0.0, np.inf))
    box = descent.Box(*(np.broadcast_to(bound, len(value.features)) for bound in bounds))
    descend = descent.by_the_paper if recipe.paper else descent.by_batches
    stages = []
    with progress_bar("fitting", count * len(ends)) as advance:
        for step in ends:
            data = states.gather(
                scenario,
                value,
                recipe.policy or Equal(),
                step=step,
                count=count,
                smooth=smooth,
                seed=seed,
                advance=advance,
            )
            with jax.enable_x64(True), np.errstate(all="ignore"):  # divergence is diagnosed below
                weights, trajectory = descend(value, data, box, recipe.optimizer)
                fitted = value._with(weights)
                stages.append(Stage(step, count, fitted, trajectory, diagnose(fitted, data, box)))
    return stages
