"""A pytree of arrays as JSON data. It holds dicts, lists and tuples whole, and other classes' arrays."""

from typing import Any

import numpy as np

from jrs.core.arrays import jax, jnp
from jrs.core.errors import InputError, one_of

_SEQUENCES = {"list": list, "tuple": tuple}
_FLOATS = ("bfloat16", "float16", "float32", "float64")


def written(tree: Any) -> Any:
    if tree is None:
        return None
    if type(tree) is dict and all(isinstance(key, str) for key in tree):
        return {"dict": {key: written(tree[key]) for key in sorted(tree)}}
    if type(tree) in _SEQUENCES.values():
        return {type(tree).__name__: list(map(written, tree))}
    if not hasattr(tree, "dtype"):
        return {"class": type(tree).__name__, "leaves": list(map(written, jax.tree.leaves(tree)))}
    return {
        "dtype": tree.dtype.name,
        "shape": list(tree.shape),
        "values": np.ravel(tree).astype(float).tolist(),
    }


def rebuilt(data: Any, classes: list[str]) -> Any:
    """With a list of its leaves in place of each other class, whose name is added to `classes`."""
    if data is None:
        return None
    if "dict" in data:
        return {key: rebuilt(each, classes) for key, each in dict(data["dict"]).items()}
    if "class" in data:
        classes.append(str(data["class"]))
        return [rebuilt(each, classes) for each in data["leaves"]]
    for name in _SEQUENCES.keys() & data:
        return _SEQUENCES[name](rebuilt(each, classes) for each in data[name])
    values = np.array(data["values"], float).reshape(data["shape"])
    if not np.isfinite(values).all():
        raise InputError("a parameter is not a finite number")
    return values.astype(jnp.dtype(one_of("type of number", data["dtype"], _FLOATS)))


def params_in(data: Any, like: Any) -> Any:
    """`like` is a pytree of the same form, or None."""
    classes: list[str] = []
    tree = rebuilt(data, classes)
    if like is None and classes:
        raise InputError(f"these params hold a {classes[0]}; give load_policy one of the same form, as like=")
    leaves, (model, structure) = jax.tree.leaves(tree), jax.tree.flatten(tree if like is None else like)
    if (shapes := list(map(np.shape, leaves))) != list(map(np.shape, model)):
        raise InputError(f"like must have arrays of the shapes {shapes}, not {list(map(np.shape, model))}")
    return jax.tree.unflatten(structure, map(jnp.asarray, leaves))
