"""Finitely many outcomes, and finitely many joint hypotheses about their probabilities."""

import dataclasses
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrs.posteriors.base import Posterior
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.samples import Samples
from jrs.pytree import pytree, static

# In place of log 0, so that even a state that cannot arise has weights.
_IMPOSSIBLE = -1e9


@pytree
class Hypotheses:
    """r joint hypotheses about k alternatives with s outcomes.

    Attributes:
        weights: [r], before any sample.
        probabilities: [r, k, s].
        outcomes: [s].
        means, variances: [r, k], of one sample.
        ties: as in `Cloud`; "shared" where equal means stand for continuous ones.
    """

    weights: Array
    probabilities: Array
    outcomes: Array
    means: Array
    variances: Array
    ties: str = static(default="each")


@pytree
class Finite(Posterior):
    """`tallies` ([k, s]) counts each outcome. A sample of one alternative informs on all the others."""

    independent: ClassVar[bool] = False

    samples: Samples
    tallies: Array
    hypotheses: Hypotheses

    @property
    def weights(self) -> Array:
        logs = _log(self.hypotheses.probabilities).reshape(self.hypotheses.weights.size, -1)
        return jax.nn.softmax(_log(self.hypotheses.weights) + logs @ self.tallies.ravel())

    @property
    def outcome_probabilities(self) -> Array:
        """[k, s]: the predictive distribution of each alternative."""
        return jnp.tensordot(self.weights, self.hypotheses.probabilities, 1)

    @property
    def mean(self) -> Array:
        return self.weights @ self.hypotheses.means

    @property
    def variance(self) -> Array:
        return self._positive(self.weights @ (self.hypotheses.means - self.mean[None]) ** 2)

    @property
    def noise_variance(self) -> Array:
        return self._positive(self.weights @ self.hypotheses.variances)

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        seen = jnp.broadcast_to(outcomes, sampled.shape)[:, None] == self.hypotheses.outcomes[None]
        return self.with_tallies(self.tallies + (sampled[:, None] & seen))

    def given(self, samples: Samples, tallies: Array) -> Self:
        return self.with_tallies(tallies)

    def with_tallies(self, tallies: Array) -> Self:
        count = tallies.sum(1)
        samples = Samples(count, tallies @ self.hypotheses.outcomes / jnp.maximum(count, 1))
        return self.replace(samples=samples, tallies=tallies)

    def restrict(self, indices: ArrayLike) -> Self:
        parts = {
            name: getattr(self.hypotheses, name)[:, indices]
            for name in ("probabilities", "means", "variances")
        }
        samples, tallies = jax.tree.map(lambda values: values[indices], (self.samples, self.tallies))
        return type(self)(samples, tallies, dataclasses.replace(self.hypotheses, **parts))

    def draw(self, key: Array) -> Array:
        return jax.random.choice(key, self.hypotheses.means, p=self.weights)

    def predictive(self, key: Array) -> Array:
        return self.hypotheses.outcomes[jax.random.categorical(key, _log(self.outcome_probabilities))]

    def cloud(self, points: int) -> Cloud:
        return Cloud(self.weights, self.hypotheses.means, self.hypotheses.ties)

    def _positive(self, variance: Array) -> Array:
        span = jnp.ptp(self.hypotheses.outcomes)
        return jnp.maximum(variance, (1e-12 * jnp.where(span > 0, span, 1)) ** 2)


def _log(probabilities: Array) -> Array:
    return jnp.maximum(jnp.log(probabilities), _IMPOSSIBLE)
