"""`vmap`, with the replications kept on the last axis of every intermediate array. Each is a *lane*.

Plain `vmap` moves the batch axis to the front at the first broadcast. The innermost loop is then the
short one over alternatives, which a CPU cannot vectorise: AOAP runs about eight times slower. So we
trace the function for one replication and batch it one operation at a time, pinning the layout. Any
operation without a rule here goes through `jax.vmap`, so all that can be `vmap`-ed still works.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn, Literal, jaxpr_as_fun

from jrs.core.compiled import PLAIN_VMAP, runs_on_plain_vmap

_ELEMENTWISE = {
    *("abs", "add", "and", "cbrt", "ceil", "clamp", "convert_element_type", "div", "eq", "erf", "erf_inv"),
    *("erfc", "exp", "expm1", "floor", "ge", "gt", "integer_pow", "is_finite", "le", "log", "log1p"),
    *("logistic", "lt", "max", "min", "mul", "ne", "neg", "not", "or", "pow", "regularized_incomplete_beta"),
    *("rem", "round", "rsqrt", "select_n", "shift_left", "shift_right_arithmetic", "shift_right_logical"),
    *("sign", "sinh", "sqrt", "square", "sub", "tanh", "xor", "asinh", "lgamma"),
}
_INLINED = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
_REDUCED = tuple(map(np.dtype, ("float32", "float64", "int32", "uint32", "int64", "uint64")))
_MOST_SORTED = 16
_UNROLLED = 12  # LLVM vectorises across replications only where it has unrolled the loop over alternatives


class _Value(NamedTuple):
    array: Any
    batched: bool


def across(function: Callable[..., Any], *batches: Any) -> Any:
    """`jax.vmap(function, in_axes=-1, out_axes=-1)(*batches)`, for pytrees of arrays.

    An array whose last axis has length 1 is shared by all lanes.
    """
    arrays = jax.tree.leaves(batches)
    lanes = max(array.shape[-1] for array in arrays)
    single = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[:-1], array.dtype), batches)
    # JAX keeps the trace of a function that it has seen, with the globals that it read then.
    traced, shapes = jax.make_jaxpr(lambda *one: function(*one), return_shape=True)(*single)
    inputs = [
        _Value(each, True) if each.shape[-1] == lanes else _Value(each[..., 0], False) for each in arrays
    ]
    leaves, structure = jax.tree.flatten(shapes)
    if runs_on_plain_vmap():
        axes = [-1 if each.batched else None for each in inputs]
        plain = jax.vmap(jaxpr_as_fun(traced), axes, -1, axis_size=lanes)
        return jax.tree.unflatten(structure, plain(*(each.array for each in inputs)))
    try:
        results = _evaluate(traced, inputs, lanes, {})
    except Exception as error:
        error.add_note(
            f"jrs could not batch this code in its own way. To use plain jax.vmap, which is slower, set the "
            f"environment variable {PLAIN_VMAP}=1."
        )
        raise
    return jax.tree.unflatten(
        structure, [_spread(value, leaf.shape, lanes) for value, leaf in zip(results, leaves, strict=True)]
    )


def _evaluate(traced: Any, inputs: Sequence[_Value], lanes: int, done: dict[Any, Any]) -> list[_Value]:
    jaxpr = traced.jaxpr
    known = {name: _Value(array, False) for name, array in zip(jaxpr.constvars, traced.consts, strict=True)}
    known.update(zip(jaxpr.invars, inputs, strict=True))

    def read(name: Any) -> _Value:
        return _Value(name.val, False) if isinstance(name, Literal) else known[name]

    for equation in jaxpr.eqns:
        operands = list(map(read, equation.invars))
        name = equation.primitive.name
        if inner := _INLINED.get(name):
            results = _evaluate(equation.params[inner], operands, lanes, done)
        elif name == "random_unwrap" and id(operands[0].array) in done:
            results = done[id(operands[0].array)][0]  # a key's words, without two changes of layout
        elif (key := _signature(equation, operands)) is None:
            results = _apply(equation, operands, lanes)
        else:
            if key not in done:  # the operands are kept alive, since the key has their ids
                done[key] = _apply(equation, operands, lanes), operands
            results = done[key][0]
        if name == "random_wrap":
            done[id(results[0].array)] = operands, results
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _signature(equation: JaxprEqn, operands: list[_Value]) -> Any:
    """Equal for operations that give the same result. A posterior works out its mean each time it is asked,
    and XLA fails to merge the copies once it has hoisted their constant parts out of the loop.
    """

    def identity(array: Any) -> Any:
        is_constant = not isinstance(array, jax.Array) and np.ndim(array) == 0
        return (np.asarray(array).tobytes(), jax.typeof(array)) if is_constant else id(array)

    key = equation.primitive, *equation.params.items(), *(identity(value.array) for value in operands)
    try:
        hash(key)
    except TypeError:
        return None
    return None if equation.effects else key


def _apply(equation: JaxprEqn, inputs: list[_Value], lanes: int) -> list[_Value]:
    primitive, params = equation.primitive, equation.params

    def bind(*arrays: Any) -> list[Any]:
        results = primitive.bind(*arrays, **params)
        return results if primitive.multiple_results else [results]

    arrays = [value.array for value in inputs]
    if not any(value.batched for value in inputs):
        return [_Value(array, False) for array in bind(*arrays)]
    if primitive.name == "scan" and not equation.effects:
        return _scan(equation, inputs, lanes)
    if primitive.name == "optimization_barrier":
        return list(map(_Value, bind(*arrays), (value.batched for value in inputs)))
    if primitive.name == "sort" and _is_short(_shapes(equation.invars)[0], arrays):
        columns = list(map(_spread, inputs, _shapes(equation.invars), repeat(lanes)))
        return [_Value(each, True) for each in _sorted(columns, params["num_keys"])]
    result = _by_rule(equation, inputs, lanes)
    if result is not None:
        return [_Value(result, True)]
    in_axes = [-1 if value.batched else None for value in inputs]
    return [_Value(array, True) for array in jax.vmap(bind, in_axes, -1)(*arrays)]


def _by_rule(equation: JaxprEqn, inputs: list[_Value], lanes: int) -> Array | None:
    name, params, first = equation.primitive.name, equation.params, inputs[0].array
    if name in _ELEMENTWISE:
        (shape,) = _shapes(equation.outvars)
        return equation.primitive.bind(*(_spread(value, shape, lanes) for value in inputs), **params)
    if name == "broadcast_in_dim":
        shape = params["shape"]
        return lax.broadcast_in_dim(first, (*shape, lanes), (*params["broadcast_dimensions"], len(shape)))
    if name in ("concatenate", "stack"):
        spread = map(_spread, inputs, _shapes(equation.invars), repeat(lanes))
        return equation.primitive.bind(*spread, **params)
    if name == "squeeze":
        return lax.squeeze(first, params["dimensions"])
    if name == "slice" and params["strides"] is None:
        return lax.slice(first, (*params["start_indices"], 0), (*params["limit_indices"], lanes))
    if not inputs[0].batched or first.dtype not in _REDUCED or not first.size:
        return None
    if name in ("reduce_max", "reduce_min", "reduce_sum", "reduce_prod") and tuple(params["axes"]) == (0,):
        return _reduce(name, first)
    if name in ("argmax", "argmin") and first.ndim == 2:
        extreme = _reduce(name.replace("arg", "reduce_"), first)
        found = (first == extreme[None]) | (first != first)
        positions = jnp.arange(len(first), dtype=jnp.int32)[:, None]
        return _reduce("reduce_min", jnp.where(found, positions, len(first) - 1)).astype(
            params["index_dtype"]
        )
    return None


def _scan(equation: JaxprEqn, inputs: list[_Value], lanes: int) -> list[_Value]:
    """Its operands are constants, carries and rows. Their shapes tell which, on every version of JAX."""
    body, params = equation.params["jaxpr"], equation.params
    shapes = _shapes(body.jaxpr.outvars)
    carries = sum(map(operator.eq, _shapes(equation.outvars), shapes))
    last = sum(map(operator.eq, _shapes(equation.invars), _shapes(body.jaxpr.invars)))
    first = last - carries
    batched = [value.batched for value in inputs]
    for _ in range(carries):  # a carry is batched once another that feeds it is
        reached = _depends(body.jaxpr, batched)
        batched[first:last] = map(operator.or_, batched[first:last], reached)

    def arrays_of(values: list[_Value], spread: Iterable[bool]) -> list[Any]:
        parts = zip(values, shapes, spread, strict=False)
        return [_spread(value, shape, lanes) if whole else value.array for value, shape, whole in parts]

    def step(carry: list[Any], row: list[Any]) -> tuple[list[Any], list[Any]]:
        operands = [*inputs[:first], *map(_Value, carry + row, batched[first:])]
        results = arrays_of(_evaluate(body, operands, lanes, {}), chain(batched[first:last], repeat(True)))
        return results[:carries], results[carries:]

    start, rows = arrays_of(inputs[first:last], batched[first:last]), [each.array for each in inputs[last:]]
    ends, stacked = lax.scan(step, start, rows, params["length"], params["reverse"], params["unroll"])
    return [*map(_Value, ends, batched[first:last]), *(_Value(array, True) for array in stacked)]


def _is_short(shape: tuple[int, ...], arrays: list[Any]) -> bool:
    return len(shape) == 1 and 0 < shape[0] <= _MOST_SORTED and all(each.dtype in _REDUCED for each in arrays)


def _sorted(columns: list[Array], keys: int) -> list[Array]:
    """By comparing all pairs, which vectorises where XLA's sort does not. It is stable, with NaN last."""
    columns = lax.optimization_barrier(columns)  # or XLA computes a key twice, and may round each its own way
    places = jnp.arange(len(columns[0]), dtype=jnp.int32)[:, None]
    precedes = places[:, None] < places[None]
    for key in reversed(columns[:keys]):
        own, other = key[:, None], key[None]
        is_less, is_more = (
            (own < other) | ((own == own) & (other != other)),
            (own > other) | ((own != own) & (other == other)),
        )
        precedes = is_less | (~is_more & precedes)
    ranks = lax.optimization_barrier(_reduce("reduce_sum", precedes.astype(jnp.int32)))
    found = columns
    for place, rank in enumerate(ranks):
        found = [
            jnp.where(rank[None] == places, own[place][None], each)
            for own, each in zip(columns, found, strict=True)
        ]
    return lax.optimization_barrier(found)


