"""How many states a problem has and what they take, known before any work. Nothing here imports JAX."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from jrs.errors import InputError, check_plain
from jrs.experiment.scenario import Scenario

MEMORY = 4 * 2**30
_PROGRAM = 2**29  # the interpreter, JAX, and the chunks in hand
_MOST_STATES, _MOST_IN_POLICY = 10**11, 2**31 - 1
_MOST_PROBABILITIES = 2**23


class Task(NamedTuple):
    """What to solve. A normal scenario has a `grid`."""

    scenario: Scenario
    reward: str
    grid: int | None = None

    @property
    def outcomes(self) -> int:
        return self.grid or (2 if self.scenario.model == "bernoulli" else len(self.scenario.outcomes))

    @property
    def parts(self) -> int:
        return self.outcomes * self.scenario.alternatives

    @property
    def states(self) -> int:
        return states_up_to(self.scenario.budget, self.parts)


def layer_size(samples: int, parts: int) -> int:
    """A state is a way to split `samples` among `parts`: one for each outcome of each alternative."""
    return math.comb(samples + parts - 1, samples)


def states_up_to(samples: int, parts: int) -> int:
    return layer_size(samples, parts + 1)


def check_solvable(task: Task, keep_policy: bool) -> None:
    _check_model(task)
    budget = task.scenario.budget
    if not _fits(task, budget, keep_policy):
        largest = (
            bisect.bisect(range(min(budget, 10**6)), False, key=lambda t: not _fits(task, t, keep_policy)) - 1
        )
        digits = _log10_states(budget, task.parts)
        count = f"{task.states:,}" if digits < 18 else f"about 10^{digits:.0f}"
        fix = f"the largest budget that fits is {largest}" if largest >= 0 else "use a weaker prior"
        raise InputError(
            f"budget {budget} has {count} states, past the limit of {MEMORY // 2**30} GiB and "
            f"{_MOST_IN_POLICY if keep_policy else _MOST_STATES:,} states; {fix}"
        )


def beta_nodes(scenario: Scenario, budget: int) -> tuple[int, float | None]:
    """How many nodes integrate a product of the posteriors, and their step; None for Gauss–Legendre."""
    parameters = np.array(scenario.alpha + scenario.beta)
    degree = budget + parameters.sum()
    step = min(0.4 / math.sqrt(degree), 0.1)
    count = 2 * math.ceil(math.asinh(10 / min(parameters.min(), 1)) / step) + 1
    polynomial = math.ceil((degree - scenario.alternatives + 1) / 2)
    return (polynomial, None) if np.all(parameters % 1 == 0) and polynomial <= count else (count, step)


def _fits(task: Task, budget: int, keep_policy: bool) -> bool:
    if _log10_states(budget, task.parts) > 12:
        return False
    scenario, states = task.scenario, states_up_to(budget, task.parts)
    layer = layer_size(budget, task.parts)
    needed = _PROGRAM + layer * (2 * 8 + 2 * task.parts * np.min_scalar_type(budget).itemsize)
    if scenario.model == "bernoulli":
        records = layer_size(budget, 3) if task.reward == "pcs" else 1
        needed += 6 * 8 * scenario.alternatives * records * beta_nodes(scenario, budget)[0]
    if keep_policy:
        needed += 2 * (states - layer) * math.ceil(scenario.alternatives / 8)
    return needed <= MEMORY and states <= (_MOST_IN_POLICY if keep_policy else _MOST_STATES)


def _log10_states(budget: int, parts: int) -> float:
    return (math.lgamma(budget + parts + 1) - math.lgamma(budget + 1) - math.lgamma(parts + 1)) / math.log(10)


def _check_model(task: Task) -> None:
    scenario, grid = task.scenario, task.grid
    check_plain("an exact solution", scenario.top, scenario.correlated)
    if scenario.model == "bernoulli" and 0 in scenario.alpha + scenario.beta:
        raise InputError(
            "a Beta prior with alpha or beta of 0 gives no predictive distribution; make both positive"
        )
    if scenario.model in ("bernoulli", "finite"):
        if grid:
            raise InputError(f"the {scenario.model} model is solved exactly; leave out --grid")
        return
    if scenario.model != "normal" or not grid:
        raise InputError(
            "an exact solution needs the bernoulli or finite model; --grid N approximates a normal one"
        )
    if not all(0 < each < math.inf for each in scenario.prior_std + scenario.noise_std):
        raise InputError("a flat or zero deviation gives no predictive distribution to put on a grid")
    if scenario.variance != "known" or scenario.noise_correlation:
        raise InputError('a grid needs variance = "known" and independent noise')
    if grid**scenario.alternatives * task.parts > _MOST_PROBABILITIES:
        raise InputError(
            f"a grid of {grid} for {scenario.alternatives} alternatives has {grid}^{scenario.alternatives} "
            "hypotheses, too many to hold; use a coarser grid or fewer alternatives"
        )
