"""Measuring a wrong pick that is too rare to meet by chance, where the truth is fixed.

Most replications draw their samples from means that are moved until a rival ties with the best. Each is then
weighted by how much likelier its samples are under the true means than under the whole mixture of moves.
That holds whatever the policy, and wherever it stops.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core.errors import InputError
from jrs.core.noise import Words
from jrs.core.pytree import replaced
from jrs.core.user_code import in_precision
from jrs.posteriors import Posterior
from jrs.posteriors.models.bernoulli import BernoulliWorld
from jrs.posteriors.models.normal import NormalWorld
from jrs.posteriors.models.world import AbstractWorld, FixedTruth, Truth

# Where the two meet, from the rival's mean at 0 to the best's at 1. Below 0 the best alone is moved: an
# adaptive policy errs most often by giving up on it.
_MEETINGS = np.array([-1, -0.5, -0.25, 0, 1 / 6, 1 / 3, 0.5, 2 / 3, 5 / 6, 1])
_SHARE_UNMOVED, _MOST_VALUES = 0.2, 10**5


class Moved(AbstractWorld):
    """`world`, with each row of `means` as likely as its share. The first is the truth.

    A row's log likelihood ratio to the truth is `slopes` times the sums of the samples' distances from the
    truth, less `costs` times their counts.
    """

    world: AbstractWorld
    means: Any
    shares: Any
    slopes: Any
    costs: Any

    @classmethod
    def of(cls, fixed: FixedTruth | None, top: int, tolerance: float) -> "Moved":
        if fixed is None:
            raise InputError(
                "rare needs fixed true means, with independent normal or 0/1 samples: a scenario with "
                "true_mean, or a Problem with an array for its truth and the prior's own samples"
            )
        truth, noise_std = in_precision(jax.device_get(fixed), np.float64)
        means, shares = _mixture(truth, top, tolerance)
        if noise_std is not None:
            slopes, world = (means - truth) / noise_std**2, NormalWorld(truth, 0 * truth, noise_std, None)
            return cls(world, means, shares, slopes, slopes * (means - truth) / 2)
        is_noisy = (truth > 0) & (truth < 1)
        rates = np.where(is_noisy, truth, 0.5)
        moved = np.where(is_noisy, means.clip(rates / 20, 1 - (1 - rates) / 20), rates)
        of_one, of_zero = np.log(moved / rates), np.log((1 - moved) / (1 - rates))
        costs = -(rates * of_one + (1 - rates) * of_zero)
        return cls(
            BernoulliWorld(truth, truth, truth),
            np.where(is_noisy, moved, truth),
            shares,
            of_one - of_zero,
            costs,
        )

    def truth(self, key: Array) -> Truth:
        row = jnp.sum(jax.random.uniform(key, dtype=self.shares.dtype) > jnp.cumsum(self.shares)[:-1])
        return Truth(self.means[0], self.means[row])

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        return self.world.outcomes(replaced(truth, mean=truth.detail), stream, index, number)

    def weight(self, posterior: Posterior) -> Array:
        sums = posterior.count * (posterior.sample_mean - self.means[0])
        ratios = jnp.sum(self.slopes.T * sums[:, None] - self.costs.T * posterior.count[:, None], axis=0)
        return 1 / jnp.sum(self.shares * jnp.exp(ratios))


def _mixture(truth: np.ndarray, top: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Rows of means, and their shares. Half of those go to the pairs that are closest."""
    leaders = np.argsort(-truth, kind="stable")[:top]
    gaps = truth[leaders, None] - truth
    gaps[:, leaders] = 0
    places, rivals = np.nonzero(gaps > tolerance)
    if len(rivals) * len(_MEETINGS) * len(truth) > _MOST_VALUES:
        raise InputError("rare takes at most 100 alternatives, and fewer where several are selected")
    rows = [truth]
    for place, rival in zip(places, rivals, strict=True):
        # Of one best, all that would do as well must fall too.
        falling = np.flatnonzero(gaps[0] <= tolerance) if top == 1 else leaders[[place]]
        for meeting in truth[rival] + gaps[place, rival] * _MEETINGS:
            rows.append(row := truth.copy())
            row[falling], row[rival] = np.minimum(truth[falling], meeting), max(truth[rival], meeting)
    closeness = gaps[places, rivals] ** -4.0
    shares = np.repeat(closeness / closeness.sum() + 1 / max(len(rivals), 1), len(_MEETINGS))
    shares = np.r_[_SHARE_UNMOVED, (1 - _SHARE_UNMOVED) * shares / shares.sum()]
    return np.array(rows), shares / shares.sum()
