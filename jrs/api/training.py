"""`jrs.train`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from jrs.api.fitting import check_optimizer, checked_replications
from jrs.api.scenarios import ScenarioLike, resolve
from jrs.core.errors import InputError, check_plain, checked_seed, one_of, whole_number
from jrs.core.options import REWARDS
from jrs.simulate.problem import Problem, problem_of, scenario_of

if TYPE_CHECKING:
    from jrs.learn.trained import Training

UPDATES = 1000


def train(
    scenario: ScenarioLike | Problem,
    *,
    reward: str = "pcs",
    inputs: Iterable[Callable[..., Any]] = (),
    updates: int = UPDATES,
    optimizer: Any = None,
    replications: int | None = None,
    variance: str | None = None,
    seed: int = 0,
) -> "Training":
    """Trains a policy for a normal scenario by differentiating through the posterior's dynamics.

    Args:
        scenario: a `Scenario`, a `Problem`, a built-in name, or the path of a TOML file.
        reward: "pcs", for the selection rule `pcs`; or "eoc", for `mean`.
        inputs: your own, beside the built-in ones: functions from a posterior to one number for each
            alternative. The policy stays free of units only if they are.
        updates: how many steps the optimiser takes.
        optimizer: any optax optimiser. By default Adam, with a step that falls from 0.02.
        replications: for the final trial against kg. By default 30,000, and fewer for a large problem.
        variance: replaces the scenario's own.
    """
    checked = problem_of(resolve(scenario, variance=variance))
    check_plain("training", checked.top, checked.prior.correlated)
    if not hasattr(checked.prior, "after_shocks"):
        given = scenario_of(checked)
        raise InputError(f"training needs the normal model, not {given.model if given else 'this prior'}")
    if checked.alternatives < 2 or checked.budget == checked.initial * checked.alternatives:
        raise InputError(
            "there is nothing to decide: training needs two alternatives, and a budget past the first samples"
        )
    functions = list(inputs) if isinstance(inputs, Iterable) else [inputs]
    if not all(map(callable, functions)):
        raise InputError("inputs must be functions of a posterior")
    check_optimizer(optimizer)
    reward, updates = one_of("reward", reward, REWARDS), whole_number("updates", updates, 1, 10**6)
    replications = checked_replications(replications)
    seed = checked_seed(seed)

    from jrs.learn import training

    return training.train(checked, reward, functions, updates, optimizer, replications, seed)
