"""`jrs.solve`."""

from typing import TYPE_CHECKING

from jrs.api.policies import Policies, build, requests
from jrs.api.scenarios import ScenarioLike, resolve_scenario
from jrs.core.errors import InputError, one_of, whole_number
from jrs.core.options import REWARDS, Options
from jrs.engine.problem import Problem, keys_of
from jrs.engine.scenario import Scenario
from jrs.learn.exact.size import Recursion, check_solvable
from jrs.posteriors import Posterior

if TYPE_CHECKING:
    from jrs.learn.exact.solution import Solution


def solve(
    scenario: ScenarioLike | Problem | Posterior,
    *,
    reward: str = "pcs",
    budget: int | None = None,
    grid: int | None = None,
    policies: Policies | None = None,
) -> "Solution":
    """The optimal policy and its value, by backward induction.

    Args:
        scenario: a `Scenario` or the path of a TOML file, with the bernoulli or finite model.
            Or a `Problem` with such a prior, or that prior itself with a `budget`.
        reward: what to optimise: "pcs" or "eoc".
        budget: replaces the scenario's own.
        grid: approximates a normal scenario, with so many outcomes and so many values for each mean.
        policies: to evaluate exactly by the same recursion, averaging over their tied choices.

    >>> from jrs import Scenario
    >>> round(solve(Scenario(model="bernoulli", alternatives=2, budget=1)).value, 6)
    0.666667
    """
    checked = _as_scenario(scenario, budget)
    recursion = Recursion(
        checked,
        one_of("reward", reward, REWARDS),
        None if grid is None else whole_number("grid", grid, 2, 1000),
    )
    check_solvable(recursion, keep_policy=False)
    asked = [] if policies is None else requests(policies, checked)

    from jrs.learn.exact.solution import Solution

    return Solution(
        recursion,
        {each.label: build(each, checked, Options(select=REWARDS[reward])).policy for each in asked},
    )


def _as_scenario(source: ScenarioLike | Problem | Posterior, budget: int | None) -> Scenario:
    """The value is an average over the prior, so a problem's own truth and samples play no part."""
    if isinstance(source, Problem):
        prior, sizes = source.prior, {"budget": source.budget, "initial": source.initial, "top": source.top}
    elif isinstance(source, Posterior):
        prior, sizes = source, {"initial": 0}
    else:
        return resolve_scenario(source, budget=budget)
    if (keys := keys_of(prior)) is None:
        raise InputError("an exact solution needs a bernoulli or finite prior; or a normal one, with grid")
    keys |= sizes if budget is None else sizes | {"budget": budget}
    return Scenario(**keys)
