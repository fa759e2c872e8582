"""Scoring a selection by its posterior: the chance that it is right, in place of whether it was.

Where the truth is drawn from the prior, the two have the same mean, and the chance has far less variance.
Each estimate here is unbiased. None changes what a policy sees or selects.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core import noise
from jrs.core.arrays import greatest
from jrs.core.noise import Words
from jrs.core.ties import of_leader
from jrs.inference.questions.base import Question
from jrs.inference.questions.best import Best
from jrs.posteriors import Posterior
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.marginals import Marginals, normal_cdf

_EDGES = (0, 0.01, 0.04, 0.12, 0.25, 0.43, 0.65, 0.86, 1)  # of the strata; a wrong pick lies in the low ones
_STRATA, _HALF_WIDTH = len(_EDGES) - 1, 4.5


def expected_score(
    question: Question, exact: Posterior, truth: Array, selected: Array, stream: Words, roughly: bool
) -> tuple[Array, Array]:
    """The chance that the selection is right, and its expected loss. It is quicker `roughly`."""
    score = partial(_score, question, selected)

    def uniform(number: Any) -> Array:
        return noise.uniform(noise.words(stream, number, 0)[0]).astype(truth.dtype)

    if isinstance(spread := exact.spread(), Cloud):
        correct, loss = jax.vmap(score)(spread.means)
        return jnp.sum(spread.weights * correct), jnp.sum(spread.weights * loss)

    def mirrored(score: Callable[[Array], tuple[Array, Array]]) -> tuple[Array, Array]:
        """The truth is one draw from the posterior, and its mirror image is another."""
        image = exact._mirrored(truth, uniform(jnp.arange(truth.size)))
        return jax.tree.map(jnp.mean, jax.vmap(score)(jnp.stack([truth, image])))

    is_normal = exact.independent and type(spread) is Marginals
    if not (is_normal and type(question) is Best and question.top == 1 and question.tolerance.zero is None):
        return mirrored(score)
    given = exact, jnp.arange(truth.size) == selected[0], question.tolerance.amount
    return mirrored(partial(_given_rivals, *given)) if roughly else _of_normals(*given, uniform(0))


def _score(question: Question, selected: Array, truth: Array) -> tuple[Array, Array]:
    correct, loss = question.score([truth], None, selected)
    return jnp.asarray(correct, truth.dtype), loss


def _given_rivals(exact: Posterior, chosen: Array, tolerance: Any, truth: Array) -> tuple[Array, Array]:
    """Where the other means are those of `truth`, and only the chosen one is uncertain."""
    own = jnp.sqrt(of_leader(exact.variance, chosen))
    rival = of_leader(truth, ~chosen)  # which is −∞ if there is none
    z = jnp.maximum((rival - of_leader(exact.mean, chosen)) / own, -1e15)
    density = jnp.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return normal_cdf(tolerance / own - z), own * jnp.maximum(density + z * normal_cdf(z), 0)


def _of_normals(exact: Posterior, chosen: Array, tolerance: Any, offset: Array) -> tuple[Array, Array]:
    """With F the distribution of the chosen mean and G that of the largest other: ∫ G dF, and ∫ F (1 − G).

    Each integral has one node in each of its strata, which the random `offset` places.
    """
    mean, deviation = exact.mean, jnp.sqrt(exact.variance)
    # Infinitely far behind, the chosen one is no rival of its own.
    own, ahead = of_leader(deviation, chosen), jnp.where(chosen, -np.inf, mean - of_leader(mean, chosen))
    edges, low = np.asarray(_EDGES, mean.dtype), -_HALF_WIDTH * own
    span = jnp.maximum(greatest(ahead + _HALF_WIDTH * deviation) - low, 0)
    shares = edges[:-1] + np.diff(edges) * jnp.where(np.arange(_STRATA) % 2 > 0, offset, 1 - offset)
    drawn = math.sqrt(2) * jax.lax.erf_inv(jnp.clip(2 * shares - 1, 2**-24 - 1, 1 - 2**-24))
    even = low + span * ((jnp.arange(_STRATA) + offset) / _STRATA)
    points = jnp.concatenate([own * drawn + tolerance, even])
    above = 1 - normal_cdf((points[None] - ahead[:, None]) * (1 / deviation)[:, None]).prod(axis=0)
    loss = span * jnp.mean(normal_cdf(even / own) * above[_STRATA:])
    return 1 - jnp.sum(np.diff(edges) * above[:_STRATA]), loss
