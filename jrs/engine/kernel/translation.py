"""From a jaxpr to a graph: its equations in turn, and those that hold jaxprs of their own."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from operator import eq
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jrs.core.compiled import equations_in
from jrs.engine.kernel import graph
from jrs.engine.kernel.functions import convert
from jrs.engine.kernel.graph import BOOL, Node, Tensor, Unsupported, constant, loop
from jrs.engine.kernel.rules import KEY, RULES, Equation, pasted

_TYPES = set(map(np.dtype, ("?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")))
_LOCK = threading.Lock()  # there is one graph at a time


def dtype_of(aval: Any) -> np.dtype:
    """A PRNG key is one 64-bit word."""
    if aval.dtype in _TYPES:
        return aval.dtype
    if aval.dtype == jax.random.key_dtype("threefry2x32") and jax.config.values["jax_threefry_partitionable"]:
        return KEY
    raise Unsupported(f"the type {aval.dtype}")


def graph_of(traced: Any, batched: Sequence[bool]) -> tuple[list[Node], list[Any]]:
    """Its outputs, and the arrays that it holds. Those are numbered between its inputs and its outputs."""

    def given(place: int, aval: Any, varying: bool) -> Tensor:
        if not aval.size:
            return _blank(aval)
        if not varying:
            return Tensor.stored("shared", aval.shape, dtype_of(aval), (place, aval.shape))
        found = Tensor.stored("input", aval.shape, _kept(aval), (place, aval.shape), varying=True, depth=1)
        return Tensor(aval.shape, convert(found.node, dtype_of(aval)))

    def held(value: Any, aval: Any) -> Tensor:
        if not aval.shape and dtype_of(aval) == aval.dtype:
            return Tensor((), constant(value, aval.dtype))
        constants.append(value)
        return given(len(batched) + len(constants) - 1, aval, False)

    def evaluate(closed: Any, operands: Sequence[Tensor], depth: int) -> list[Tensor]:
        def read(name: Any) -> Tensor:
            return held(name.val, name.aval) if isinstance(name, Literal) else known[name]

        jaxpr = getattr(closed, "jaxpr", closed)
        values = [
            held(x, name.aval) for x, name in zip(getattr(closed, "consts", ()), jaxpr.constvars, strict=True)
        ]
        known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*values, *operands), strict=True))
        for each in jaxpr.eqns:
            found = [_blank(name.aval) for name in each.outvars]
            if not all(0 in blank.shape for blank in found):
                found = _applied(Equation(each, found, evaluate, depth), *map(read, each.invars))
            known.update(zip(each.outvars, found, strict=True))
        return list(map(read, jaxpr.outvars))

    if any(each.effects for each in equations_in(traced)):
        raise Unsupported("an effect, such as printing")
    constants: list[Any] = []
    with _LOCK, np.errstate(all="ignore"):
        try:
            results = evaluate(traced, list(map(given, range(len(batched)), traced.in_avals, batched)), 1)
            outputs = zip(count(len(batched) + len(constants)), results, traced.out_avals, strict=False)
            return [_output(place, x.node, aval) for place, x, aval in outputs if aval.size], constants
        finally:
            graph.forget()


def _output(place: int, node: Node, aval: Any) -> Node:
    node, detail = node.astype(_kept(aval)), (place, aval.shape)
    return Tensor.stored("output", aval.shape, node.dtype, detail, node, depth=1, varying=True).node


def _kept(aval: Any) -> np.dtype:
    return np.dtype(np.uint8) if aval.dtype == BOOL else dtype_of(aval)


def _blank(aval: Any) -> Tensor:
    return Tensor(aval.shape, constant(0, dtype_of(aval)))


def _applied(e: Equation, *operands: Tensor) -> list[Tensor]:
    """What no rule takes is left to XLA."""
    primitive, name = e.given.primitive, e.given.primitive.name
    if name in _NESTED:
        return _NESTED[name](e, *operands)
    # Depending on its version, JAX has some operations written in terms of others.
    if name == "call_hi_primitive" or (name == "random_gamma" and isinstance(primitive.impl, FunctionType)):
        written = primitive.impl if name == "random_gamma" else primitive.to_lojax
        return e.evaluate(_traced(e, written), operands, e.depth)
    if name in RULES:
        with suppress(Unsupported):
            found = RULES[name](e, *operands)
            return [found] if isinstance(found, Tensor) else list(found)
    return graph.call(_traced(e, primitive.bind), operands, e.blanks, e.depth if "callback" in name else 0)


def _traced(e: Equation, function: Callable[..., Any]) -> Any:
    return jax.make_jaxpr(partial(function, **e.given.params))(*(each.aval for each in e.given.invars))


def _while(e: Equation, *operands: Tensor) -> list[Tensor]:
    first, last = e.cond_nconsts, e.cond_nconsts + e.body_nconsts

    def tested(values: Sequence[Tensor], depth: int) -> list[Tensor]:
        return [*e.evaluate(e.cond_jaxpr, [*operands[:first], *values], depth), *values]

    def step(now: list[Tensor]) -> list[Tensor]:
        return tested(e.evaluate(e.body_jaxpr, [*operands[first:last], *now[1:]], e.depth + 1), e.depth + 1)

    return loop(tested(operands[last:], e.depth), step, e.depth + 1)[1:]


def _scan(e: Equation, *operands: Tensor) -> list[Tensor]:
    """Its operands are constants, carries and rows. Their shapes tell which, on every version of JAX."""
    carries, last = (
        sum(map(eq, (each.shape for each in own), (each.shape for each in inner)))
        for own, inner in ((e.blanks, e.jaxpr.out_avals), (operands, e.jaxpr.in_avals))
    )

    def step(now: list[Tensor]) -> list[Tensor]:
        (_, (_, done), *values), first = now, last - carries
        row = e.length - 1 - done if e.reverse else done
        rows = [Tensor.of(x.shape[1:], partial(x.at, row)) for x in operands[last:]]
        found = e.evaluate(e.jaxpr, [*operands[:first], *values[:carries], *rows], e.depth + 1)
        stacks = (
            pasted(stack, Tensor((1, *x.shape), x.node), (row, *[0] * len(x.shape)))
            for stack, x in zip(values[carries:], found[carries:], strict=True)
        )
        return [Tensor((), done < e.length - 1), Tensor((), done + 1), *found[:carries], *stacks]

    counter = Tensor((), constant(e.length > 0, BOOL)), Tensor((), constant(0))
    return loop([*counter, *operands[last - carries : last], *e.blanks[carries:]], step, e.depth + 1)[2:]


def _cond(e: Equation, which: Tensor, *operands: Tensor) -> list[Tensor]:
    """A branch that has work to do is a loop of one step at most. So it is skipped unless a lane takes it."""

    def pinned(x: Node) -> Node:
        """What follows from it stays in the branch, unless it can leave the loop around that as well."""
        return Node("bitcast", [x], x.dtype, depth=e.depth + 1) if x.depth == e.depth else x

    def step(branch: Any, _: list[Tensor]) -> list[Tensor]:
        found = e.evaluate(branch, [Tensor(shape, pinned(x)) for shape, x in operands], e.depth + 1)
        return [Tensor((), constant(False, BOOL)), *found]

    idle = next((each for each in e.branches if not each.eqns), None)
    found = e.evaluate(idle, operands, e.depth) if idle else e.blanks
    for place, branch in enumerate(e.branches):
        if branch is not idle:
            taken = Tensor((), which.node.equals(place))
            found = loop([taken, *found], partial(step, branch), e.depth + 1)[1:]
    return found


def _platform(e: Equation) -> list[Tensor]:
    return [Tensor((), constant(next(n for n, each in enumerate(e.platforms) if not each or "cpu" in each)))]


_NESTED: dict[str, Any] = {
    **dict.fromkeys(
        ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2"),
        lambda e, *operands: e.evaluate(e.jaxpr or e.call_jaxpr, operands, e.depth),
    ),
    "while": _while,
    "scan": _scan,
    "cond": _cond,
    "platform_index": _platform,
}
