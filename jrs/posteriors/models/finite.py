"""Finitely many outcomes, and finitely many joint hypotheses about their probabilities."""

import math
from typing import Any, Self

import numpy as np

from jrs.core.arrays import Array, ArrayLike, dot, is_traced, jax, jnp, namespace
from jrs.core.errors import InputError, real_number, suggestion
from jrs.core.noise import Words
from jrs.core.pytree import Tree, replaced, static
from jrs.posteriors import Posterior, Samples
from jrs.posteriors.cloud import Cloud
from jrs.posteriors.models.base import HUGE, Model, float32_spans, floats, parameter
from jrs.posteriors.models.world import AbstractWorld, Truth

# In place of log 0, so that even a state that cannot arise has weights.
_IMPOSSIBLE = -1e9
_KEYS = ("weight", "probabilities")
_ROUNDING = 1e-6


def finite(outcomes: ArrayLike, probabilities: ArrayLike, weights: ArrayLike | None = None) -> Posterior:
    """One of r joint hypotheses is true, and each sample is one of s `outcomes`.

    Args:
        probabilities: shape [r, k, s]: under each hypothesis, each alternative's chance of each outcome.
        weights: the prior probability of each hypothesis. By default they are equal.
    """
    values, chances = parameter("outcomes", outcomes), parameter("probabilities", probabilities, 0)
    if chances.ndim != 3 or values.shape != chances.shape[2:]:
        raise InputError(
            f"probabilities must have shape [hypotheses, alternatives, {values.size}], not {chances.shape}"
        )
    shares = parameter("weights", [1 / len(chances)] * len(chances) if weights is None else weights, 0)
    if shares.shape != chances.shape[:1]:
        raise InputError(f"weights must have one value for each of the {len(chances)} hypotheses")
    for name, given in (("each row of probabilities", chances), ("weights", shares)):
        if not is_traced(given) and np.abs(np.asarray(given).sum(-1) - 1).max() > 10 * _ROUNDING:
            raise InputError(f"{name} must sum to 1")
    return Hypotheses.of(shares, chances, values, dot(chances, values)).prior()


class Hypotheses(Tree):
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

    @classmethod
    def of(cls, weights: Array, probabilities: Array, outcomes: Array, means: Array) -> "Hypotheses":
        variances = (probabilities * (outcomes[None, None] - means[..., None]) ** 2).sum(axis=-1)
        return cls(weights, probabilities, outcomes, means, variances)

    def prior(self) -> "Finite":
        tallies = namespace(self.means).zeros_like(self.probabilities[0])
        return Finite(Samples.none(tallies), tallies, self, tallies[:, 0])


