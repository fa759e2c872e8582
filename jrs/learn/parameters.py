"""G-MCL for any function of a pytree of parameters and a posterior, such as a small network."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs import plot
from jrs.compiled import Compiler
from jrs.errors import InputError
from jrs.experiment.problem import Problem, record_of
from jrs.files.text import PathLike
from jrs.learn import descent, states
from jrs.learn.gmcl import Recipe
from jrs.policies.look_ahead import LookAhead, UserValue
from jrs.posteriors import Posterior
from jrs.progress import progress_bar
from jrs.report import Report, Table
from jrs.user_code import UserFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "the value"
_MOST_BYTES = 2**29  # of the states, unless their number is given
_HELD_BACK = 8  # one batch in so many is kept for the loss


class ParameterFit(Report):
    """Fitted parameters.

    Attributes:
        params: a pytree like the one given.
        value: the fitted function of a posterior.
        policy: one-step look-ahead on it.
        loss: its mean squared error against whether the selection is right, on states not fitted to.
        curve: the mean squared error of each update's batch.
    """

    def __init__(
        self, facts: dict[str, Any], value: Callable[..., Any], params: Any, losses: Any, curve: np.ndarray
    ) -> None:
        self._facts, self.params, self.curve = facts, params, curve
        self.loss, self._constant_loss = map(float, losses)
        self.value = jax.tree_util.Partial(value, params)
        self.policy = LookAhead(UserValue(UserFunction.of(self.value, _TITLE)))
        if self.loss >= self._constant_loss:
            self.warnings = [
                "The fitted value predicts no better than a constant. Scale its inputs to about 1, start "
                "from other parameters, or give another optimizer."
            ]

    def to_dict(self) -> dict[str, Any]:
        params = {
            jax.tree_util.keystr(path): leaf.tolist() for path, leaf in jax.tree.leaves_with_path(self.params)
        }
        return {
            "format": 1,
            **self._facts,
            "params": params,
            "loss": self.loss,
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        raise InputError("a policy file cannot hold your own parameters; store `params`, as with pickle")

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The learning curve. Saved to `path`, if one is given."""
        return plot.finish(plot.learning_curve(self.curve, "mean squared error"), path)

    def _parts(self) -> list[str | Table]:
        size = sum(leaf.size for leaf in jax.tree.leaves(self.params))
        return [
            f"Fitted {size:,} parameters to {self._facts['states']:,} states. On states held back, "
            f"the loss is {self.loss:.4f}, where a constant has {self._constant_loss:.4f}."
        ]


def fit(
    problem: Problem, value: Callable[..., Any], params: Any, recipe: Recipe, step: int, seed: int
) -> ParameterFit:
    function, params, compiled = UserFunction.of(value, _TITLE), _as_floats(params), Compiler(tuned=False)
    how = recipe.gathering(problem, step, seed)
    if recipe.states is None:
        each = sum(leaf.nbytes for leaf in jax.tree.leaves(problem.prior))
        how = how._replace(size=min(how.size, max(_MOST_BYTES // each, 16)))
    with progress_bar("fitting", how.size) as advance:
        data = states.posteriors(problem, how, advance)
    batch = min(descent.BATCH, how.size // 2)
    batches, wide = how.size // batch, data.features.count.dtype == np.float64
    data = jax.tree.map(lambda leaf: leaf[: batches * batch].reshape(batches, batch, *leaf.shape[1:]), data)
    held = max(batches // _HELD_BACK, 1)
    fitting, testing = (
        jax.tree.map(lambda leaf, part=part: leaf[part], data) for part in np.s_[held:, :held]
    )
    steps = descent.Steps(recipe.optimizer, descent.UPDATES, partial(descent.adam, rate=0.02))
    with jax.enable_x64(wide):
        fitted, curve = jax.device_get(
            compiled(_descend, function, params, recipe.box or (-np.inf, np.inf), fitting, steps)
        )
        error = float(compiled(_mean_error, function, fitted, testing))
    if not np.isfinite(curve[0]):
        raise InputError(f"{_TITLE} returned NaN or an infinity at the parameters given; keep it finite")
    if not np.isfinite(error):
        raise InputError(
            f"the fit diverged, or {_TITLE} has a gradient that is NaN; use smaller steps, or a box"
        )
    labels = testing.labels
    losses = np.array([error, labels.var()]) + np.mean(labels * (1 - labels))  # as if the labels were 0 or 1
    facts = {"scenario": record_of(problem), "step": step, "states": how.size}
    return ParameterFit(facts, value, jax.tree.map(jnp.asarray, fitted), losses, curve)


def _as_floats(params: Any) -> Any:
    try:
        leaves = jax.tree.map(jnp.asarray, params)
    except TypeError:
        leaves = None
    if not jax.tree.leaves(leaves):
        raise InputError("params must be a pytree of numbers or arrays, such as a dict of them")
    return jax.tree.map(lambda leaf: leaf.astype(jnp.result_type(leaf.dtype, float)), leaves)


def _error(function: UserFunction, params: Any, posteriors: Posterior, labels: Array) -> Array:
    return jnp.mean((jax.vmap(lambda one: function.numbers((), params, one))(posteriors) - labels) ** 2)


def _mean_error(function: UserFunction, params: Any, data: states.States) -> Array:
    return jnp.mean(jax.lax.map(lambda batch: _error(function, params, *batch), data))


def _descend(function: UserFunction, params: Any, box: Any, data: states.States, steps: descent.Steps) -> Any:
    def objective(params: Any, batch: Array) -> Array:
        return _error(function, params, *jax.tree.map(lambda leaf: leaf[batch], data)) / 2

    return steps.take(objective, params, box, len(data.labels), lambda _, error: 2 * error)
