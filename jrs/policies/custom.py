"""A user's own function as a policy."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrs.errors import InputError
from jrs.policies.base import Policy
from jrs.posteriors import Posterior
from jrs.pytree import pytree, static

PolicyFunction = Callable[[Posterior, Array], Array]


@pytree
class Custom(Policy):
    """Holds `function` as a pytree, and names it in the errors that tracing can find."""

    function: PolicyFunction
    name: str = static()

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        try:
            index = self.function(posterior, key)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"policy {self.name!r} cannot be compiled: write it with jax.numpy, and with jnp.where "
                "in place of a Python `if` on array values"
            ) from error
        if not jnp.isscalar(index) or not jnp.issubdtype(jnp.result_type(index), jnp.integer):
            shown = jax.typeof(index).str_short() if isinstance(index, Array) else repr(index)
            raise InputError(f"policy {self.name!r} must return one integer index, but returned {shown}")
        return jnp.asarray(index).astype(jnp.int32)


def custom(function: PolicyFunction, name: str) -> Custom:
    """A callable that is already a pytree keeps its parameters as data; any other is compiled in."""
    is_plain = jax.tree_util.all_leaves([function])
    return Custom(jax.tree_util.Partial(function) if is_plain else function, name)
