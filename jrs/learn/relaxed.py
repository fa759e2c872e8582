"""A study with fractional samples, through which a final reward can be differentiated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core.ties import largest, of_leader
from jrs.policies.network import Network
from jrs.posteriors import Posterior, Samples, selection
from jrs.posteriors.models.world import AbstractWorld, Truth

# In use, the largest score is sampled until another passes it. So here the largest scores share a stage, and
# each may grow by this part of what its samples are worth.
_GROWTH = 0.3
# A network that met only its own soft shares would never learn to correct an imbalance. So the scores get
# standard normal noise, and the edge between those that are sampled and the rest is sharper than that.
_EDGE = 0.4
_EVEN_SHARE = 1e-4  # of each stage goes to all alike, since the square root has no gradient at 0
_BLUR = 0.3  # of a selection, in deviations of the leaders' estimates


class Luck(NamedTuple):
    """Each is [stages, k]. `errors` are real samples less their true means. `jitter` is standard normal."""

    errors: Array
    jitter: Array


def final_reward(
    network: Network, start: Posterior, exact: AbstractWorld | None, truth: Truth, luck: Luck, reward: str
) -> Array:
    """PCS, or EOC negated, up to a constant. It is by the posterior where a world gives the `exact` one.

    The `reward` "pcs by mean" is for selecting the largest mean.
    """
    size, noise = (start.budget - start.count.sum()) / len(luck.errors), jnp.mean(luck.errors**2, axis=0)

    def stage(samples: Samples, luck: Luck) -> tuple[Samples, Array]:
        # Gradients flow through the dynamics but not through the policy's reactions to them, where
        # they explode once the leaders are close.
        seen = jax.lax.stop_gradient(start.replace(samples=samples))
        counts = _split(size, network.scores(seen) + luck.jitter, seen.noise_variance / seen.variance)
        after = start.replace(samples=_after(samples, counts, truth.mean, luck.errors, noise))
        # The old leader's move has mean zero, so leaving it out only removes noise.
        return after.samples, jnp.max(after.mean) - jnp.mean(after.mean, where=largest(seen.mean))

    samples, rises = jax.lax.scan(stage, start.samples, luck)
    last = start.replace(samples=samples)
    if exact is None:
        rewards = truth.mean - truth.mean.max() if reward == "eoc" else largest(truth.mean)
        return jnp.sum(_selection(last) * rewards)
    if reward == "eoc":
        return rises.sum()
    chances = selection.prob_best(exact.informed(truth, last), selection.COARSE)
    return jnp.max(chances) if reward == "pcs" else jnp.sum(_selection(last) * chances)


def _split(size: Array, scores: Array, ess: Array) -> Array:
    """So many samples, among those whose scores pass a level. Bisection finds the level."""
    room = jnp.maximum(ess * jnp.maximum(_GROWTH, 2 * size / ess.sum()), 1)
    scores = (scores - jax.lax.stop_gradient(scores.max())) / _EDGE
    fixed = jax.lax.stop_gradient(scores)

    level = jnp.full_like(size, -48)
    for move in 2.0 ** np.arange(5, -3, -1):
        level += jnp.where(jnp.sum(room * jax.nn.sigmoid(fixed - level)) > size, move, -move)
    slopes = room * jax.nn.sigmoid(fixed - level) * jax.nn.sigmoid(level - fixed) + 1e-20
    counts = room * jax.nn.sigmoid(scores - level - jnp.sum(slopes * (scores - fixed)) / slopes.sum())
    return size * (counts / counts.sum() * (1 - _EVEN_SHARE) + _EVEN_SHARE / counts.size)


def _after(samples: Samples, counts: Array, truth: Array, errors: Array, noise: Array) -> Samples:
    """One real error stands for all of a stage's, so that a skewed world's luck keeps its shape."""
    count, root = samples.count + counts, jnp.sqrt(counts)
    mean = samples.mean + (counts * (truth - samples.mean) + root * errors) / count
    if samples.squares is None:
        return Samples(count, mean)
    around_truth = samples.squares + samples.count * (samples.mean - truth) ** 2
    around_truth += counts * noise + jnp.minimum(counts, root) * (errors**2 - noise)
    return Samples(count, mean, jnp.maximum(around_truth - count * (mean - truth) ** 2, samples.squares))


def _selection(posterior: Posterior) -> Array:
    """By the largest mean, blurred so that it has a gradient."""
    seen = jax.lax.stop_gradient(posterior)
    moved, leaders = seen.variance**2 * seen.count / seen.noise_variance, largest(seen.mean)
    second = largest(jnp.where(leaders, -jnp.inf, seen.mean))
    blur = _BLUR * jnp.sqrt((of_leader(moved, leaders) + of_leader(moved, second)) / 2)
    return jax.nn.softmax((posterior.mean - seen.mean.max()) / blur)
