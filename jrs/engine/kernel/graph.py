"""A program for one replication, as a graph of scalar formulas over named axes.

Equal formulas are one node. A node is worked out only along the axes that it depends on, in the outermost
loop that it can be, and once for all lanes unless it is `varying`.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

BOOL, INDEX = np.dtype(bool), np.dtype(np.int32)
COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_FEW = 6  # operations, which are cheaper to repeat than to store
Shape = tuple[int, ...]


class Unsupported(Exception):
    """The kernel cannot take what the message names."""


class Axis(NamedTuple):
    """Of an array's axes that have this `size`, the one with this `number`."""

    size: int
    number: int


def _operator(name: str, reflected: bool = False) -> Any:
    return lambda own, other: apply(name, other, own) if reflected else apply(name, own, other)


class Node:
    """`depth` counts the loops around it. A `free` one is a short formula of indices and constants alone.

    Its `cost` is the number of operations that it would take to work it out at another index. Besides
    arithmetic, its `op` may be an "input", "shared" or "output" array; a "take" of an entry; a "fold" and its
    "total"; a "put" and its "read"; or a "loop", its "carry", a "call", and the "result" of either.
    """

    __array_ufunc__ = None

    def __init__(self, op: str, args: Sequence["Node"], dtype: np.dtype, detail: Any = None, **given: Any):
        self.op, self.args, self.dtype, self.detail = op, tuple(args), dtype, detail
        self.axes: frozenset[Axis] = frozenset().union(*(each.axes for each in args))
        self.varying: bool = any(each.varying for each in args)
        self.depth: int = max((each.depth for each in args), default=0)
        self.cost, self.free = math.inf, False
        self.nest: tuple[Axis, ...] | None = None  # the loops of one that is no mere formula
        vars(self).update(given)

    __add__, __sub__, __mul__, __truediv__ = map(_operator, ("add", "sub", "mul", "div"))
    __radd__, __rsub__, __rmul__, __rtruediv__ = (_operator(op, True) for op in ("add", "sub", "mul", "div"))
    __and__, __or__, __xor__, __lshift__, __rshift__ = map(_operator, ("and", "or", "xor", "shl", "shr"))
    __lt__, __le__, __gt__, __ge__, equals, differs = map(_operator, COMPARISONS)
    __floordiv__, __mod__ = _operator("div"), _operator("rem")

    def __invert__(self) -> "Node":
        return self ^ ~np.zeros((), self.dtype)

    def astype(self, dtype: Any) -> "Node":
        """A float must be within the range of a whole `dtype`."""
        return self if dtype == self.dtype else formula("convert", (self,), np.dtype(dtype))

    def view(self, dtype: Any) -> "Node":
        return self if dtype == self.dtype else formula("bitcast", (self,), np.dtype(dtype))


@cache
def formula(op: str, args: tuple[Node, ...], dtype: np.dtype, detail: Any = None) -> Node:
    if op in (*COMPARISONS, "bitcast") and all(each.op == "constant" for each in args):
        values = [value_of(each) for each in args]
        return constant(values[0].view(dtype) if op == "bitcast" else getattr(operator, op)(*values), dtype)
    node = Node(op, args, dtype, detail)
    if op == "axis":
        node.axes = frozenset([detail])
    elif op == "take":
        node.axes, args = frozenset().union(*(each.axes for each in args[1:])), args[1:]
    node.cost = bool(args) + sum(each.cost for each in args if each.axes)
    node.free = node.cost <= _FEW and all(each.free for each in node.args)
    return node


def constant(value: Any, dtype: Any = INDEX) -> Node:
    if isinstance(value, Node):
        return value
    return formula("constant", (), np.dtype(dtype), np.asarray(value).astype(dtype).tobytes())


def value_of(node: Node) -> Any:
    """That of a constant; or else None."""
    return np.frombuffer(node.detail, node.dtype)[0] if node.op == "constant" else None