class Finite(Posterior):
    """`tallies` ([k, s]) counts each outcome. A sample of one alternative informs on all the others.

    The `extra` ([k]) samples are pretended.
    """

    samples: Samples
    tallies: Array
    hypotheses: Hypotheses
    extra: Array

    @property
    def weights(self) -> Array:
        logs = _log(self.hypotheses.probabilities).reshape(self.hypotheses.weights.size, -1)
        return jax.nn.softmax(_log(self.hypotheses.weights) + dot(logs, self.tallies.ravel()))

    @property
    def outcome_probabilities(self) -> Array:
        """[k, s]: the predictive distribution of each alternative."""
        return jnp.tensordot(self.weights, self.hypotheses.probabilities, 1, precision="highest")

    @property
    def mean(self) -> Array:
        return dot(self.weights, self.hypotheses.means)

    @property
    def variance(self) -> Array:
        return self._real_variance / self._narrowing

    @property
    def _narrowing(self) -> Array:
        return 1 + self.extra * self._real_variance / self.noise_variance

    @property
    def _means(self) -> Array:
        """Those of the hypotheses, drawn together by the pretended samples."""
        means = self.hypotheses.means
        return means + (self.mean[None] - means) * (1 - self._narrowing**-0.5)[None]

    @property
    def _real_variance(self) -> Array:
        return self._positive(dot(self.weights, (self.hypotheses.means - self.mean[None]) ** 2))

    @property
    def noise_variance(self) -> Array:
        return self._positive(dot(self.weights, self.hypotheses.variances))

    def observe(self, sampled: Array, outcomes: Array) -> Self:
        seen = jnp.broadcast_to(outcomes, sampled.shape)[:, None] == self.hypotheses.outcomes[None]
        return self.with_tallies(self.tallies + (sampled[:, None] & seen))

    def given(self, samples: Samples, tallies: Array) -> Self:
        return self.with_tallies(tallies)

    def with_tallies(self, tallies: Array) -> Self:
        count = tallies.sum(1)
        samples = Samples(count + self.extra, dot(tallies, self.hypotheses.outcomes) / jnp.maximum(count, 1))
        return self.replace(samples=samples, tallies=tallies)

    def restrict(self, indices: ArrayLike) -> Self:
        parts = {
            name: getattr(self.hypotheses, name)[:, indices]
            for name in ("probabilities", "means", "variances")
        }
        samples, tallies, extra = jax.tree.map(
            lambda values: values[indices], (self.samples, self.tallies, self.extra)
        )
        return self.replace(
            samples=samples, tallies=tallies, extra=extra, hypotheses=replaced(self.hypotheses, **parts)
        )

    def draw(self, key: Array) -> Array:
        return jax.random.choice(key, self._means, p=self.weights)

    def _samples_given(self, true_mean: Array, key: Array) -> Array:
        true = abs(self._means - true_mean[None]).sum(axis=1).argmin()
        return self.hypotheses.outcomes[
            jax.random.categorical(key, _log(self.hypotheses.probabilities[true]))
        ]

    def _pretended(self, sampled: Array) -> Self:
        return self.replace(extra=self.extra + sampled).with_tallies(self.tallies)

    def predictive(self, key: Array) -> Array:
        return self.hypotheses.outcomes[jax.random.categorical(key, _log(self.outcome_probabilities))]

    def cloud(self, points: int) -> Cloud:
        return Cloud(self.weights, self._means, self.hypotheses.ties)

    def spread(self) -> Cloud:
        return self.cloud(0)

    def _positive(self, variance: Array) -> Array:
        span = jnp.ptp(self.hypotheses.outcomes)
        return jnp.maximum(variance, (1e-12 * jnp.where(span > 0, span, 1)) ** 2)


class FiniteWorld(AbstractWorld):
    """One of the hypotheses is true."""

    hypotheses: Hypotheses

    def truth(self, key: Array) -> Truth:
        true = jax.random.choice(key, self.hypotheses.weights.size, p=self.hypotheses.weights)
        return Truth(self.hypotheses.means[true], jnp.cumsum(self.hypotheses.probabilities[true], axis=1))

    def informs(self) -> bool:
        return True

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Array:
        level = jnp.broadcast_to(truth.uniform(stream, index, number), truth.mean.shape)
        return self.hypotheses.outcomes[jnp.sum(level[:, None] > truth.detail[:, :-1], axis=1)]


