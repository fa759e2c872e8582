"""Frozen dataclasses that JAX can pass through `jit`, `vmap` and `grad`."""

import dataclasses
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Self, TypeVar, dataclass_transform

from jrs.core.arrays import awaiting_jax

T = TypeVar("T")

_registered: set[type] = set()
_waiting: set[type] = set()
_lock = threading.RLock()


def static(*, default: Any = dataclasses.MISSING, kw_only: bool = False) -> Any:
    """A field that shapes the compiled code, so a new value compiles again. Other fields are data."""
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
class Tree:
    """A subclass becomes a frozen dataclass and a pytree with its first instance.

    So a user's subclass needs no decorator. While nothing has imported JAX, the second step waits.
    """

    def __new__(cls, *_: Any, **__: Any) -> Self:
        if cls not in _registered and (cls not in _waiting or "jax" in sys.modules):
            _prepare(cls)
        return super().__new__(cls)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """What was unpickled may go straight to the user's own `jit`."""
        vars(self).update(fields)
        register_trees()


def register_trees() -> None:
    """Imports JAX, and tells it of every class so far. Call this before a user is handed a `Tree`."""
    import jax

    with _lock:
        for cls in _waiting:
            with suppress(ValueError):  # its author has registered it
                jax.tree_util.register_pytree_node(cls, *_flattening(cls))
        _registered.update(_waiting)
        _waiting.clear()
        awaiting_jax.clear()


def map_fields(function: Callable[[Any], Any], node: T) -> T:
    """`jax.tree.map` without JAX, for a `Tree` of arrays and other such trees."""
    if not isinstance(node, Tree):
        return node if node is None else function(node)
    names = _names(type(node), fixed=False)
    return replaced(node, **{name: map_fields(function, getattr(node, name)) for name in names})


def replaced(node: T, **changes: Any) -> T:
    """A copy with other values in these fields. It does not run `__init__` again."""
    copy = object.__new__(type(node))
    copy.__dict__.update(node.__dict__, **changes)
    return copy


def _prepare(cls: Any) -> None:
    with _lock:
        for each in reversed(cls.__mro__):
            if issubclass(each, Tree) and each is not Tree and "__dataclass_fields__" not in vars(each):
                dataclasses.dataclass(frozen=True, eq=False)(each)
        _waiting.add(cls)
        awaiting_jax[:] = [register_trees]
    if "jax" in sys.modules:
        register_trees()


def _names(cls: Any, fixed: bool) -> list[str]:
    return [field.name for field in dataclasses.fields(cls) if field.metadata.get("static", False) == fixed]


def _flattening(cls: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Not by `register_dataclass`, whose structures compare equal across classes with the same layout.

    On a hash collision, `jit` would then run one policy's code for another.
    """
    fixed, data = _names(cls, fixed=True), _names(cls, fixed=False)

    def flatten(node: Any) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, name) for name in data], (cls, *(getattr(node, name) for name in fixed))

    def unflatten(statics: tuple[Any, ...], children: Iterable[Any]) -> Any:
        node = object.__new__(cls)
        vars(node).update(zip([*fixed, *data], [*statics[1:], *children], strict=True))
        return node

    return flatten, unflatten
