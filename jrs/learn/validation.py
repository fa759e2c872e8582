"""Choosing among networks by how they really do, a sample at a time. The relaxed reward can mislead."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs import selection
from jrs.experiment import blocks, engine
from jrs.experiment.compiled import compiled
from jrs.experiment.lanes import across
from jrs.experiment.scenario import Scenario
from jrs.experiment.spreading import cut, on_all_cores
from jrs.policies.base import Policy

_REPLICATIONS = 8000


class Validation:
    """Holds the `best` policy offered so far, and its `name`. All are tried on the same replications."""

    def __init__(self, scenario: Scenario, reward: str, seed: int) -> None:
        self._scenario, self._reward, self._seed = scenario, reward, blocks.seed_for("validation", seed)
        self._rewards: np.ndarray | None = None
        self.name = ""
        self.best: Any = None

    def offer(self, name: str, policy: Policy, margin: float) -> None:
        """`policy` becomes the best if it leads by more than `margin` standard errors."""
        rewards = self._rewards_of(policy)
        lead = None if self._rewards is None else rewards - self._rewards
        if lead is None or lead.mean() > margin * lead.std() / np.sqrt(len(lead)):
            self.name, self.best, self._rewards = name, policy, rewards

    def _rewards_of(self, policy: Policy) -> np.ndarray:
        job = blocks.job_of(self._scenario, [policy], self._seed, "mean")

        def block(replications: range) -> np.ndarray:
            problem, (placed,) = job.placed(replications)
            with jax.enable_x64(job.wide):
                run = compiled(_block, "reward")
                return np.asarray(
                    run(problem, placed, job.seed, job.numbers(replications), job.stops, reward=self._reward),
                    float,
                )

        return np.concatenate(
            list(on_all_cores(block, cut(blocks.affordable(self._scenario, _REPLICATIONS), job.block)))
        )


def _block(
    problem: engine.Problem, policy: Policy, seed: Array, numbers: Array, ends: Array, *, reward: str
) -> Array:
    """The posterior's own reckoning of the reward, which is far less noisy than the outcome."""
    state = engine.advance(problem.world, policy, engine.start(problem, seed, numbers), ends[0], ends[1])
    if reward == "pcs":
        return across(
            lambda posterior: jnp.max(selection.prob_best(posterior, selection.COARSE)), state.posterior
        )
    return across(lambda posterior: jnp.max(posterior.mean), state.posterior)