def _shapes(names: Iterable[Any]) -> list[tuple[int, ...]]:
    return [name.aval.shape for name in names]


def _depends(jaxpr: Any, marked: list[bool]) -> list[bool]:
    """Which results depend on a marked operand."""
    reached = {id(name) for name, mark in zip(jaxpr.invars, marked, strict=True) if mark}
    for equation in jaxpr.eqns:
        if not reached.isdisjoint(map(id, equation.invars)):
            reached.update(map(id, equation.outvars))
    return [id(name) in reached for name in jaxpr.outvars]


def _spread(value: _Value, shape: tuple[int, ...], lanes: int) -> Array:
    """`value` as an array of shape [*shape, lanes]."""
    rank = jnp.ndim(value.array)
    axes = (*range(rank - 1), len(shape)) if value.batched else tuple(range(rank))
    return lax.broadcast_in_dim(value.array, (*shape, lanes), axes)


def _reduce(name: str, array: Array) -> Array:
    """Reduces the first axis in stages, each short enough to be unrolled."""
    if jnp.issubdtype(array.dtype, jnp.floating):
        lowest, highest = -jnp.inf, jnp.inf
    else:
        lowest, highest = jnp.iinfo(array.dtype).min, jnp.iinfo(array.dtype).max
    combine, identity = {
        "reduce_max": (lax.reduce_max, lowest),
        "reduce_min": (lax.reduce_min, highest),
        "reduce_sum": (lax.reduce_sum, 0),
        "reduce_prod": (lax.reduce_prod, 1),
    }[name]
    while len(array) > _UNROLLED:
        size = len(array)
        width = min(range(_UNROLLED, 4, -1), key=lambda width: -size % width)
        padding = [(0, -size % width, 0)] + [(0, 0, 0)] * (array.ndim - 1)
        padded = lax.pad(array, jnp.array(identity, array.dtype), padding)
        array = lax.optimization_barrier(combine(padded.reshape(width, -1, *array.shape[1:]), (0,)))
    return combine(array, (0,))
