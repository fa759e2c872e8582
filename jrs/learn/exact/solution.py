"""The result of solving a scenario."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from jrs.core.errors import InputError
from jrs.learn.exact.induction import induce
from jrs.learn.exact.policy import exact_policy
from jrs.learn.exact.size import Recursion, check_solvable
from jrs.policies.base import Policy, ScoringPolicy
from jrs.report.frames import frame_of
from jrs.report.result import Result
from jrs.report.text import Table

if TYPE_CHECKING:
    import polars


class Solution(Result):
    """What `solve` returns. The optimal value is a PCS, or an EOC as a positive loss.

    Attributes:
        value: of the optimal policy, with the optimal selection at the end.
        action_values: of each first move, followed by optimal ones.
        states: how many there are, over all layers.
        policy_values: the exact value of each policy that was asked for, with the same selection.
        policy: the optimal policy. It takes a table of all states, so it is computed on first use.
    """

    def __init__(self, recursion: Recursion, policies: Mapping[str, Policy]) -> None:
        scoring = {name: policy for name, policy in policies.items() if isinstance(policy, ScoringPolicy)}
        for name in policies.keys() - scoring.keys():
            raise InputError(
                f"policy {name!r} has no scores, so its chances of each move are unknown; use jrs.compare"
            )
        self._recursion = recursion
        sign = 1 if recursion.reward == "pcs" else -1
        optimal = induce(recursion)
        self.value = sign * optimal.start + 0.0
        self.action_values: list[float] = (sign * optimal.first_moves + 0.0).tolist()
        self.states = recursion.states
        self.policy_values = {
            name: sign * induce(recursion, policy).start for name, policy in scoring.items()
        }
        if recursion.scenario.true_mean:
            self.warnings = ["The value is an average over the prior; true_mean plays no part in it."]

    @cached_property
    def policy(self) -> Policy:
        if self._recursion.grid:
            raise InputError("a solution on a grid gives a value only; its policy needs the grid's outcomes")
        check_solvable(self._recursion, keep_policy=True)
        return exact_policy(self._recursion)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "scenario": self._recursion.scenario.to_dict(),
            "reward": self._recursion.reward,
            "value": self.value,
            "action_values": self.action_values,
            "states": self.states,
            "grid": self._recursion.grid,
            "approximate": bool(self._recursion.grid),
            "policies": {
                name: {"value": value, "gap": abs(value - self.value)}
                for name, value in self.policy_values.items()
            },
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "polars.DataFrame":
        """A row for the optimal policy, which is named "optimal", and one for each that was asked for."""
        values = [self.value, *self.policy_values.values()]
        gaps = [abs(each - self.value) for each in values]
        return frame_of({"policy": ["optimal", *self.policy_values], "value": values, "gap": gaps})

    def _parts(self) -> list[str | Table]:
        recursion, reward = self._recursion, self._recursion.reward.upper()
        grid, digits = recursion.grid, ".4g" if recursion.grid else ".9g"
        caveat = f" It is approximate: the prior and the outcomes are on grids of {grid}." if grid else ""
        parts: list[str | Table] = [
            f"The optimal {reward} with budget {recursion.scenario.budget} is {self.value:{digits}}, "
            f"from {self.states:,} states.{caveat}"
        ]
        if self.action_values:
            rows = [(str(move), f"{value:{digits}}") for move, value in enumerate(self.action_values, 1)]
            parts.append(Table(("sample first", reward), rows))
        if self.policy_values:
            gaps = [
                (name, f"{value:{digits}}", f"{abs(value - self.value):.6f}")
                for name, value in self.policy_values.items()
            ]
            parts.append(Table(("policy", reward, "optimality gap"), gaps))
        return parts
