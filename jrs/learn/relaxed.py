"""The posterior's dynamics with fractional samples, through which a final reward can be differentiated."""

import jax
import jax.numpy as jnp
from jax import Array

from jrs import selection
from jrs.policies.network import Network
from jrs.posteriors import Normal, Samples
from jrs.ties import largest

# In use, the largest score takes all. A network trained on soft shares alone never learns to correct the
# imbalance that this causes, so in training too the largest takes most of a stage.
_DECISIVE = 0.9
_SPREAD = 1e-4  # of each stage goes to all alike, since the square root has no gradient at 0


def frozen_noise(posterior: Normal) -> Normal:
    """Fractional samples say nothing of the noise, so its estimate stays as it is."""
    samples = Samples(posterior.count, posterior.sample_mean)
    return Normal(samples, posterior.prior_mean, posterior.prior_precision, posterior.noise_variance)


def after_stage(posterior: Normal, samples: Array, shocks: Array) -> Normal:
    """After `samples` ([k]) more, whose means lie `shocks` predictive deviations from the posterior's."""
    count = posterior.count + samples
    deviation = jnp.sqrt(samples * (samples * posterior.variance + posterior.noise_variance))
    surprise = samples * (posterior.mean - posterior.sample_mean) + deviation * shocks
    return posterior.replace(samples=Samples(count, posterior.sample_mean + surprise / count))


def final_reward(network: Network, posterior: Normal, shocks: Array, reward: str) -> Array:
    """PCS, or the rise in the largest mean, after a stage for each row of `shocks` ([stages, k])."""
    size = (network.budget - network.first) / len(shocks)
    takers = max(shocks.shape[1] // 10, 1)  # among many alternatives, the largest score soon changes hands

    def stage(posterior: Normal, shock: Array) -> tuple[Normal, Array]:
        # Gradients flow through the dynamics but not through the policy's reactions to them, where
        # they explode once the leaders are close.
        shares = jax.nn.softmax(network.scores(jax.lax.stop_gradient(posterior)))
        best = (shares >= jax.lax.top_k(shares, takers)[0][-1] if takers > 1 else largest(shares)).astype(
            shares.dtype
        )
        shares += _DECISIVE * jax.lax.stop_gradient(best / jnp.sum(best) - shares)
        shares = shares * (1 - _SPREAD) + _SPREAD / shock.size
        after = after_stage(posterior, size * shares, shock)
        # The old leader's move has mean zero, so leaving it out only removes noise.
        return after, jnp.max(after.mean) - jnp.mean(after.mean, where=largest(posterior.mean))

    last, rises = jax.lax.scan(stage, posterior, shocks)
    return jnp.max(selection.prob_best(last, selection.COARSE)) if reward == "pcs" else jnp.sum(rises)
