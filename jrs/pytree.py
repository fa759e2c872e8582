"""Frozen dataclasses that JAX can pass through `jit`, `vmap` and `grad`."""

import dataclasses
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self, TypeVar, dataclass_transform

from jrs.arrays import jax

T = TypeVar("T")

_registered: set[type] = set()
_lock = threading.RLock()


def static(*, default: Any = dataclasses.MISSING, kw_only: bool = False) -> Any:
    """A field that shapes the compiled code, so a new value compiles again. Other fields are data."""
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
class Tree:
    """A subclass becomes a frozen dataclass and a pytree with its first instance.

    So defining one does not import JAX, and a user's subclass needs no decorator.
    """

    def __new__(cls, *_: Any, **__: Any) -> Self:
        if cls not in _registered:
            with _lock:
                _register(cls)
        return super().__new__(cls)


def replaced(node: T, **changes: Any) -> T:
    """A copy with other values in these fields. It does not run `__init__` again."""
    copy = object.__new__(type(node))
    vars(copy).update(vars(node), **changes)
    return copy


def _register(cls: Any) -> None:
    """Not by `register_dataclass`, whose structures compare equal across classes with the same layout.

    On a hash collision, `jit` would then run one policy's code for another.
    """
    for each in reversed(cls.__mro__):
        if issubclass(each, Tree) and each is not Tree and "__dataclass_fields__" not in vars(each):
            dataclasses.dataclass(frozen=True, eq=False)(each)
    fields = dataclasses.fields(cls)
    fixed = [field.name for field in fields if field.metadata.get("static")]
    data = [field.name for field in fields if field.name not in fixed]

    def flatten(node: Any) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, name) for name in data], (cls, *(getattr(node, name) for name in fixed))

    def unflatten(statics: tuple[Any, ...], children: Iterable[Any]) -> Any:
        node = object.__new__(cls)
        vars(node).update(zip([*fixed, *data], [*statics[1:], *children], strict=True))
        return node

    with suppress(ValueError):  # its author has registered it
        jax.tree_util.register_pytree_node(cls, flatten, unflatten)
    _registered.add(cls)
