"""Frozen dataclasses that JAX can pass through `jit`, `vmap` and `grad`."""

import dataclasses
from collections.abc import Iterable
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """A field that shapes the compiled code, so a new value compiles again. Other fields are data."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """Like `register_dataclass`, whose structures compare equal across classes with the same layout.

    On a hash collision, `jit` would then run one policy's code for another. So the class is kept
    among the static values here.
    """
    fields = dataclasses.fields(dataclasses.dataclass(frozen=True, eq=False)(cls))  # type: ignore[arg-type]
    fixed = [field.name for field in fields if field.metadata.get("static")]
    data = [field.name for field in fields if field.name not in fixed]

    def flatten(node: T) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, name) for name in data], (cls, *(getattr(node, name) for name in fixed))

    def unflatten(statics: tuple[Any, ...], children: Iterable[Any]) -> T:
        node = object.__new__(cls)
        vars(node).update(zip([*fixed, *data], [*statics[1:], *children], strict=True))
        return node

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)
    return cls
