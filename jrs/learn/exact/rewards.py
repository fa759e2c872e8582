"""What selecting earns in a final state, in float64. Larger is better."""

from typing import Any

from jrs.core.arrays import Array, jnp
from jrs.core.pytree import Tree
from jrs.engine.scenario import model_of
from jrs.learn.exact.size import Recursion


class NegativeLoss(Tree):
    """E[largest mean] is a martingale, so its prior value `ceiling` can stand in for it in every state."""

    ceiling: Any

    def __call__(self, posterior: Any) -> Array:
        return jnp.max(posterior.mean) - self.ceiling


class ChanceInCloud(Tree):
    def __call__(self, posterior: Any) -> Array:
        return jnp.max(posterior.cloud(0).prob_top(1))


def reward_of(recursion: Recursion) -> Any:
    model = model_of(recursion.scenario)
    if recursion.reward == "pcs":
        return model.chance_of_best(recursion.scenario.budget) or ChanceInCloud()
    return NegativeLoss(model.expected_best(recursion.grid))