def apply(op: str, *operands: Any) -> Node:
    """Plain numbers take the type of the other operands."""
    dtype = next(each.dtype for each in operands if isinstance(each, Node))
    return formula(
        op, tuple(constant(each, dtype) for each in operands), BOOL if op in COMPARISONS else dtype
    )


def where(condition: Any, chosen: Any, otherwise: Any) -> Node:
    dtype = next((each.dtype for each in (chosen, otherwise) if isinstance(each, Node)), INDEX)
    operands = constant(condition, BOOL), constant(chosen, dtype), constant(otherwise, dtype)
    if chosen is otherwise or operands[0].op == "constant":
        return operands[1 if value_of(operands[0]) else 2]
    return formula("select", operands, dtype)


def indices(shape: Shape) -> list[Any]:
    """A node for each axis of an array; or 0, where it has one entry or none."""
    return [
        formula("axis", (), INDEX, Axis(int(size), shape[:place].count(size))) if size > 1 else 0
        for place, size in enumerate(shape)
    ]


def axes_of(index: Iterable[Any]) -> tuple[Axis, ...]:
    return tuple(each.detail for each in index if isinstance(each, Node))


def _at(node: Node, places: Mapping[Axis, Node]) -> Node:
    if all(places[axis].op == "axis" and places[axis].detail == axis for axis in node.axes):
        return node
    if node.op == "axis":
        return places[node.detail]
    if node.cost > _FEW:
        return formula("take", (node, *(places[axis] for axis in sorted(node.axes))), node.dtype)
    if node.op == "select":
        return where(*(_at(each, places) for each in node.args))
    source = node.args[: node.op == "take"]
    operands = (_at(each, places) for each in node.args[len(source) :])
    return formula(node.op, (*source, *operands), node.dtype, node.detail)


def _places(shape: Shape, index: Iterable[Any]) -> dict[Axis, Node]:
    pairs = zip(indices(shape), index, strict=True)
    return {own.detail: constant(place) for own, place in pairs if isinstance(own, Node)}


class Tensor(NamedTuple):
    """An array, whose entry at `indices(shape)` is `node`."""

    shape: Shape
    node: Node

    @classmethod
    def of(cls, shape: Iterable[int], entry: Callable[..., Node]) -> "Tensor":
        return cls(shape := tuple(shape), entry(*indices(shape)))

    @classmethod
    def stored(cls, op: str, shape: Shape, dtype: Any, detail: Any = None, *args: Node, **given: Any) -> Any:
        return cls(shape, Node(op, args, dtype, detail, axes=frozenset(axes_of(indices(shape))), **given))

    def at(self, *index: Any) -> Node:
        """The index must be in range."""
        return _at(self.node, _places(self.shape, index))

    def spread(self, *index: Any) -> Node:
        """The entry of this array if it is broadcast."""
        return self.at(*index) if self.shape else self.node


@cache
def fold(step: Callable[..., Any], start: tuple[Node, ...], values: Tensor, over: tuple[int, ...]) -> Tensor:
    """The first of some totals, which `step(*totals, value, *index)` updates along the axes `over`."""
    index = indices(values.shape)
    kept = [place for place in range(len(index)) if place not in over]
    shape, inner = tuple(values.shape[place] for place in kept), [index[place] for place in over]
    if 0 in values.shape:
        return Tensor(shape, start[0])
    outer = values.node.axes - set(axes_of(inner))
    nest = (*(axis for axis in axes_of(index) if axis in outer), *axes_of(inner))
    like = {"axes": frozenset(nest), "varying": values.node.varying, "depth": values.node.depth}
    totals = [Node("total", (each,), each.dtype, **like) for each in start]
    later = step(*totals, values.node, *inner)
    node = Node("fold", later, later[0].dtype, totals, **like | {"axes": outer, "nest": nest})
    pairs = zip((index[place] for place in kept), indices(shape), strict=True)
    return Tensor(shape, _at(node, {old.detail: new for old, new in pairs if isinstance(old, Node)}))


