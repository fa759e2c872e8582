"""The bridge from a ledger to the compiled core: one call for a decision, a few for a verdict."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import special

from jrs import selection
from jrs.compiled import Compiler
from jrs.files.results.pooled import Raw
from jrs.policies.base import Policy, ScoringPolicy
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.estimates import Estimates
from jrs.posteriors.marginals import BetaMarginals, StudentMarginals
from jrs.stopping import bound_reaches, with_normal_tails
from jrs.study.draws import drawn
from jrs.study.ledger import Ledger
from jrs.user_code import has_user_code, in_precision

_LONG_LIST = 500
_COARSE_ERROR = 0.01
_TAILS = np.array([[0.025], [0.975]])


class Verdict(NamedTuple):
    """`selected` holds indices, best first. `intervals` has shape [2, k], and the other arrays [k].

    `feasible` is the chance that every constraint holds, if there are any.
    """

    selected: np.ndarray
    confidence: float
    loss: float
    probabilities: np.ndarray
    intervals: np.ndarray
    means: np.ndarray
    feasible: np.ndarray | None = None

    def at_least(self, bound: float, telling: float) -> "Verdict":
        """Never less sure than `bound`, as the error of quadrature or of draws could make it."""
        if not bound > max(self.confidence, telling):
            return self
        if len(self.selected) == 1 and self.probabilities[self.selected[0]] == self.confidence:
            self.probabilities[:] *= (1 - bound) / (1 - self.confidence)
            self.probabilities[self.selected] = bound
        return self._replace(confidence=bound)


class Beliefs:
    """Those that follow from a prior. Methods take the sorted indices of the alternatives to consider.

    What they return is by position in that array, `among`.
    """

    paired: ClassVar[bool] = False
    telling_bound: ClassVar[float] = 0.5  # at or below this, Bonferroni's bound says nothing
    anchor = -1  # if paired: the alternative that the others were last measured against

    def __init__(self, prior: Posterior, policy: Policy) -> None:
        self.prior, self.policy = prior, in_precision(policy, np.float64)
        self._prior = self._stand_in(prior).replace(top=1, budget=None, initial=None)
        self._compiled = Compiler(tuned=False) if has_user_code(policy) else None
        self._memory: tuple[Any, ...] = (None,)
        self._bound: tuple[Any, ...] = (None,)
        self._latest: tuple[Any, ...] = (None,)
        self._leader = -1

    def enter(self, index: int, number: int, value: float) -> None:
        """For beliefs that need more of a sample than the ledger keeps."""

    def enter_many(self, index: int, numbers: np.ndarray, values: np.ndarray) -> None:
        """`enter`, for a batch."""

    def load(self, raw: Raw) -> None:
        """`enter`, for all the samples of a file."""

    def measure_against(self, leader: int) -> bool:
        """Names the last one selected, which under constraints need not lead. True if that is news."""
        if is_news := leader != self._leader:
            self._leader, self._latest = leader, (None,)
        return is_news

    def draws(self, ledger: Ledger, among: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Of the unknown means, from standard normal ones. Both have shape [draws, alternatives]."""
        return drawn(self.estimates(ledger, among), normals)

    def intervals(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        """The 95% credible ones, of shape [2, alternatives]."""
        with jax.enable_x64(True):
            spread, _ = jax.device_get(_spread(self._prior.restrict(among), self._columns(ledger, among)))
        return intervals_of(spread)

    def end_first_samples(self, table: np.ndarray) -> None:
        if getattr(self._prior, "pilot", False):
            with jax.enable_x64(True):
                self._prior = jax.device_get(_given(self._prior, table.copy()).after_first_samples())
            self._bound = self._latest = (None,)

    def estimates(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        moment = ledger.settled, len(among)
        if self._latest[0] != moment:
            with np.errstate(all="ignore"):
                self._latest = moment, self._estimate(ledger, among)
        return self._latest[1]

    def decide(self, ledger: Ledger, among: np.ndarray, key: tuple[int, int]) -> int:
        """Which to sample next. Pending samples count as pretended ones."""
        columns = self._columns(ledger, among)
        with jax.enable_x64(True):
            if self._compiled:
                return self._decide_by_own(self._compiled, columns, among, key)
            if isinstance(self.policy, ScoringPolicy):
                # Without the tie-break, a small decision is cheap enough for XLA to run it in this thread,
                # and so spare it a hand-over.
                scores = np.asarray(_scores(columns, *self._bind(among)))
                best = scores.argmax()
                if np.count_nonzero(scores == scores[best]) == 1:
                    return int(best)
            return int(np.asarray(_decide(columns, np.array(key, np.uint32), *self._bind(among))))

    def is_sure(
        self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float, wanted: float
    ) -> bool:
        """By three tests, each dearer and more exact than the one before."""
        return (
            (
                not self._prior.independent
                or bound_reaches(self.estimates(ledger, among), selected, tolerance, wanted)
            )
            and self.rough_confidence(ledger, among, selected, tolerance) >= wanted - _COARSE_ERROR
            and self._confidence(self._columns(ledger, among), among, selected, tolerance) >= wanted
        )

    def rough_confidence(
        self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float
    ) -> float:
        return self._confidence(self._columns(ledger, among), among, selected, tolerance, selection.COARSE)

    def verdict(self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float) -> Verdict:
        columns = self._columns(ledger, among)
        with jax.enable_x64(True):
            spread, means = jax.device_get(_spread(self._prior.restrict(among), columns))
            kept = np.union1d(contenders(spread, len(selected), len(among)), selected)
            judged, places, columns = among[kept], np.searchsorted(kept, selected), columns[:, kept]
            chances, loss = jax.device_get(_chances(self._prior.restrict(judged), columns, places))
        probabilities = np.zeros(len(among))
        probabilities[kept] = chances
        plain = len(selected) == 1 and not tolerance
        sure = chances[places[0]] if plain else self._confidence(columns, judged, places, tolerance)
        return Verdict(selected, float(sure), float(loss), probabilities, intervals_of(spread), means)

    def _stand_in(self, prior: Posterior) -> Posterior:
        """The prior that the compiled core is given."""
        return prior

    def _decide_by_own(self, compiled: Compiler, columns: np.ndarray, among: np.ndarray, key: Any) -> int:
        """A policy's memory starts afresh when the alternatives to consider change."""
        leaves, structure = self._bind(among)
        parts = columns, *structure.unflatten(leaves)
        if not np.array_equal(self._memory[0], among):
            self._memory = among, compiled(_first_memory, *parts)
        index, memory = compiled(_decision, *parts, self._memory[1], np.array(key, np.uint32))
        self._memory = among, memory
        return int(index)

    def _estimate(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        columns = self._columns(ledger, among)
        with jax.enable_x64(True):
            mean, variance, noise = np.asarray(_moments(columns, *self._bind(among)))
        return with_normal_tails(columns[0], mean, variance, noise)

    def _columns(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        """What the compiled core is given of the ledger's table."""
        return ledger.table if len(among) == len(ledger.count) else ledger.table[:, among]

    def _confidence(
        self,
        columns: np.ndarray,
        among: np.ndarray,
        selected: np.ndarray,
        tolerance: float,
        resolution: selection.Resolution = selection.FINE,
    ) -> float:
        with jax.enable_x64(True):
            return float(_confidence(self._prior.restrict(among), columns, selected, tolerance, resolution))

    def _bind(self, among: np.ndarray) -> tuple[Any, ...]:
        if self._bound[0] is not among:
            sizes = {name: getattr(self.prior, name) for name in ("top", "budget", "initial")}
            leaves, structure = jax.tree.flatten((self._prior.restrict(among).replace(**sizes), self.policy))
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
    return _decision(table, prior, policy, None, key)[0]


def _first_memory(table: Array, prior: Posterior, policy: Policy) -> Any:
    return policy.start(_given(prior, table).pretend_counts(table[3]))


def _decision(table: Array, prior: Posterior, policy: Policy, memory: Any, key: Array) -> tuple[Array, Any]:
    posterior = _given(prior, table).pretend_counts(table[3])
    return policy.decide(memory, posterior, jax.random.wrap_key_data(key, impl="threefry2x32"))


@partial(jax.jit, static_argnums=2)
def _moments(table: Array, leaves: list[Array], structure: Any) -> Array:
    posterior = _given(structure.unflatten(leaves)[0], table)
    return jax.numpy.stack([posterior.mean, posterior.variance, posterior.noise_variance])


@partial(jax.jit, static_argnums=4)
def _confidence(
    prior: Posterior, table: Array, selected: Array, tolerance: Array, resolution: selection.Resolution
) -> Array:
    return selection.confidence(_given(prior, table), selected, tolerance, resolution)


@jax.jit
def _spread(prior: Posterior, table: Array) -> tuple[Any, Array]:
    posterior = _given(prior, table)
    return posterior.spread(), posterior.mean


@jax.jit
def _chances(prior: Posterior, table: Array, selected: Array) -> tuple[Array, Array]:
    return selection.chances_and_loss(_given(prior, table), selected)


def contenders(spread: Any, top: int, size: int) -> np.ndarray:
    """Of a long list, those with any chance. A short one is kept whole, which saves compiling."""
    if size <= _LONG_LIST or not isinstance(spread, BetaMarginals | StudentMarginals):
        return np.arange(size)
    low, high = intervals_of(spread, np.array([[1e-9], [1 - 1e-9]]))
    return np.flatnonzero(high >= np.sort(low)[-top])


def intervals_of(marginals: Any, tails: np.ndarray = _TAILS) -> np.ndarray:
    if isinstance(marginals, Cloud):
        means, weights = np.asarray(marginals.means), np.asarray(marginals.weights)
        return np.quantile(means, tails[:, 0], axis=0, weights=weights, method="inverted_cdf")
    if isinstance(marginals, BetaMarginals):
        return special.betaincinv(marginals.alpha, marginals.beta, tails)
    student = isinstance(marginals, StudentMarginals)
    steps = special.stdtrit(marginals.freedom, tails) if student else special.ndtri(tails)
    return marginals.centre + marginals.scale * steps
