"""An approximate value of a posterior: an activation of weighted features."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.errors import InputError, one_of, whole_number
from jrs.posteriors import Posterior
from jrs.pytree import pytree, static
from jrs.value.correlation import correlation
from jrs.value.gap import gap
from jrs.value.user_code import function_names, numbers_from

if TYPE_CHECKING:
    from jrs.policies.look_ahead import LookAhead

Feature = Callable[[Posterior], Any]
Activation = str | Callable[[Array], Any]

FEATURES: dict[str, Feature] = {"gap": gap, "correlation": correlation}
ACTIVATIONS: dict[str, Callable[[Array], Array]] = {"linear": lambda z: z, "exp": lambda z: -jnp.expm1(-z)}


@pytree
class ValueFunction:
    """V(posterior) = activation(Σ weights · features(posterior)).

    Args:
        features: functions from a posterior to one number, written with `jax.numpy`.
        activation: "linear"; "exp", for 1 − exp(−z); or a function from one number to another.
        weights: one for each feature; by default all 1. They are data, so new ones compile nothing.
    """

    features: tuple[Feature, ...] = static()
    activation: Activation = static()
    weights: Any
    _top: int = static(default=1)

    def __init__(
        self,
        features: Iterable[Feature] = (gap, correlation),
        *,
        activation: Activation = "linear",
        weights: Any = None,
    ) -> None:
        features = tuple(features) if isinstance(features, Iterable) else (features,)
        if not features or not all(map(callable, features)):
            raise InputError(
                "features must be one or more functions of a posterior, such as jrs.features.gap"
            )
        if not callable(activation):
            one_of("activation", activation, ACTIVATIONS)
        vars(self).update(features=features, activation=activation, weights=_checked(weights, len(features)))

    def __call__(self, posterior: Posterior) -> Array:
        return self._activate(self._total(posterior))

    def look_ahead(self, steps: int = 1) -> "LookAhead":
        """The policy that starts on the best `steps` pretended samples."""
        from jrs.policies.look_ahead import LookAhead

        return LookAhead(self, whole_number("steps", steps, 1, 1000))

    @property
    def _names(self) -> list[str]:
        return function_names(self.features, "feature")

    def _with(self, weights: Any) -> "ValueFunction":
        return jax.tree.map(lambda _: weights, self)

    def _for_top(self, top: int) -> "ValueFunction":
        if top > 1 and correlation in self.features:
            raise InputError(f"the correlation feature is not defined for top = {top}; leave it out")
        bound = self._with(self.weights)
        vars(bound)["_top"] = top
        return bound

    def _feature(self, place: int, posterior: Posterior) -> Array:
        if self.features[place] is gap:
            return gap(posterior, top=self._top)
        value = numbers_from(f"feature {self._names[place]!r}", self.features[place], posterior, ())
        return value.astype(posterior.count.dtype)

    def _values(self, posterior: Posterior) -> Array:
        return jnp.stack([self._feature(place, posterior) for place in range(len(self.features))])

    def _total(self, posterior: Posterior) -> Array:
        return jnp.sum(self.weights * self._values(posterior))

    def _activate(self, total: Any) -> Array:
        if isinstance(self.activation, str):
            return ACTIVATIONS[self.activation](total)
        return numbers_from("the activation", self.activation, total, ())

    def _is_increasing(self) -> bool:
        """Judged on a wide grid, give or take rounding, for a user's own activation."""
        if isinstance(self.activation, str):
            return True
        with jax.ensure_compile_time_eval():
            values = np.asarray(jax.vmap(self._activate)(np.sinh(np.linspace(-15, 15, 3001))))
        values = values[np.isfinite(values)]
        return bool(np.all(np.diff(values) >= -1e-6 * np.abs(values[1:])))


def _checked(weights: Any, count: int) -> Any:
    if isinstance(weights, jax.core.Tracer):
        return weights
    try:
        array = np.ones(count) if weights is None else np.array(weights, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.shape != (count,) or not np.isfinite(array).all():
        raise InputError(f"weights must be {count} finite numbers, one for each feature, not {weights!r}")
    return array
