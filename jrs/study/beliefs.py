"""The bridge from a ledger to the core: one call for a decision, a few for a verdict.

Where the posterior and the policy allow it, those calls run in NumPy, and nothing waits for JAX.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from jrs.beliefs import selection
from jrs.beliefs.bounds import bound_reaches, with_normal_tails
from jrs.beliefs.estimates import Estimates
from jrs.beliefs.posteriors import Posterior, Samples
from jrs.beliefs.posteriors.cloud import Cloud
from jrs.beliefs.posteriors.marginals import BetaMarginals, StudentMarginals
from jrs.core.arrays import Array, jax
from jrs.core.compiled import Compiler, call
from jrs.core.results import Raw
from jrs.core.ties import next_in_line
from jrs.core.user_code import has_user_code, in_precision
from jrs.policies.base import Policy, ScoringPolicy
from jrs.study.draws import drawn
from jrs.study.ledger import Ledger
from jrs.study.running import seeds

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

    def at_least(self, bound: float, least_useful: float) -> "Verdict":
        """Never less sure than `bound`, as the error of quadrature or of draws could make it."""
        if not bound > max(self.confidence, least_useful):
            return self
        if len(self.selected) == 1 and self.probabilities[self.selected[0]] == self.confidence:
            self.probabilities[:] *= (1 - bound) / (1 - self.confidence)
            self.probabilities[self.selected] = bound
        return self._replace(confidence=bound)


class Beliefs:
    """The beliefs that follow from a prior. Methods take the sorted indices of the alternatives to consider.

    What they return is by position in that array, `among`.
    """

    paired: ClassVar[bool] = False
    least_useful_bound: ClassVar[float] = 0.5  # at or below this, Bonferroni's bound says nothing
    anchor = -1  # if paired: the alternative that the others were last measured against

    def __init__(self, prior: Posterior, policy: Policy) -> None:
        self.prior, self.policy = prior, policy if policy.runs_in_numpy else in_precision(policy, np.float64)
        self._prior = self._prior_for_core(prior).replace(top=1, budget=None, initial=None)
        self._compiled = Compiler(tuned=False) if has_user_code(policy) else None
        self._memory: tuple[Any, ...] = (None,)
        self._bound: tuple[Any, ...] = (None,)
        self._latest: tuple[Any, ...] = (None,)
        self._leader = -1
        self._in_numpy = self._prior.runs_in_numpy and policy.runs_in_numpy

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
        """Draws of the unknown means, from standard `normals`. Both have shape [draws, alternatives]."""
        return drawn(self.estimates(ledger, among), normals)

    def intervals(self, ledger: Ledger, among: np.ndarray) -> np.ndarray:
        """The 95% credible intervals, of shape [2, alternatives]."""
        return intervals_of(self._run(_spread, self._columns(ledger, among), among)[0])

    def end_first_samples(self, table: np.ndarray) -> None:
        if getattr(self._prior, "pilot", False):
            with np.errstate(all="ignore"):
                self._prior = _given(self._prior, table.copy()).after_first_samples()
            self._bound = self._latest = (None,)

    def estimates(self, ledger: Ledger, among: np.ndarray) -> Estimates:
        moment = ledger.settled, len(among)
        if self._latest[0] != moment:
            with np.errstate(all="ignore"):
                self._latest = moment, self._estimate(ledger, among)
        return self._latest[1]

    def decide(self, ledger: Ledger, among: np.ndarray, key: tuple[int, int]) -> int:
        """Which to sample next. Pending samples count as pretended ones."""
        if self._in_numpy and self._estimates_suffice(estimates := self.estimates(ledger, among)):
            seen = estimates.pretend_counts(ledger.pending[among]) if ledger.waiting else estimates
            return _next_by(self.policy, seen, key)
        columns = self._columns(ledger, among)
        with jax.enable_x64(True):
            if self._compiled:
                return self._decide_by_own(self._compiled, columns, among, key)
            if isinstance(self.policy, ScoringPolicy):
                # Without the tie-break, a small decision is cheap enough for XLA to run it in this thread,
                # and so spare it a hand-over.
                scores = np.asarray(_with_bound(_scores)(columns, *self._bind(among)))
                best = scores.argmax()
                if np.count_nonzero(scores == scores[best]) == 1:
                    return int(best)
            return int(np.asarray(_with_bound(_index)(columns, *self._bind(among), np.array(key, np.uint32))))

    def is_sure(
        self, ledger: Ledger, among: np.ndarray, selected: np.ndarray, tolerance: float, wanted: float
    ) -> bool:
        """By three tests in turn. Each is slower and more exact than the one before."""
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
        spread, means = self._run(_spread, columns, among)
        kept = np.union1d(contenders(spread, len(selected), len(among)), selected)
        judged, places, columns = among[kept], np.searchsorted(kept, selected), columns[:, kept]
        chances, loss = self._run(_chances, columns, judged, places, draws=len(places) > 1)
        probabilities = np.zeros(len(among))
        probabilities[kept] = chances
        plain = len(selected) == 1 and not tolerance
        sure = chances[places[0]] if plain else self._confidence(columns, judged, places, tolerance)
        return Verdict(selected, float(sure), float(loss), probabilities, intervals_of(spread), means)

    def _prior_for_core(self, prior: Posterior) -> Posterior:
        """The prior that the compiled core is given."""
        return prior

    def _estimates_suffice(self, estimates: Estimates) -> bool:
        """Whether a policy that takes them would choose as it does from the posterior."""
        return True

    def _run(
        self,
        function: Callable[..., Any],
        columns: np.ndarray,
        among: np.ndarray,
        *more: Any,
        draws: bool = False,
    ) -> Any:
        """`function` of the prior, the columns and `more`. One that `draws` needs JAX."""
        whole = len(among) == self._prior.count.size
        arguments = self._prior if whole else self._prior.restrict(among), columns, *more
        if self._prior.runs_in_numpy and not draws:
            with np.errstate(all="ignore"):
                return function(*arguments)
        with jax.enable_x64(True):
            return jax.device_get(call(function, *arguments))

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
        moments = self._run(_moments, columns, among)
        return with_normal_tails(columns[0], *moments)._replace(top=self.prior.top)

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
        return float(self._run(_confidence, columns, among, selected, tolerance, resolution))

    def _bind(self, among: np.ndarray) -> tuple[Any, ...]:
        if self._bound[0] is not among:
            sizes = {name: getattr(self.prior, name) for name in ("top", "budget", "initial")}
            leaves, structure = jax.tree.flatten((self._prior.restrict(among).replace(**sizes), self.policy))
            self._bound = among, jax.device_put(leaves), structure
        return self._bound[1:]


def _given(prior: Posterior, table: Any) -> Posterior:
    return prior.given(Samples(*table[:3]), table[4:].T)


@np.errstate(all="ignore")
def _next_by(policy: Any, estimates: Estimates, key: tuple[int, int]) -> int:
    scores = policy.scores(estimates)
    place = int(scores.argmax())
    if np.count_nonzero(scores == scores[place]) == 1:
        return place
    level = np.flatnonzero(next_in_line(scores, estimates.count))
    return int(level[seeds.sample_seed(key[0], None, key[1]) % len(level)])


@cache
def _with_bound(function: Callable[..., Any]) -> Any:
    """Compiled. It takes the prior and the policy as `_bind` gives them, which spares flattening them."""

    def bound(table: Array, leaves: list[Array], structure: Any, *more: Array) -> Array:
        return function(table, *structure.unflatten(leaves), *more)

    return jax.jit(bound, static_argnums=2)


def _scores(table: Array, prior: Posterior, policy: ScoringPolicy) -> Array:
    return policy.scores(_given(prior, table).pretend_counts(table[3]))


def _index(table: Array, prior: Posterior, policy: Policy, key: Array) -> Array:
    return _decision(table, prior, policy, None, key)[0]


def _first_memory(table: Array, prior: Posterior, policy: Policy) -> Any:
    return policy.start(_given(prior, table).pretend_counts(table[3]))


def _decision(table: Array, prior: Posterior, policy: Policy, memory: Any, key: Array) -> tuple[Array, Any]:
    posterior = _given(prior, table).pretend_counts(table[3])
    return policy.decide(memory, posterior, jax.random.wrap_key_data(key, impl="threefry2x32"))


def _moments(prior: Posterior, table: Array) -> tuple[Array, Array, Array]:
    posterior = _given(prior, table)
    return posterior.mean, posterior.variance, posterior.noise_variance


def _confidence(
    prior: Posterior, table: Array, selected: Array, tolerance: Array, resolution: selection.Resolution
) -> Array:
    return selection.confidence(_given(prior, table), selected, tolerance, resolution)


def _spread(prior: Posterior, table: Array) -> tuple[Any, Array]:
    posterior = _given(prior, table)
    return posterior.spread(), posterior.mean


def _chances(prior: Posterior, table: Array, selected: Array) -> tuple[Array, Array]:
    return selection.chances_and_loss(_given(prior, table), selected)


def contenders(spread: Any, top: int, size: int) -> np.ndarray:
    """The alternatives with any chance to be selected. A short list is kept whole, to save compiling."""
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
