"""`jrs.solve`."""

from typing import TYPE_CHECKING

from jrs.api.policies import Policies, build, requests
from jrs.api.scenarios import ScenarioLike, resolve_scenario
from jrs.core.errors import one_of, whole_number
from jrs.exact.size import Recursion, check_solvable
from jrs.simulate.aim import REWARDS, Aim

if TYPE_CHECKING:
    from jrs.exact.solution import Solution


def solve(
    scenario: ScenarioLike,
    *,
    reward: str = "pcs",
    budget: int | None = None,
    grid: int | None = None,
    policies: Policies | None = None,
) -> "Solution":
    """The optimal policy and its value, by backward induction.

    Args:
        scenario: a `Scenario` or the path of a TOML file, with the bernoulli or finite model.
        reward: what to optimise: "pcs" or "eoc".
        budget: replaces the scenario's own.
        grid: approximates a normal scenario, with so many outcomes and so many values for each mean.
        policies: to evaluate exactly by the same recursion, averaging over their tied choices.

    >>> from jrs import Scenario
    >>> round(solve(Scenario(model="bernoulli", alternatives=2, budget=1)).value, 6)
    0.666667
    """
    checked = resolve_scenario(scenario, budget=budget)
    recursion = Recursion(
        checked,
        one_of("reward", reward, REWARDS),
        None if grid is None else whole_number("grid", grid, 2, 1000),
    )
    check_solvable(recursion, keep_policy=False)
    asked = [] if policies is None else requests(policies, checked)

    from jrs.exact.solution import Solution

    return Solution(
        recursion, {each.label: build(each, checked, Aim(REWARDS[reward])).policy for each in asked}
    )
