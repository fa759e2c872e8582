"""How precise fitted weights are, and what is wrong with them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core.compiled import Compiler
from jrs.core.errors import InputError
from jrs.learn.descent import Box, feature_scales, half_error
from jrs.learn.states import States
from jrs.policies.value_function import ValueFunction

_COLLINEAR = 1e-4  # well above the rounding of features in float32


class Diagnosis(NamedTuple):
    """`loss` is the mean squared error against 0/1 labels, whichever labels were fitted to."""

    errors: np.ndarray
    loss: float
    warnings: list[str]


def diagnose(value: ValueFunction, states: States, box: Box) -> Diagnosis:
    names, weights, scales = np.array(value._names), value.weights, feature_scales(states)
    features = states.features / scales
    loss, gradient, scatter, curvature = map(
        np.array, Compiler()(_moments, weights * scales, value, features, states.labels)
    )
    if not np.isfinite(weights).all() or not np.isfinite(curvature).all() or not loss < 1e3:
        wild = ~(np.abs(weights * scales) < 30)
        raise InputError(
            f"the fit diverged in the weight of {_quoted(names[wild] if wild.any() else names)}; use smaller "
            "steps or a tighter box, and an activation that is finite on all of it"
        )
    collinear = _collinear(features)
    inverse = np.linalg.pinv(curvature, _COLLINEAR**2, hermitian=True)
    variances = np.maximum(np.diag(inverse @ scatter @ inverse), 0) / len(features)
    errors = np.where(collinear, np.nan, np.sqrt(variances) / scales)

    warnings = []
    if collinear.any():
        fault = "are collinear" if collinear.sum() > 1 else "is always zero"
        warnings.append(f"{_quoted(names[collinear])} {fault}, so other weights fit just as well.")
    # An average of iterates stays just inside an edge that the optimum presses on.
    margin = np.nan_to_num(errors) / 2
    low, high = (
        (weights <= box.low + margin) & (gradient > 0),
        (weights >= box.high - margin) & (gradient < 0),
    )
    free = ~(low | high)
    for name, edge in zip(names[~free], np.where(low, box.low, box.high)[~free], strict=True):
        warnings.append(f"The weight of {_quoted([name])} ended on the edge of the box, at {edge:g}.")
    newton = np.zeros_like(weights)
    newton[free] = (
        np.linalg.pinv(curvature[np.ix_(free, free)], _COLLINEAR**2) @ gradient[free] / scales[free]
    )
    for place in np.flatnonzero(np.abs(newton) > np.maximum(2 * errors, 1e-3 / scales)):
        warnings.append(
            f"The weight of {_quoted([names[place]])} has not converged: least squares is near "
            f"{weights[place] - newton[place]:.3g}, and the standard error belongs to that."
        )
    return Diagnosis(errors, float(loss), warnings)


def _moments(weights: Array, value: ValueFunction, features: Array, labels: Array) -> tuple[Array, ...]:
    """The loss, and the parts of the sandwich estimate: the gradients' mean and scatter, and the Hessian."""
    each = jax.vmap(jax.grad(half_error), (None, None, 0, 0))(
        weights, value, features[:, None], labels[:, None]
    )
    loss = 2 * half_error(weights, value, features, labels) + jnp.mean(labels * (1 - labels))
    return (
        loss,
        each.mean(0),
        each.T @ each / len(each),
        jax.hessian(half_error)(weights, value, features, labels),
    )


def _collinear(features: np.ndarray) -> np.ndarray:
    sizes, directions = np.linalg.eigh(features.T @ features / len(features))
    return np.any(np.abs(directions[:, sizes < _COLLINEAR**2]) > 0.01, axis=1)


def _quoted(names: np.ndarray | list[str]) -> str:
    return " and ".join(repr(str(name)) for name in names)
