"""`jrs.train`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from jrs.api.families import FamilyLike, family_of
from jrs.api.fitting import check_optimizer, checked_replications
from jrs.core.errors import InputError, check_plain, checked_seed, one_of, whole_number
from jrs.core.options import REWARDS
from jrs.engine.problem import Problem, scenario_of

if TYPE_CHECKING:
    from jrs.learn.trained import Training

UPDATES = 1000


def train(
    scenario: FamilyLike,
    *,
    reward: str = "pcs",
    inputs: Iterable[Callable[..., Any]] = (),
    updates: int = UPDATES,
    optimizer: Any = None,
    replications: int | None = None,
    variance: str | None = None,
    seed: int = 0,
) -> "Training":
    """Trains a policy for normal outputs, by differentiating through the posterior's dynamics.

    Args:
        scenario: a `Scenario`, a `Problem`, a built-in name, or the path of a TOML file. Or a family of
            those: a list, or a function that takes a NumPy `Generator` and returns one.
        reward: "pcs", for the selection rule `pcs`; or "eoc", for `mean`.
        inputs: your own, beside the built-in ones: functions from a posterior to one number for each
            alternative. The policy stays free of units only if they are.
        updates: how many steps the optimiser takes.
        optimizer: any optax optimiser. By default Adam, with a step that falls from 0.02.
        replications: for the final trial against kg. By default 30,000, and fewer for a large problem.
        variance: replaces the scenario's own.
    """
    seed = checked_seed(seed)
    family = family_of(scenario, variance, seed, _check)
    functions = list(inputs) if isinstance(inputs, Iterable) else [inputs]
    if not all(map(callable, functions)):
        raise InputError("inputs must be functions of a posterior")
    check_optimizer(optimizer)
    reward, updates = one_of("reward", reward, REWARDS), whole_number("updates", updates, 1, 10**6)
    replications = checked_replications(replications)

    from jrs.learn import training

    return training.train(family, reward, functions, updates, optimizer, replications, seed)


def _check(problem: Problem) -> None:
    prior, given = problem.prior, scenario_of(problem)
    check_plain("training", problem.top, prior.correlated)
    if prior.rates or not prior.runs_in_numpy:
        model = given.model if given else "this prior"
        raise InputError(f"training needs the normal model, or normal-gamma, not {model}")
    if problem._world.remembers:
        raise InputError(
            "training needs samples that each stand alone; for a World, use fit or an Environment"
        )
    if problem.alternatives < 2 or problem.budget == problem.initial * problem.alternatives:
        raise InputError(
            "there is nothing to decide: training needs two alternatives, and a budget past the first samples"
        )
