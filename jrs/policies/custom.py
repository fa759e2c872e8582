"""A user's own function as a policy."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrs.errors import InputError
from jrs.policies.base import Policy
from jrs.posteriors import Posterior
from jrs.pytree import pytree, static
from jrs.value.user_code import described, traced

PolicyFunction = Callable[[Posterior, Array], Array]


@pytree
class Custom(Policy):
    """Holds `function` as a pytree, and names it in the errors that tracing can find."""

    function: PolicyFunction
    name: str = static()

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        title = f"policy {self.name!r}"
        index = traced(title, self.function, posterior, key)
        if not jnp.isscalar(index) or not jnp.issubdtype(jnp.result_type(index), jnp.integer):
            raise InputError(f"{title} must return one integer index, but returned {described(index)}")
        return jnp.asarray(index).astype(jnp.int32)


def custom(function: PolicyFunction, name: str) -> Custom:
    """A callable that is already a pytree keeps its parameters as data; any other is compiled in."""
    is_plain = jax.tree_util.all_leaves([function])
    return Custom(jax.tree_util.Partial(function) if is_plain else function, name)
