"""Calling a user's function under tracing, and naming it in the errors that tracing can find."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jrs.errors import InputError


def traced(title: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"{title} cannot be compiled: write it with jax.numpy, and with jnp.where in place of a "
            "Python `if` on array values"
        ) from error


def numbers_from(title: str, function: Callable[[Any], Any], argument: Any, shape: tuple[int, ...]) -> Array:
    result = traced(title, function, argument)
    if not (isinstance(result, int | float) or hasattr(result, "dtype")) or jnp.shape(result) != shape:
        wanted = "one number for each alternative" if shape else "one number"
        raise InputError(f"{title} must return {wanted}, but returned {described(result)}")
    return jnp.asarray(result)


def described(result: Any) -> str:
    return jax.typeof(result).str_short() if isinstance(result, Array) else repr(result)


def function_names(functions: Sequence[Callable[..., Any]], noun: str) -> list[str]:
    """Their own names; or a place in the list, for those that have none or share one."""
    own = [getattr(function, "__name__", "") for function in functions]
    return [
        name if name.isidentifier() and own.count(name) == 1 else f"{noun}_{place}"
        for place, name in enumerate(own, 1)
    ]
