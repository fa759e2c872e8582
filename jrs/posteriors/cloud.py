"""Beliefs as weighted points, for the questions that do not factor over the alternatives."""

from typing import Any

from jrs.core.arrays import Array, dot, jax, jnp
from jrs.core.pytree import Tree, static


class Cloud(Tree):
    """Possible `means` ([points, k]), with `weights` ([points]) that sum to 1.

    Alternatives that tie at a point are each right there if `ties` is "each", and divide its weight if it
    is "shared". Draws have "none": XLA may compute them twice with different rounding, so they must not be
    tested for equality.
    """

    weights: Any
    means: Any
    ties: str = static(default="none")

    def prob_top(self, top: int) -> Array:
        """The probability that each alternative is among the best `top`."""
        if self.ties == "none":
            places = self.means.argmax(1, keepdims=True) if top == 1 else jax.lax.top_k(self.means, top)[1]
            return jnp.zeros_like(self.means[0]).at[places].add(self.weights[:, None])
        edge = self._largest(top)[:, -1:]
        places = places_in_top(self.means, edge, top) if self.ties == "shared" else self.means >= edge
        return dot(self.weights, places.astype(self.weights.dtype))

    def smooth_prob_best(self) -> Array:
        """`prob_top(1)`, with a gradient: the closest hundredth of the draws are shared, not won."""
        if self.ties != "none" or self.means.shape[1] == 1:
            return self.prob_top(1)
        # By index: the gradient of `max` tests for equality, and is NaN if XLA rounds a draw in two ways.
        rows, first = jnp.arange(len(self.means)), self.means.argmax(1)
        second = self.means.at[rows, first].set(-jnp.inf).argmax(1)
        behind = self.means - self.means[rows, first][:, None]
        width = jnp.quantile(-behind[rows, second], 0.01) / 2
        return dot(self.weights, jax.nn.softmax(behind / jnp.where(width > 0, width, 1e-18), axis=1))

    def prob_right(self, selected: Array, tolerance: Array | float) -> Array:
        """The probability that nothing else beats one of the `selected` indices by more than `tolerance`."""
        is_chosen = (selected[:, None] == jnp.arange(self.means.shape[1])[None]).any(0, keepdims=True)
        chosen, others = jnp.where(is_chosen, self.means, jnp.inf), jnp.where(is_chosen, -jnp.inf, self.means)
        bar = chosen.min(1, keepdims=True) + tolerance
        right = jnp.all(others <= bar, axis=1).astype(self.weights.dtype)
        if self.ties == "shared":
            inside, outside = ((part == bar).sum(1) + 1.0 for part in (chosen, others))
            # One over the number of ways to fill the tied places.
            ways = jax.lax.lgamma(inside + outside - 1) - jax.lax.lgamma(inside) - jax.lax.lgamma(outside)
            right *= jnp.exp(-ways)
        return dot(self.weights, right)

    def expected_loss(self, selected: Array) -> Array:
        chosen = -jnp.sort(-self.means[:, selected], axis=1)
        return dot(self.weights, jnp.sum(self._largest(selected.size) - chosen, axis=1))

    def _largest(self, top: int) -> Array:
        return self.means.max(1, keepdims=True) if top == 1 else jax.lax.top_k(self.means, top)[0]


def places_in_top(values: Any, edge: Any, top: int) -> Any:
    """For each row: 1 above its `edge`, the last of its `top` values. Those on the edge share the rest."""
    above, level = values > edge, values == edge
    return above + level * (top - above.sum(1, keepdims=True)) / level.sum(1, keepdims=True)
