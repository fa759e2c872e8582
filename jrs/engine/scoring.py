"""Scoring a selection by its posterior: the chance that it is right, in place of whether it was.

Where the truth is drawn from the prior, the two have the same mean, and the chance has far less variance.
Each estimate here is unbiased. None changes what a policy sees or selects.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core import noise
from jrs.core.arrays import once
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
    question: Question, exact: Posterior, truth: Array, selected: Array, stream: Words
) -> tuple[Array, Array]:
    """The chance that the selection is right, and its expected loss."""
    score = partial(_score, question, selected)

    def uniform(number: Any) -> Array:
        return once(noise.uniform(noise.threefry(stream, number, 0)[0])).astype(truth.dtype)

    if isinstance(spread := exact.spread(), Cloud):
        correct, loss = jax.vmap(score)(spread.means)
        return jnp.sum(spread.weights * correct), jnp.sum(spread.weights * loss)
    is_normal = exact.independent and type(spread) is Marginals
    if is_normal and type(question) is Best and question.top == 1 and question.tolerance.zero is None:
        chosen = jnp.arange(truth.size) == selected[0]
        return _of_normals(exact, chosen, question.tolerance.amount, uniform(0))
    # The truth is one draw from the posterior, and its mirror image is another.
    image = exact._mirrored(truth, uniform(jnp.arange(truth.size)))
    return jax.tree.map(lambda own, other: (own + other) / 2, score(truth), score(once(image)))


def _score(question: Question, selected: Array, truth: Array) -> tuple[Array, Array]:
    correct, loss = question.score([truth], None, selected)
    return jnp.asarray(correct, truth.dtype), loss


def _of_normals(exact: Posterior, chosen: Array, tolerance: Any, offset: Array) -> tuple[Array, Array]:
    """With F the distribution of the chosen mean and G that of the largest other: ∫ G dF, and ∫ F (1 − G).

    Each integral has one node in each of its strata, which the random `offset` places.
    """
    mean, deviation = once((exact.mean, jnp.sqrt(exact.variance)))
    own, ahead = once((of_leader(deviation, chosen), mean - of_leader(mean, chosen)))
    # Infinitely far behind, the chosen one is no rival of its own.
    ahead, slope = once((jnp.where(chosen, -np.inf, ahead), 1 / deviation))
    levels, low = once((jnp.arange(_STRATA) + offset) / _STRATA), -_HALF_WIDTH * own
    span = once(jnp.maximum(jnp.max(ahead + _HALF_WIDTH * deviation) - low, 0))
    edges = np.asarray(_EDGES, mean.dtype)
    shares = edges[:-1] + np.diff(edges) * jnp.where(np.arange(_STRATA) % 2 > 0, offset, 1 - offset)
    drawn = math.sqrt(2) * jax.lax.erf_inv(jnp.clip(2 * shares - 1, 2**-24 - 1, 1 - 2**-24))
    points = once(jnp.concatenate([own * drawn + tolerance, low + span * levels]))
    below = once(once(normal_cdf((points[None] - ahead[:, None]) * slope[:, None])).prod(axis=0))
    terms = once(normal_cdf(points[_STRATA:] / own) * (1 - below[_STRATA:]))
    return 1 - jnp.sum(np.diff(edges) * (1 - below[:_STRATA])), span * jnp.mean(terms)
