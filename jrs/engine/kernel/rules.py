"""JAX's operations on arrays, as formulas of indices. A rule takes an `Equation` and its operands."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from jrs.core.noise import threefry
from jrs.engine.kernel.functions import FUNCTIONS, clip, convert, integer_power, total_order
from jrs.engine.kernel.graph import BOOL, INDEX, Node, Shape, Tensor, Unsupported, constant, fold, put, where

KEY, _WORD = np.dtype(np.uint64), np.dtype(np.uint32)
# Past these, XLA's own routine is the quicker: the values to sort or to take the top of, and the
# multiplications for each number that a product of matrices reads or writes.
_MOST_SORTED, _MOST_FOR_TOP, _MOST_REUSE = 4096, 128, 32
_MOST_IN_FLOAT32 = 1024  # terms; a longer running sum would lose its last ones to rounding


class Equation:
    """Its parameters are attributes. The `blanks` are zeros in the form of its results."""

    def __init__(self, given: Any, blanks: list[Tensor], evaluate: Callable[..., Any], depth: int) -> None:
        vars(self).update(given.params, given=given, blanks=blanks, evaluate=evaluate, depth=depth)
        self.shape, self.dtype = blanks[0].shape, blanks[0].node.dtype

    def __getattr__(self, name: str) -> Any:
        """Some versions of JAX leave out a parameter that others set to None."""

    def of(self, entry: Callable[..., Node]) -> Tensor:
        return Tensor.of(self.shape, entry)


def _elementwise(function: Callable[..., Node], e: Equation, *operands: Tensor) -> Tensor:
    operands = tuple(Tensor(shape, convert(x, e.dtype)) for shape, x in operands) if e.out_dtype else operands
    return e.of(lambda *i: function(*(each.spread(*i) for each in operands)).astype(e.dtype))


def _bitcast(e: Equation, x: Tensor) -> Tensor:
    if x.shape != e.shape:
        raise Unsupported
    return Tensor(x.shape, x.node.view(e.dtype))


def _with(index: Sequence[Any], axis: int, *entries: Any) -> tuple[Any, ...]:
    return *index[:axis], *entries, *index[axis + 1 :]


def _flat(index: Sequence[Any], shape: Shape) -> Any:
    return sum(place * math.prod(shape[axis + 1 :]) for axis, place in enumerate(index))


def _transposed(x: Tensor, order: Sequence[int]) -> Tensor:
    return Tensor.of((x.shape[axis] for axis in order), lambda *i: x.at(*(i[n] for n in np.argsort(order))))


def _reversed(e: Equation, x: Tensor) -> Tensor:
    return e.of(
        lambda *i: x.at(*(e.shape[n] - 1 - own if n in e.dimensions else own for n, own in enumerate(i)))
    )


def _reshape(e: Equation, x: Tensor) -> Tensor:
    x = _transposed(x, e.dimensions) if e.given.primitive.name == "reshape" and e.dimensions else x
    if [size for size in x.shape if size > 1] == [size for size in e.shape if size > 1]:
        return Tensor(e.shape, x.node)
    strides = [(math.prod(x.shape[axis + 1 :]), size) for axis, size in enumerate(x.shape)]
    return e.of(lambda *i: x.at(*(_flat(i, e.shape) // stride % size for stride, size in strides)))


def _window(x: Tensor, shape: Shape, starts: Sequence[Any], strides: Sequence[int] | None = None) -> Tensor:
    def place(start: Any, stride: int, own: Any) -> Any:
        return own if (start, stride) == (0, 1) else start + stride * own

    return Tensor.of(shape, lambda *i: x.at(*map(place, starts, strides or [1] * len(shape), i)))


def _split(e: Equation, x: Tensor) -> Iterable[Tensor]:
    start = 0
    for blank, size in zip(e.blanks, e.sizes or [1] * len(e.blanks), strict=True):
        part = _window(x, _with(x.shape, e.axis, int(size)), _with([0] * len(x.shape), e.axis, start))
        yield Tensor(blank.shape, part.node)
        start += int(size)


def pasted(base: Tensor, part: Tensor, starts: Sequence[Any]) -> Tensor:
    return put(base, part.shape, lambda _, *i: ([a + b for a, b in zip(i, starts, strict=True)], part.node))


def _joined(e: Equation, axis: int, parts: Sequence[Tensor]) -> Tensor:
    parts, found, start = [each for each in parts if each.shape[axis]], e.blanks[0], 0
    if [each.shape[axis] for each in parts] == [1, 1]:  # as a key's words are, which then need no memory
        return e.of(lambda *i: where(i[axis].equals(0), *(each.at(*i) for each in parts)))
    for each in parts:
        found, start = pasted(found, each, _with([0] * len(e.shape), axis, start)), start + each.shape[axis]
    return found


def _pad(e: Equation, x: Tensor, filling: Tensor) -> Tensor:
    def entry(*index: Any) -> Node:
        places, inside = list[Node](), constant(True, BOOL)
        for own, size, (low, high, gap) in zip(index, x.shape, e.padding_config, strict=True):
            place = (
                clip((constant(own) - low) // (gap + 1), 0, size - 1) if low or high or gap else constant(own)
            )
            places, inside = [*places, place], inside & (place * (gap + 1) + low).equals(own)
        return where(inside, x.at(*places), filling.node)

    return Tensor(e.shape, filling.node) if 0 in x.shape else e.of(entry)


def _within(start: Node, most: int) -> Node:
    return clip(start, 0, min(most, np.iinfo(start.dtype).max)).astype(INDEX)


def _starts(x: Tensor, sizes: Shape, starts: Sequence[Tensor]) -> list[Any]:
    triples = zip(starts, x.shape, sizes, strict=True)
    return [_within(start.node, whole - size) if whole > size else 0 for start, whole, size in triples]


def _located(e: Equation, x: Tensor, sizes: Shape, starts: Tensor, index: Sequence[Any]) -> tuple[Any, Node]:
    """For a gather or a scatter: the place in `x` that goes with `index`, and whether it was in range."""
    window, collapsed, started, batched, batched_starts = e.dimension_numbers
    row = [each for axis, each in enumerate(index) if axis not in window]
    place = dict.fromkeys(collapsed, 0) | {a: row[b] for a, b in zip(batched, batched_starts, strict=True)}
    place |= zip(sorted(set(range(len(x.shape))) - set(place)), (index[axis] for axis in window), strict=True)
    inside = constant(True, BOOL)
    for column, axis in enumerate(started):
        start = _within(wanted := starts.at(*row, column), x.shape[axis] - sizes[axis])
        place[axis], inside = start + place[axis], inside & wanted.equals(start.astype(wanted.dtype))
    return [place[axis] for axis in sorted(place)], inside | (e.mode == jax.lax.GatherScatterMode.CLIP)


def _gather(e: Equation, x: Tensor, starts: Tensor) -> Tensor:
    def entry(*index: Any) -> Node:
        place, inside = _located(e, x, e.slice_sizes, starts, index)
        fills = e.mode == jax.lax.GatherScatterMode.FILL_OR_DROP
        return where(inside, x.at(*place), e.fill_value) if fills else x.at(*place)

    return e.of(entry)


def _scatter(e: Equation, x: Tensor, starts: Tensor, updates: Tensor) -> Tensor:
    window, collapsed, _, batched, _ = e.dimension_numbers
    own = (updates.shape[axis] for axis in window)
    sizes = tuple(1 if axis in (*collapsed, *batched) else next(own) for axis in range(len(x.shape)))
    if e.update_consts or any(x.primitive.name not in FUNCTIONS for x in getattr(e.update_jaxpr, "eqns", ())):
        raise Unsupported

    def write(read: Callable[..., Node], *index: Any) -> tuple[Any, Node]:
        place, inside = _located(e, x, sizes, starts, index)
        pair = Tensor((), read(*place)), Tensor((), updates.node)
        new = e.evaluate(e.update_jaxpr, pair, e.depth)[0] if e.update_jaxpr else pair[1]
        return place, where(inside, new.node, pair[0].node)

    return put(x, updates.shape, write)


def _limits(dtype: np.dtype) -> tuple[Any, Any]:
    if dtype.kind in "iu":
        return np.iinfo(dtype).min, np.iinfo(dtype).max
    return (0, 1) if dtype == BOOL else (-np.inf, np.inf)


_TOTALS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or", "xor": "xor"}
_STEPS = {name: lambda total, x, *_, op=op: [FUNCTIONS[op](total, x)] for name, op in _TOTALS.items()}
_STEPS |= {
    "nanmax": lambda total, x, *_: [where(x > total, x, total)],
    "nanmin": lambda total, x, *_: [where(x < total, x, total)],
}


def _total(name: str, x: Tensor, axes: Sequence[int]) -> Tensor:
    if name == "sum" and x.node.dtype == "f4" and math.prod(x.shape[n] for n in axes) > _MOST_IN_FLOAT32:
        shape, total = _total(name, Tensor(x.shape, x.node.astype("f8")), axes)
        return Tensor(shape, total.astype("f4"))
    low, high = _limits(x.node.dtype)
    start = {"prod": 1, "max": low, "min": high, "and": -1}.get(name, 0)
    first, node = constant(start, x.node.dtype), x.node
    if node.op == "select" and node.args[1] is first and f"nan{name}" in _STEPS:
        is_nan, _, value = node.args
        name, node = (f"nan{name}", value) if is_nan is value.differs(value) else (name, node)
    return fold(_STEPS[name], (first,), Tensor(x.shape, node), tuple(sorted(axes)))


def _arg_step(comparison: str, place: Node, best: Node, x: Node, index: Any) -> list[Node]:
    wins = ~FUNCTIONS[comparison](x, best) & best.equals(best)  # the first NaN wins
    return [where(wins, index, place), where(wins, x, best)]


def _arg(step: Any, end: int, e: Equation, x: Tensor) -> Tensor:
    found = fold(step, (constant(0), constant(_limits(x.node.dtype)[end], x.node.dtype)), x, tuple(e.axes))
    return Tensor(e.shape, found.node.astype(e.dtype))


def _cumulative(op: str, e: Equation, x: Tensor) -> Tensor:
    def write(read: Callable[..., Node], *i: Any) -> tuple[Any, Node]:
        last = e.shape[e.axis] - 1
        pair = (last - i[e.axis], last - 1 - i[e.axis]) if e.reverse else (i[e.axis], i[e.axis] + 1)
        earlier, own = (_with(i, e.axis, each) for each in pair)
        return own, FUNCTIONS[op](read(*earlier), read(*own))

    return put(x, _with(e.shape, e.axis, e.shape[e.axis] - 1), write)


def _dot(e: Equation, *operands: Tensor) -> Tensor:
    summed, batched = e.dimension_numbers

    def term(*index: Any) -> Node:
        rest, factors = iter(index[len(batched[0]) :]), []
        for x, own, batch in zip(operands, summed, batched, strict=True):
            place = dict(zip(batch, index, strict=False)) | dict(zip(own, index[len(e.shape) :], strict=True))
            entry = x.at(*(place[axis] if axis in place else next(rest) for axis in range(len(x.shape))))
            factors.append(convert(entry, e.dtype))
        return factors[0] & factors[1] if e.dtype == BOOL else factors[0] * factors[1]

    terms = Tensor.of((*e.shape, *(operands[0].shape[axis] for axis in summed[0])), term)
    moved = sum(math.prod(x.shape) for x in operands if x.node.varying) + math.prod(e.shape)
    if math.prod(terms.shape) > max(_MOST_REUSE * moved, 2**16):
        raise Unsupported
    return _total("or" if e.dtype == BOOL else "sum", terms, range(len(e.shape), len(terms.shape)))


def _sorted(keys: Sequence[Node], axis: int, *columns: Tensor) -> list[Tensor]:
    """By comparing all pairs, which takes the same steps in every lane. It is stable."""
    shape = columns[0].shape
    if shape[axis] > _MOST_SORTED:
        raise Unsupported

    def precedes(*i: Any) -> Node:
        found = constant(i[-1]) < i[axis]
        for key in reversed(keys):
            own, other = key, Tensor(shape, key).at(*_with(i[:-1], axis, i[-1]))
            found = (other < own) | (other.equals(own) & found)
        return found.astype(INDEX)

    rank = _total("sum", Tensor.of((*shape, shape[axis]), precedes), [len(shape)]).node

    def ranked(x: Node) -> Tensor:
        return put(Tensor(shape, constant(0, x.dtype)), shape, lambda _, *i: (_with(i, axis, rank), x))

    return [ranked(each.node) for each in columns]


def _sort(e: Equation, *columns: Tensor) -> list[Tensor]:
    def key(x: Node) -> Node:
        return total_order(where(x.equals(0), 0, where(x.equals(x), x, np.nan))) if x.dtype.kind == "f" else x

    return _sorted([key(each.node) for each in columns[: e.num_keys]], e.dimension, *columns)


def _top_k(e: Equation, x: Tensor) -> list[Tensor]:
    if x.shape[e.axis] > _MOST_FOR_TOP:
        raise Unsupported
    places = Tensor.of(x.shape, lambda *i: constant(i[e.axis]))
    return [e.of(each.at) for each in _sorted([~total_order(x.node)], e.axis, x, places)]


def _key(high: Node, low: Node) -> Node:
    return high.astype(KEY) << 32 | low.astype(KEY)


def _words(key: Node) -> Any:
    if key.op == "or":  # it was just made of them
        return key.args[0].args[0].args[0], key.args[1].args[0]
    return (key >> 32).astype(_WORD), key.astype(_WORD)


def _hashed(e: Equation, keys: Tensor, *index: Any) -> Any:
    """The two words that JAX draws for this entry of the result."""
    rank = len(keys.shape)
    counter = constant(_flat(index[rank:], e.shape[rank:])).astype(_WORD)
    return threefry(_words(keys.at(*index[:rank])), 0, counter)


def _bits(e: Equation, keys: Tensor) -> Tensor:
    merged = _key if e.bit_width == 64 else FUNCTIONS["xor"]
    return e.of(lambda *i: merged(*_hashed(e, keys, *i)).astype(e.dtype))


def _seed(x: Node) -> Node:
    return _key((x >> 32).astype(_WORD) if x.dtype.itemsize == 8 else constant(0, _WORD), x.astype(_WORD))


_ELEMENTWISE: dict[str, Any] = FUNCTIONS | {
    "random_seed": _seed,
    "random_fold_in": lambda key, n: _key(*threefry(_words(key), 0, n)),
}
RULES: dict[str, Callable[..., Any]] = {
    **{name: partial(_elementwise, function) for name, function in _ELEMENTWISE.items()},
    **dict.fromkeys(("optimization_barrier", "device_put"), lambda e, *operands: list(operands)),
    **dict.fromkeys(("reshape", "squeeze"), _reshape),
    **dict.fromkeys(("split", "unstack"), _split),
    **{f"reduce_{name}": lambda e, x, name=name: _total(name, x, e.axes) for name in _TOTALS},
    **{f"cum{name}": partial(_cumulative, _TOTALS[name]) for name in ("sum", "prod", "max", "min")},
    **{f"scatter{name}": _scatter for name in ("", "-add", "-sub", "-mul", "-min", "-max")},
    "convert_element_type": lambda e, x: Tensor(e.shape, convert(x.node, e.dtype)),
    "bitcast_convert_type": _bitcast,
    "integer_pow": lambda e, x: Tensor(e.shape, integer_power(x.node, e.y)),
    "round": lambda e, x: Tensor(e.shape, FUNCTIONS["rint" if e.rounding_method else "round"](x.node)),
    "iota": lambda e: e.of(lambda *i: convert(constant(i[e.dimension]), e.dtype)),
    "empty": lambda e: e.blanks,
    "broadcast_in_dim": lambda e, x: e.of(lambda *i: x.at(*(i[axis] for axis in e.broadcast_dimensions))),
    "transpose": lambda e, x: _transposed(x, e.permutation),
    "rev": _reversed,
    "tile": lambda e, x: e.of(lambda *i: x.at(*(own % size for own, size in zip(i, x.shape, strict=True)))),
    "slice": lambda e, x: _window(x, e.shape, e.start_indices, e.strides),
    "dynamic_slice": lambda e, x, *starts: _window(x, e.shape, _starts(x, e.shape, starts)),
    "dynamic_update_slice": lambda e, x, part, *starts: pasted(x, part, _starts(x, part.shape, starts)),
    "concatenate": lambda e, *parts: _joined(e, e.dimension, parts),
    "stack": lambda e, *parts: _joined(e, e.axis, [Tensor(_with(e.shape, e.axis, 1), x.node) for x in parts]),
    "pad": _pad,
    "gather": _gather,
    "argmax": partial(_arg, partial(_arg_step, "le"), 0),
    "argmin": partial(_arg, partial(_arg_step, "ge"), 1),
    "dot_general": _dot,
    "sort": _sort,
    "top_k": _top_k,
    "random_wrap": lambda e, x: e.of(lambda *i: _key(x.at(*i, 0), x.at(*i, 1))),
    "random_unwrap": lambda e, x: e.of(lambda *i: where(i[-1].equals(0), *_words(x.at(*i[:-1])))),
    "random_split": lambda e, keys: e.of(lambda *i: _key(*_hashed(e, keys, *i))),
    "random_bits": _bits,
}