class FiniteModel(Model):
    """It prefers float64: log weights grow with the samples, and only their differences count."""

    name, keys, usual_initial = "finite", ("outcomes", "hypothesis"), 0

    def __init__(self, given: dict[str, Any], size: int) -> None:
        """`hypothesis` becomes a tuple of (weight, probabilities) pairs."""
        super().__init__(given, size)
        if not isinstance(given.get("outcomes"), list) or not given["outcomes"]:
            raise InputError("a finite scenario needs a list of outcomes, such as outcomes = [0, 1, 4]")
        outcomes = tuple(real_number("an outcome", value, -HUGE, HUGE) for value in given["outcomes"])
        if len(set(outcomes)) < len(outcomes):
            raise InputError("outcomes must differ from each other")
        self.outcomes = self.support = self.tallied = outcomes
        self.hypothesis = _hypotheses(_tables(given), size, len(outcomes))

    @classmethod
    def size_in(cls, given: dict[str, Any]) -> int:
        return len(_tables(given)[0]["probabilities"])

    @classmethod
    def keys_of(cls, posterior: Posterior) -> dict[str, Any] | None:
        if type(posterior) is not Finite:
            return None
        weights, chances = (floats(each) for each in (posterior.weights, posterior.hypotheses.probabilities))
        pairs = zip(weights / weights.sum(), chances / chances.sum(-1, keepdims=True), strict=True)
        tables = [dict(zip(_KEYS, pair, strict=True)) for pair in pairs]
        return {"outcomes": _as_typed(posterior.hypotheses.outcomes), "hypothesis": tables}

    def prior(self) -> Posterior:
        return self._as_arrays().prior()

    def world(self) -> AbstractWorld:
        return FiniteWorld(self._as_arrays())

    def fits_float32(self, budget: int) -> bool:
        finest = np.diff(np.sort(self.outcomes)).min(initial=1) / math.sqrt(budget + 1)
        return float32_spans(finest, np.abs(self.outcomes).max())

    def mirrored(self) -> dict[str, Any]:
        return {"outcomes": 0.0 - floats(self.outcomes)}

    def _as_arrays(self) -> Hypotheses:
        weights, probabilities = map(floats, zip(*self.hypothesis, strict=True))
        outcomes = floats(self.outcomes)
        # Rounded, so that means which are equal on paper tie exactly.
        low, span = outcomes.min(), np.ptp(outcomes) or 1
        means = low + span * (probabilities @ ((outcomes - low) / span)).round(13)
        return Hypotheses.of(weights, probabilities, outcomes, means)


def _as_typed(values: Array) -> list[float]:
    """A sample of 0.1 must equal the outcome 0.1, although float32 has rounded that."""
    return [float(str(each)) for each in np.asarray(values)]


def _log(probabilities: Array) -> Array:
    possible = probabilities > 0
    return jnp.where(possible, jnp.log(jnp.where(possible, probabilities, 1)), _IMPOSSIBLE)


def _hypotheses(tables: list[dict[str, Any]], size: int, outcomes: int) -> tuple[Any, ...]:
    weights = _distribution(
        "the weights of the hypotheses", [table["weight"] for table in tables], len(tables)
    )
    hypotheses = []
    for place, (weight, table) in enumerate(zip(weights, tables, strict=True), 1):
        if len(table["probabilities"]) != size:
            raise InputError(
                f"hypothesis {place} needs {size} rows of probabilities, one for each alternative"
            )
        rows = tuple(
            _distribution(f"the probabilities in row {number} of hypothesis {place}", row, outcomes)
            for number, row in enumerate(table["probabilities"], 1)
        )
        hypotheses.append((weight, rows))
    return tuple(hypotheses)


def _tables(given: dict[str, Any]) -> list[dict[str, Any]]:
    tables = given.get("hypothesis")
    if not isinstance(tables, list) or not tables:
        raise InputError(
            "a finite scenario needs [[hypothesis]] tables, each with a weight and probabilities"
        )
    for place, table in enumerate(tables, 1):
        for key in table if isinstance(table, dict) else ():
            if key not in _KEYS:
                raise InputError(f"unknown key {key!r} in hypothesis {place}; {suggestion(key, _KEYS)}")
        if (
            not isinstance(table, dict)
            or "weight" not in table
            or not isinstance(table.get("probabilities"), list)
        ):
            raise InputError(f"hypothesis {place} needs a weight, and a list of rows of probabilities")
    return tables


def _distribution(name: str, values: Any, size: int) -> tuple[float, ...]:
    if not isinstance(values, list) or len(values) != size:
        raise InputError(f"{name} must be a list of {size} numbers, one for each outcome")
    total = math.fsum(real_number(f"each of {name}", value, 0, 1) for value in values)
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"{name} sum to {total:.7g}, but must sum to 1")
    return tuple(value / total for value in values)
