"""G-MCL for any function of a pytree of parameters and a posterior, such as a small network."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.beliefs.posteriors import Posterior
from jrs.core.compiled import Compiler
from jrs.core.errors import InputError
from jrs.core.user_code import UserFunction
from jrs.display.progress import progress_bar
from jrs.learn import descent, states
from jrs.learn.fitted import TITLE, ParameterFit
from jrs.learn.gmcl import Recipe
from jrs.simulate.problem import Problem, record_of

_MOST_BYTES = 2**29  # of the states, unless their number is given
_HELD_BACK = 8  # one batch in so many is kept for the loss


def fit(
    problem: Problem, value: Callable[..., Any], params: Any, recipe: Recipe, step: int, seed: int
) -> ParameterFit:
    function, compiled = UserFunction.of(value, TITLE), Compiler(tuned=False)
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
        raise InputError(f"{TITLE} returned NaN or an infinity at the parameters given; keep it finite")
    if not np.isfinite(error):
        raise InputError(
            f"the fit diverged, or {TITLE} has a gradient that is NaN; use smaller steps, or a box"
        )
    labels = testing.labels
    losses = np.array([error, labels.var()]) + np.mean(labels * (1 - labels))  # as if the labels were 0 or 1
    facts = {"scenario": record_of(problem), "step": step, "states": how.size}
    return ParameterFit(facts, value, jax.tree.map(jnp.asarray, fitted), losses, curve)


def _error(function: UserFunction, params: Any, posteriors: Posterior, labels: Array) -> Array:
    return jnp.mean((jax.vmap(lambda one: function.numbers((), params, one))(posteriors) - labels) ** 2)


def _mean_error(function: UserFunction, params: Any, data: states.States) -> Array:
    return jnp.mean(jax.lax.map(lambda batch: _error(function, params, *batch), data))


def _descend(function: UserFunction, params: Any, box: Any, data: states.States, steps: descent.Steps) -> Any:
    def objective(params: Any, batch: Array) -> Array:
        return _error(function, params, *jax.tree.map(lambda leaf: leaf[batch], data)) / 2

    return steps.take(objective, params, box, len(data.labels), lambda _, error: 2 * error)
