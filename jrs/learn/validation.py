"""Choosing among networks by how they really do, a sample at a time. The relaxed reward can mislead."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.beliefs import selection
from jrs.core.hashing import seed_for
from jrs.core.pytree import Tree, static
from jrs.policies.base import Policy
from jrs.simulate.comparing import measured
from jrs.simulate.engine.blocks import replications_for_size
from jrs.simulate.engine.replication import Draws, Replication, State
from jrs.simulate.problem import Problem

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
        count, policies = (
            replications_for_size(self._problem, _REPLICATIONS),
            {"the policy in training": policy},
        )
        results = measured(self._problem, policies, _ExpectedReward(self._reward), self._seed, count)
        return np.concatenate([found["reward"] for (found,) in results]).astype(float)


class _ExpectedReward(Tree):
    """The reward that the posterior expects, which is far less noisy than the outcome."""

    reward: str = static()

    def __call__(self, replication: Replication, draws: Draws, state: State) -> dict[str, Array]:
        posterior = state.posterior
        values = selection.prob_best(posterior, selection.COARSE) if self.reward == "pcs" else posterior.mean
        return {"reward": jnp.max(values)}