def put(base: Tensor, shape: Shape, write: Callable[..., tuple[Sequence[Any], Node]]) -> Tensor:
    """`base`, after `write(read, *index)` has given a place and a value for each index of `shape`."""
    if 0 in shape:
        return base

    def ordered(place: Sequence[Any]) -> list[Node]:
        return [each for _, each in sorted(_places(base.shape, place).items())]

    def read(*place: Any) -> Node:
        return Node("read", ordered(place), base.node.dtype, name, axes=frozenset(nest), **like)

    index, name, nest = indices(shape), object(), axes_of(indices(shape))
    whole = base.node
    for _ in range(2):  # the first time shows where it is worked out, and for which lanes
        like = {"varying": whole.varying, "depth": whole.depth}
        place, value = write(read, *index)
        operands = base.node, value, *ordered(place)
        whole = Tensor.stored("put", base.shape, value.dtype, name, *operands, nest=nest).node
    return Tensor(base.shape, whole)


class Body(NamedTuple):
    """Of a loop: each of the `carries` becomes its `later` value, while the first is true in any lane."""

    carries: list[Node]
    later: list[Node]
    depth: int


def loop(start: list[Tensor], step: Callable[[list[Tensor]], list[Tensor]], depth: int) -> list[Tensor]:
    """Each lane takes a `step` while the first of its values is true. `depth` is that of the step."""
    # A float that starts as a constant seldom stays the same in all lanes, and each wrong guess takes a pass.
    varying, reached = None, [x.node.varying or (x.node.free and x.node.dtype.kind == "f") for x in start]
    while varying != reached:
        varying = reached
        carries = [
            Tensor.stored("carry", each.shape, each.node.dtype, varying=flag, depth=depth)
            for each, flag in zip(start, varying, strict=True)
        ]
        later, old = [each.node for each in step(carries)], [each.node for each in carries]
        if old[0].varying:
            later = [where(old[0], *pair) for pair in zip(later, old, strict=True)]
        reached = [new.varying or each.varying for new, each in zip(later, old, strict=True)]
    outside = [each for each in ancestors(later, depth) if each.depth < depth]
    operands = [*(each.node for each in start), *outside]
    # It stays where it is, since what is around it may be all that keeps it from running for ever.
    whole = Node("loop", operands, BOOL, Body(old, later, depth), nest=(), depth=depth - 1)
    return _results(whole, carries)


def call(function: Any, operands: Sequence[Tensor], blanks: Sequence[Tensor], depth: int) -> list[Tensor]:
    """The results of a `function` outside the kernel, which takes whole arrays. It is at least at `depth`."""
    whole = Node("call", [x.node for x in operands], BOOL, nest=())
    given = [Tensor.stored("passed", shape, x.dtype, varying=x.varying) for shape, x in operands]
    found = [Tensor.stored("passed", shape, x.dtype, varying=whole.varying) for shape, x in blanks]
    whole.detail, whole.depth = (function, given, found), max(whole.depth, depth)
    return _results(whole, found)


def _results(whole: Node, forms: Sequence[Tensor]) -> list[Tensor]:
    return [Tensor.stored("result", shape, x.dtype, x, whole, varying=x.varying) for shape, x in forms]


def ancestors(roots: Iterable[Node], depth: int) -> list[Node]:
    """Those that are not free, each after its operands. It does not look behind any outside this `depth`."""
    found: list[Node] = []
    seen, waiting = set(), [(each, False) for each in roots]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            found.append(node)
        elif node not in seen and not node.free:
            seen.add(node)
            waiting += [(node, True), *((each, False) for each in node.args[::-1] if node.depth >= depth)]
    return found


def forget() -> None:
    formula.cache_clear()
    fold.cache_clear()
