"""Worlds made of a user's functions."""

from collections.abc import Mapping
from typing import Any

from jrs.core import noise
from jrs.core.arrays import Array, Values, either, jax, jnp
from jrs.core.errors import InputError
from jrs.core.noise import Words
from jrs.core.pytree import replaced, static
from jrs.core.user_code import (
    UserFunction,
    as_numbers,
    depends_on_input,
    described,
    has_user_code,
    kept_like,
    settled,
)
from jrs.posteriors import Posterior
from jrs.posteriors.models.world import AbstractWorld, FixedTruth, Truth


class UserWorld(AbstractWorld):
    """`like` has the shape and type of the true means. The `detail` of a truth is all that `draw` gave.

    Where they have `several` outputs, the truth and each sample are dicts.
    """

    like: Array
    draw: UserFunction
    sample: UserFunction
    common_seeds: bool = static(default=False)
    several: bool = static(default=False)
    fixed: FixedTruth | None = None
    follows_prior: bool = static(default=False)  # whether that is built in, and gives truths and samples

    def informs(self) -> bool:
        return self.follows_prior and not self.common_seeds

    def fixed_truth(self) -> FixedTruth | None:
        return None if self.common_seeds else self.fixed

    @property
    def outputs(self) -> list[str]:
        drawn = jax.eval_shape(lambda: self._drawn(jax.random.key(0))[0])
        if not isinstance(drawn, Mapping):
            return []
        if "mean" in drawn and not isinstance(
            jax.eval_shape(lambda: self._trial(jax.random.key(0))), Mapping
        ):
            return []
        return list(drawn)

    def truth(self, key: Array) -> Truth:
        drawn, state = self._drawn(key)
        means = self._numbers(self.draw.title, drawn if self.several else _means_in(drawn), self.like.shape)
        is_whole = self.several or _means_in(drawn) is drawn
        return Truth(means, means if is_whole else jax.tree.map(jnp.asarray, drawn), state=state)

    def outcomes(self, truth: Truth, stream: Words, index: Array, number: Array) -> Values:
        def one(index: Array) -> Values:
            result = self.sample(self._key(stream, index, number), truth.detail, index)
            return self._numbers(self.sample.title, result, ())

        return jax.vmap(one)(index) if index.ndim else one(index)

    def quantiles(self, truth: Truth, level: Array) -> Values:
        """From the same keys for all, so that alternatives which are the same tie."""
        return AbstractWorld.quantiles(replaced(self, common_seeds=True), truth, level)

    def _drawn(self, key: Array) -> tuple[Any, Any]:
        """The truth, and the first state."""
        return self.draw(key), None

    def _trial(self, key: Array) -> Any:
        """A sample, for its form."""
        return self.sample(key, jax.tree.map(jnp.asarray, self.draw(key)), jnp.int32(0))

    def _key(self, stream: Words, index: Array, number: Array) -> Array:
        return noise.as_key(noise.words(stream, 0 if self.common_seeds else index, number))

    def _numbers(self, title: str, result: Any, shape: tuple[int, ...]) -> Values:
        dtype = self.like.dtype
        if not self.several:
            return as_numbers(title, result, shape).astype(dtype)
        if not isinstance(result, Mapping):
            raise InputError(
                f"{title} must return a dict of outputs, as truth does, not {described(result)}; or for one "
                'output, the truth needs its means under "mean"'
            )
        return {
            name: as_numbers(f"{title}, for {name!r},", result[name], shape).astype(dtype) for name in result
        }


