"""Look-ahead on any value function: pretend some samples, and start on those that raise it most.

Gains are compared, never totals, and before an increasing activation, since both round away the
differences that matter. A sum's gain is the sum of its features' gains, so each built-in feature
brings its own O(k) form, and only a user's features are valued afresh for every candidate.
"""

import dataclasses
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.policies.base import Frame, Policy, ScoringPolicy
from jrs.posteriors import Posterior
from jrs.posteriors.correlated import Correlated
from jrs.pytree import pytree, static
from jrs.ties import contested, largest, unless_leaders_tie
from jrs.value.correlation import correlation, correlation_gains
from jrs.value.function import FEATURES, ValueFunction
from jrs.value.gap import gap, gap_gains, gap_rise
from jrs.value.multisets import check_multisets

_VALUES_AT_ONCE = 4096


@pytree
class LookAhead(ScoringPolicy):
    """`steps` ahead on `value`.

    With `stage_ends` ([stages]) and `stage_weights` ([stages, features]), a decision uses the weights
    of the first stage that ends after the samples taken so far, or else of the last.
    """

    value: ValueFunction
    steps: int = static(default=1)
    stage_ends: Array | np.ndarray | None = None
    stage_weights: Array | np.ndarray | None = None

    def bound(self, frame: Frame) -> Policy:
        check_multisets(frame.alternatives, self.steps)
        return dataclasses.replace(self, value=self.value._for_top(frame.top))

    def suspects(self) -> list[str]:
        features = [f"feature {name!r}" for name in self._own_features()]
        return features + ["its activation"] * callable(self.value.activation)

    def scores(self, posterior: Posterior) -> Array:
        size = posterior.count.size
        scores = self.gains(posterior, np.arange(size)[:, None])
        if self.steps > 1:
            members = np.array(list(combinations_with_replacement(range(size), self.steps)))
            best = largest(self.gains(posterior, members))
            holds = np.any(members[:, :, None] == np.arange(size), axis=1)
            scores = jnp.where(jnp.any(best[:, None] & holds, axis=0), scores, -jnp.inf)
        if len(self._own_features()) == len(self.value.features):
            return scores
        return unless_leaders_tie(scores, contested(posterior.mean, self.value._top), posterior.count)

    def gains(self, posterior: Posterior, members: np.ndarray) -> Array:
        """The gain from pretending each row of `members` ([multisets, steps]). One step means all k."""
        value = self._value_now(posterior)
        gain: Any = sum(
            value.weights[place] * _feature_gains(value, place, posterior, members)
            for place in range(len(value.features))
        )
        if value._is_increasing():
            return gain
        total = value._total(posterior)
        return jax.vmap(value._activate)(total + gain) - value._activate(total)

    def _value_now(self, posterior: Posterior) -> ValueFunction:
        if self.stage_ends is None:
            return self.value
        stage = jnp.sum(jnp.sum(posterior.count) >= self.stage_ends[:-1])
        return self.value._with(jnp.asarray(self.stage_weights)[stage])

    def _own_features(self) -> list[str]:
        pairs = zip(self.value._names, self.value.features, strict=True)
        return [name for name, feature in pairs if feature not in FEATURES.values()]


def _feature_gains(value: ValueFunction, place: int, posterior: Posterior, members: np.ndarray) -> Array:
    feature = value.features[place]
    one_step, plain = members.shape[1] == 1, value._top == 1 and not isinstance(posterior, Correlated)
    if one_step and feature is gap:
        return gap_gains(posterior, value._top)
    if one_step and plain and feature is correlation:
        return correlation_gains(posterior)
    if plain and feature is gap:
        return _each(lambda extra: gap_rise(posterior, extra), members, posterior)
    # A row that pretends nothing goes the same way as the rest, so that no change is exactly zero.
    rows = np.pad(members, ((1, 0), (0, 0)), constant_values=-1)
    values = _each(lambda extra: value._feature(place, posterior.pretend_counts(extra)), rows, posterior)
    return values[1:] - values[0]


def _each(function: Callable[[Array], Array], members: np.ndarray, posterior: Posterior) -> Array:
    size, dtype = posterior.count.size, posterior.count.dtype

    def of_row(row: Array) -> Array:
        return function(jnp.sum(row[:, None] == jnp.arange(size)[None], axis=0).astype(dtype))

    return jax.lax.map(of_row, jnp.asarray(members), batch_size=max(1, _VALUES_AT_ONCE // size))
