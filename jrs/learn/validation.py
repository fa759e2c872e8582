"""Choosing among networks by how they really do, a sample at a time. The relaxed reward can mislead."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.beliefs import selection
from jrs.core.hashing import seed_for
from jrs.core.pytree import Tree, static
from jrs.policies.base import Policy
from jrs.simulate.aim import Aim
from jrs.simulate.comparing import procedure_of
from jrs.simulate.engine import blocks
from jrs.simulate.problem import Problem
from jrs.simulate.procedure import Draws, Procedure, State

_REPLICATIONS = 8000


class Validation:
    """Holds the `best` policy offered so far, and its `name`. All are tried on the same replications."""

    def __init__(self, problem: Problem, reward: str, seed: int) -> None:
        self._problem, self._reward, self._seed = problem, reward, seed_for("validation", seed)
        self._rewards: np.ndarray | None = None
        self.means: dict[str, float] = {}  # of each policy offered, by its name
        self.name = ""
        self.best: Any = None

    def offer(self, name: str, policy: Policy, margin: float) -> None:
        """`policy` becomes the best if it leads by more than `margin` standard errors."""
        rewards = self._rewards_of(policy)
        self.means[name] = float(rewards.mean())
        lead = None if self._rewards is None else rewards - self._rewards
        if lead is None or lead.mean() > margin * lead.std() / np.sqrt(len(lead)):
            self.name, self.best, self._rewards = name, policy, rewards

    def _rewards_of(self, policy: Policy) -> np.ndarray:
        problem = self._problem
        procedures = {"the policy in training": procedure_of(problem, policy, Aim())}
        order = blocks.JobSpec(
            problem,
            procedures,
            self._seed,
            blocks.stops_of(problem, 2),
            _ExpectedReward(self._reward),
            problem.initial,
        )
        results = blocks.Job(order).blocks(blocks.replications_for_size(problem, _REPLICATIONS))
        return np.concatenate([found["reward"] for (found,) in results]).astype(float)


class _ExpectedReward(Tree):
    """The reward that the posterior expects, which is far less noisy than the outcome."""

    reward: str = static()

    def __call__(self, procedure: Procedure, draws: Draws, state: State) -> dict[str, Array]:
        posterior = state.posterior
        values = selection.prob_best(posterior, selection.COARSE) if self.reward == "pcs" else posterior.mean
        return {"reward": jnp.max(values)}