class Remembering(UserWorld):
    """`draw` and `sample` are the `init` and the `step` of a `jrs.World`."""

    @property
    def remembers(self) -> bool:
        return True

    def step(
        self, truth: Truth, stream: Words, state: Any, index: Array, number: Array
    ) -> tuple[Values, Any]:
        def one(state: Any, index: Array) -> tuple[Any, Values]:
            outcome, later = self._stepped(self._key(stream, index, number), state, index)
            is_real, title = (index >= 0) & (index < self.like.size), self.sample.title
            return either(is_real, kept_like(title, state, later), state), self._numbers(title, outcome, ())

        state, outputs = jax.lax.scan(one, state, index) if index.ndim else one(state, index)
        return outputs, state

    def quantiles(self, truth: Truth, level: Array) -> Values:
        raise InputError("a world that remembers has no fixed quantile to be right about; leave out quantile")

    def _drawn(self, key: Array) -> tuple[Any, Any]:
        drawn, state = self.draw.pair("(true_mean, state)", key)
        return drawn, settled(self.sample.title, state, lambda one: self._stepped(key, one, jnp.int32(0))[1])

    def _trial(self, key: Array) -> Any:
        return self._stepped(key, self._drawn(key)[1], jnp.int32(0))[0]

    def _stepped(self, key: Array, state: Any, index: Array) -> tuple[Any, Any]:
        return self.sample.pair("(outcome, state)", key, state, index)


def remembering(prior: Posterior, init: Any, step: Any) -> Remembering:
    functions = UserFunction.of(init, "the init of a World"), UserFunction.of(step, "the step of a World")
    return Remembering(prior.count, *functions)


def world_of(prior: Posterior, truth: Any = None, sample: Any = None) -> UserWorld:
    """`truth` is a function or arrays. What is None comes from the prior's `draw` and `simulate`."""
    bound, is_built_in = jax.tree_util.Partial, sample is None and not has_user_code(prior)
    follows = is_built_in and truth is None
    variance: Any = getattr(prior, "fixed_noise", None)
    is_known = is_built_in and (prior.rates or variance is not None)
    fixed = (
        FixedTruth(truth, None if prior.rates else variance**0.5)
        if is_known and hasattr(truth, "shape")
        else None
    )
    if truth is None:
        truth = bound(type(prior).draw, prior)
    elif not callable(truth):
        truth = bound(_fixed, truth)
    if sample is None and not is_built_in and _reads_samples(prior):
        functions = UserFunction.of(bound(_begun, truth, prior), "truth"), UserFunction.of(_updated, "sample")
        return Remembering(prior.count, *functions)
    sample = bound(_simulated, prior) if sample is None else sample
    functions = UserFunction.of(truth, "truth"), UserFunction.of(sample, "sample")
    return UserWorld(prior.count, *functions, fixed=fixed, follows_prior=follows)


def _means_in(truth: Any) -> Any:
    """Of a pytree: its entry or field `mean`; or the first array of a tuple."""
    if isinstance(truth, Mapping):
        return truth.get("mean", truth)
    if hasattr(truth, "mean") and not callable(truth.mean):
        return truth.mean
    is_nested = isinstance(truth, tuple | list) and truth and getattr(truth[0], "ndim", 0) == 1
    return truth[0] if is_nested else truth


def _fixed(means: Values, key: Array) -> Values:
    return means


def _simulated(prior: Posterior, key: Array, true_mean: Values, index: Array) -> Array:
    if isinstance(true_mean, Mapping) and "mean" not in true_mean:
        raise InputError("a prior describes one output; give `sample`, which returns a dict of them")
    return prior.simulate(key, _means_in(true_mean), index)


def _reads_samples(prior: Posterior) -> bool:
    """Whether what its `simulate` gives depends on the samples that it has seen."""

    def simulated(outcomes: Array) -> Array:
        return prior.observe(outcomes > 0, outcomes).simulate(
            jax.random.key(0), jnp.zeros(len(outcomes)), jnp.int32(0)
        )

    try:
        with jax.enable_x64(prior.count.dtype == "float64"):
            return depends_on_input(simulated, prior.count)
    except Exception:  # a study never calls it, and a comparison reports the fault where it does
        return False


def _begun(truth: Any, prior: Posterior, key: Array) -> tuple[Any, Any]:
    drawn = truth(key)
    return drawn, (drawn, prior)


def _updated(key: Array, state: Any, index: Array) -> tuple[Array, Any]:
    drawn, posterior = state
    outcome = jnp.asarray(_simulated(posterior, key, drawn, index), posterior.count.dtype)
    return outcome, (drawn, posterior.update(index, outcome))
