"""The bridge from a ledger to the compiled core: one call for a decision, a few for a verdict."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import special

from jrs import selection
from jrs.experiment.problems import in_precision, prior_of
from jrs.experiment.scenario import Scenario
from jrs.policies.base import Policy, ScoringPolicy
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.finite import Finite
from jrs.posteriors.marginals import BetaMarginals, StudentMarginals

_LONG_LIST = 500
_TAILS = np.array([[0.025], [0.975]])


class Verdict(NamedTuple):
    """`selected` holds indices, best first. `intervals` has shape [2, k], and the other arrays [k]."""

    selected: np.ndarray
    confidence: float
    loss: float
    probabilities: np.ndarray
    intervals: np.ndarray
    means: np.ndarray


class Beliefs:
    """Its methods take a ledger's `table`, and the indices of the alternatives to consider `among`."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self._prior = prior_of(scenario)
        self.policy = in_precision(policy, np.float64)
        self._bound: tuple[Any, ...] = (None,)

    def end_first_samples(self, table: np.ndarray) -> None:
        if getattr(self._prior, "pilot", False):
            with jax.enable_x64(True):
                self._prior = jax.device_get(_given(self._prior, table.copy()).after_first_samples())
            self._bound = (None,)

    def decide(self, table: np.ndarray, among: np.ndarray, key: tuple[int, int]) -> int:
        """The position in `among` to sample next. Pending samples count as pretended ones."""
        columns = table if len(among) == table.shape[1] else table[:, among]
        with jax.enable_x64(True):
            if isinstance(self.policy, ScoringPolicy):
                # Without the tie-break, a small decision is cheap enough for XLA to run it in this thread,
                # and so spare it a hand-over.
                scores = np.asarray(_scores(columns, *self._bind(among)))
                best = scores.argmax()
                if np.count_nonzero(scores == scores[best]) == 1:
                    return int(best)
            return int(np.asarray(_decide(columns, np.array(key, np.uint32), *self._bind(among))))

    def means(self, table: np.ndarray, among: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(_means(self._prior.restrict(among), table[:, among]))

    def confidence(
        self, table: np.ndarray, among: np.ndarray, selected: np.ndarray, tolerance: float, fine: bool
    ) -> float:
        resolution = selection.FINE if fine else selection.COARSE
        with jax.enable_x64(True):
            prior = self._prior.restrict(among)
            return float(_confidence(prior, table[:, among], selected, float(tolerance), resolution))

    def verdict(
        self, table: np.ndarray, among: np.ndarray, selected: np.ndarray, tolerance: float
    ) -> Verdict:
        with jax.enable_x64(True):
            spread, means = jax.device_get(_spread(self._prior.restrict(among), table[:, among]))
            kept = np.union1d(_contenders(spread, len(selected), len(among)), selected)
            judged, places = among[kept], np.searchsorted(kept, selected)
            chances, loss = jax.device_get(_chances(self._prior.restrict(judged), table[:, judged], places))
        probabilities = np.zeros(len(among))
        probabilities[kept] = chances
        plain = len(selected) == 1 and not tolerance
        sure = chances[places[0]] if plain else self.confidence(table, judged, places, tolerance, True)
        return Verdict(selected, float(sure), float(loss), probabilities, _intervals(spread), means)

    def _bind(self, among: np.ndarray) -> tuple[Any, ...]:
        if self._bound[0] is not among:
            leaves, structure = jax.tree.flatten((self._prior.restrict(among), self.policy))
            self._bound = among, jax.device_put(leaves), structure
        return self._bound[1:]


def _given(prior: Posterior, table: Any) -> Posterior:
    return prior.given(Samples(*table[:3]), table[4:].T)


@partial(jax.jit, static_argnums=2)
def _scores(table: Array, leaves: list[Array], structure: Any) -> Array:
    prior, policy = structure.unflatten(leaves)
    return policy.scores(_given(prior, table).pretend_counts(table[3]))


@partial(jax.jit, static_argnums=3)
def _decide(table: Array, key: Array, leaves: list[Array], structure: Any) -> Array:
    prior, policy = structure.unflatten(leaves)
    posterior = _given(prior, table).pretend_counts(table[3])
    return policy(posterior, jax.random.wrap_key_data(key, impl="threefry2x32"))


@jax.jit
def _means(prior: Posterior, table: Array) -> Array:
    return _given(prior, table).mean


@partial(jax.jit, static_argnums=4)
def _confidence(
    prior: Posterior, table: Array, selected: Array, tolerance: Array, resolution: selection.Resolution
) -> Array:
    return selection.confidence(_given(prior, table), selected, tolerance, resolution)


@jax.jit
def _spread(prior: Posterior, table: Array) -> tuple[Any, Array]:
    posterior = _given(prior, table)
    return posterior.cloud(0) if isinstance(posterior, Finite) else posterior.marginals(), posterior.mean


@jax.jit
def _chances(prior: Posterior, table: Array, selected: Array) -> tuple[Array, Array]:
    return selection.chances_and_loss(_given(prior, table), selected)


def _contenders(spread: Any, top: int, size: int) -> np.ndarray:
    """Of a long list, those with any chance. A short one is kept whole, which saves compiling."""
    if size <= _LONG_LIST or not isinstance(spread, BetaMarginals | StudentMarginals):
        return np.arange(size)
    low, high = _intervals(spread, np.array([[1e-9], [1 - 1e-9]]))
    return np.flatnonzero(high >= np.sort(low)[-top])


def _intervals(marginals: Any, tails: np.ndarray = _TAILS) -> np.ndarray:
    if isinstance(marginals, Cloud):
        means, weights = np.asarray(marginals.means), np.asarray(marginals.weights)
        return np.quantile(means, tails[:, 0], axis=0, weights=weights, method="inverted_cdf")
    if isinstance(marginals, BetaMarginals):
        return special.betaincinv(marginals.alpha, marginals.beta, tails)
    student = isinstance(marginals, StudentMarginals)
    steps = special.stdtrit(marginals.freedom, tails) if student else special.ndtri(tails)
    return marginals.centre + marginals.scale * steps
