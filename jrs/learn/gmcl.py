"""G-MCL: gather states, descend on the squared error, and diagnose the weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jrs.core.options import Options
from jrs.engine import blocks
from jrs.engine.comparing import replicate
from jrs.engine.problem import Problem, record_of
from jrs.learn import descent, states
from jrs.learn.diagnosis import diagnose
from jrs.learn.family import Family, spread_over
from jrs.learn.fitted import Fit, Stage
from jrs.learn.states import Gathering
from jrs.policies.base import Policy
from jrs.policies.equal import Equal
from jrs.policies.value_function import ValueFunction
from jrs.report.progress import progress_bar

_STAGES, _MOST_MEMBERS = 10, 64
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

    def gatherings(self, problems: Sequence[Problem], step: int, seed: int) -> list[Gathering]:
        """They share the states equally. One whose budget is less than `step` gives those at its end."""
        found = [self._gathering(each, min(step, each.budget), seed + n) for n, each in enumerate(problems)]
        size = max(min(each.size for each in found) // len(found), 2)
        return [each._replace(size=size) for each in found]

    def _gathering(self, problem: Problem, step: int, seed: int) -> Gathering:
        smooth = problem._world.informs() and not self.paper
        is_exact = smooth and problem.top == 1 and problem.prior.independent and not problem.prior.rates
        usual = (
            blocks.replications_for_size(problem, 2**18 if is_exact else 2**20)
            // descent.BATCH
            * descent.BATCH
        )
        size = self.states or (_PAPER_STATES if self.paper else usual)
        return Gathering(self.policy or Equal(), step, size, smooth, seed)


def fit(family: Family, value: ValueFunction, recipe: Recipe, step: int, seed: int) -> Fit:
    return Fit(
        family.record, _stages(spread_over(family.members, _MOST_MEMBERS), value, recipe, [step], seed)
    )


def fit_per_step(problem: Problem, value: ValueFunction, recipe: Recipe, seed: int) -> Fit:
    """Weights for the end of each stage, and a trial of them against the last stage's alone."""
    first = problem.initial * problem.alternatives
    ends = np.unique(np.ceil(np.linspace(first, problem.budget, _STAGES + 1)[1:])).astype(int)
    stages, record = _stages([problem], value, recipe, ends.tolist(), seed), record_of(problem)
    rivals = {"per-step": Fit(record, stages).policy, "single": Fit(record, stages[-1:]).policy}
    trial = replicate(
        problem, rivals, blocks.replications_for_size(problem, _REPLICATIONS), Options(seed=seed)
    )
    return Fit(record, stages, trial.to_dict()["policies"]["per-step"]["versus"]["single"])


def _stages(
    problems: Sequence[Problem], value: ValueFunction, recipe: Recipe, ends: list[int], seed: int
) -> list[Stage]:
    size = sum(each.size for each in recipe.gatherings(problems, ends[-1], seed))
    bounds = recipe.box or (_PAPER_BOX if recipe.paper else (0.0, np.inf))
    box = descent.Box(*(np.broadcast_to(bound, len(value.features)) for bound in bounds))
    descend = descent.by_the_paper if recipe.paper else descent.by_batches
    stages = []
    with progress_bar("fitting", size * len(ends)) as advance:
        for step in ends:
            pairs = zip(problems, recipe.gatherings(problems, step, seed), strict=True)
            data = states.interleaved([states.features(each, value, how, advance) for each, how in pairs])
            with jax.enable_x64(True), np.errstate(all="ignore"):  # divergence is diagnosed below
                weights, trajectory = descend(value, data, box, recipe.optimizer)
                fitted = value._with(weights)
                stages.append(Stage(step, size, fitted, trajectory, diagnose(fitted, data, box)))
    return stages
