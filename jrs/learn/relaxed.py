"""The posterior's dynamics with fractional samples, through which a final reward can be differentiated."""

import jax
import jax.numpy as jnp
from jax import Array

from jrs.beliefs import selection
from jrs.beliefs.models.normal import Normal
from jrs.core.ties import largest
from jrs.policies.network import Network

# In use, the largest score takes all. A network trained on soft shares alone never learns to correct the
# imbalance that this causes, so in training too the largest takes most of a stage.
_SHARE_OF_BEST_SCORES = 0.9
_EVEN_SHARE = 1e-4  # of each stage goes to all alike, since the square root has no gradient at 0


def final_reward(network: Network, posterior: Normal, shocks: Array, reward: str) -> Array:
    """PCS, or the rise in the largest mean, after a stage for each row of `shocks` ([stages, k])."""
    size = (posterior.budget - posterior.initial * posterior.count.size) / len(shocks)
    takers = max(shocks.shape[1] // 10, 1)  # among many alternatives, the largest score soon changes hands

    def stage(posterior: Normal, shock: Array) -> tuple[Normal, Array]:
        # Gradients flow through the dynamics but not through the policy's reactions to them, where
        # they explode once the leaders are close.
        shares = jax.nn.softmax(network.scores(jax.lax.stop_gradient(posterior)))
        best = (shares >= jax.lax.top_k(shares, takers)[0][-1] if takers > 1 else largest(shares)).astype(
            shares.dtype
        )
        shares += _SHARE_OF_BEST_SCORES * jax.lax.stop_gradient(best / jnp.sum(best) - shares)
        shares = shares * (1 - _EVEN_SHARE) + _EVEN_SHARE / shock.size
        after = posterior.after_shocks(size * shares, shock)
        # The old leader's move has mean zero, so leaving it out only removes noise.
        return after, jnp.max(after.mean) - jnp.mean(after.mean, where=largest(posterior.mean))

    last, rises = jax.lax.scan(stage, posterior.with_fixed_noise(), shocks)
    return jnp.max(selection.prob_best(last, selection.COARSE)) if reward == "pcs" else jnp.sum(rises)
