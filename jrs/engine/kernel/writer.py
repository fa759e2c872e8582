"""From a graph to a function that runs a block of replications, a few vectors of lanes at a time."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from jrs.engine.kernel.builder import Builder, is_vector, name_of
from jrs.engine.kernel.graph import BOOL, INDEX, Axis, Node, ancestors, axes_of, indices, value_of
from jrs.engine.kernel.schedule import Group, groups_of

ALIGNMENT = 64
_BYTE = np.dtype(np.uint8)


class Buffer(NamedTuple):
    """Memory for a value `like` this, along `axes`. The `regions` that it owns are sizes and offsets."""

    pointer: str
    like: Node
    axes: Sequence[Axis]
    regions: tuple[tuple[int, int], ...] = ()

    @property
    def dtype(self) -> np.dtype:
        """A truth value is a mask in each lane, or else NumPy's byte."""
        return self.like.dtype if self.like.dtype != BOOL else INDEX if self.like.varying else _BYTE


class Writer(Builder):
    """Writes `run(arrays, scratch, replications, call)`, which needs `scratch` bytes to work in.

    For each of its `calls` to XLA, it has the function, and the buffers of the operands and the results.
    It ends as soon as one fails.
    """

    def __init__(self, lanes: int, vectors: int) -> None:
        super().__init__(lanes)
        self.vectors, self.scratch = Axis(vectors, -1), 0
        self.calls: list[tuple[Any, list[Buffer], list[Buffer]]] = []
        self._buffers: dict[object, Buffer] = {}
        self._spare: dict[int, list[int]] = defaultdict(list)
        self._values: dict[Node, str] = {}  # those of the pass that is being written
        self._index: dict[Axis, str] = {}

    def function(self, outputs: Sequence[Node], before: str, after: str) -> str:
        self._scope([each for each in ancestors(outputs, 1) if not each.depth], 0, {})
        with self.counting("%replications", self.lanes * self.vectors.size) as self._first:
            self._scope(outputs, 1, {})
        self.label("exit")
        head = "define void @run(ptr noalias %arrays, ptr %scratch, i32 %replications, ptr %call) #0 {"
        return "\n".join([*self.declared, head, *self.slots, before, *self.lines, after, "ret void\n}"])

    def _scope(self, roots: Sequence[Node], depth: int, targets: dict[Node, Buffer]) -> None:
        """The nodes at one depth. A buffer is free again after its last use."""
        groups = groups_of(roots, depth)
        uses = Counter([*roots, *(each for group in groups for node in group.nodes for each in node.args)])
        for group in groups:
            for node in group.stored:
                is_last = node.op == "put" and (node.args[0].depth, uses[node.args[0]]) == (depth, 1)
                self._prepare(node, targets.get(node), is_last, () if node.nest else group.nest)
            self._pass(group)
            for each in (each for node in group.nodes for each in node.args):
                uses[each] -= 1
                if not uses[each] and each.depth == depth and each.op != "carry":
                    self._release([self._buffers.pop(each)] if each in self._buffers else [])

    def _prepare(self, node: Node, target: Buffer | None, may_overwrite: bool, order: Sequence[Axis]) -> None:
        """Finds memory for a node, in the `order` of its loops. A loop or a call is written whole."""
        base = self._buffers.get(node.args[0]) if may_overwrite and node.args[0].op != "shared" else None
        if node.op in ("loop", "call"):
            (self._loop if node.op == "loop" else self._call)(node)
        elif node.op == "result":
            self._buffers[node] = self._buffers[node.detail]
        elif node.op == "shared":
            self._buffers[node] = Buffer(self._array(node), node, axes_of(indices(node.detail[1])))
        elif base and _is_like(base.like, node):
            self._buffers[node] = self._buffers[node.detail] = self._buffers.pop(node.args[0])
        elif node.op not in ("carry", "output"):
            self._buffers[node] = target or self._allocated(node, order)
            if node.op == "put":
                self._buffers[node.detail] = self._copied(node.args[0], self._buffers[node])

    def _pass(self, group: Group) -> None:
        nodes = [each for each in group.nodes if each.op not in ("loop", "call", "result", "shared", "carry")]

        def level(depth: int, fixed: dict[Node, str]) -> None:
            """A fold's totals are in registers, inside the loops over the axes that it keeps."""
            ending = [each for each in nodes if each.op == "fold" and len(each.axes) == depth]
            for total in (total for each in ending for total in each.detail):
                kind = self.type(Buffer("", total, ()).dtype, total.varying)
                self._buffers[total] = self._copied(total.args[0], Buffer(self.slot(kind), total, ()))
            if depth < len(group.nest):
                with self._along(group.nest[depth : depth + 1]):
                    level(depth + 1, fixed)
            else:
                self._values = fixed
                for node in nodes:
                    self._work(node, node in group.stored)
            for each in ending:
                self._write(self._buffers[each], self._read(self._buffers[each.detail[0]]))

        if nodes:
            with self._along([self.vectors] * any(each.varying for each in nodes)):
                scalars = dict.fromkeys(x for node in nodes for x in node.args if group.nest and not x.axes)
                level(0, {each: self._read(self._buffers[each]) for each in scalars if each in self._buffers})

    def _work(self, node: Node, is_stored: bool) -> None:
        if node.op == "fold":
            for total, later in zip(
                node.detail, [self._value(x, node.varying) for x in node.args], strict=True
            ):
                self._write(self._buffers[total], later)
        elif node.op == "put":
            self._write(self._buffers[node], self._value(node.args[1], node.varying), node.args[2:])
        elif node.op == "output":
            self.store(self._outside(node), self._value(node.args[0], True))
        else:
            self._values[node] = self._computed(node)
            if is_stored:
                self._write(self._buffers[node], self._values[node])

    def _loop(self, node: Node) -> None:
        """Each carry has two buffers, which swap at each step unless it was overwritten in place."""
        carries, later, depth = node.detail
        firsts = [self._copied(x, self._allocated(each)) for x, each in zip(node.args, carries, strict=False)]
        pairs = [(each, self._allocated(each.like)) for each in firsts]
        slots = [(self.slot("ptr"), self.slot("ptr")) for _ in pairs]

        def point(own: Sequence[str], pair: Sequence[Buffer]) -> None:
            for slot, buffer in zip(own, pair, strict=True) if pair[0].axes else ():
                self.store(slot, buffer.pointer)

        def pointed(slot: str, buffer: Buffer) -> Buffer:
            pointer = self.line("ptr", f"load ptr, {slot}") if buffer.axes else buffer.pointer
            return Buffer(pointer, buffer.like, buffer.axes)

        for own, pair in zip(slots, pairs, strict=True):
            point(own, pair)
        name = self.label()
        olds, news = zip(*(map(pointed, *each) for each in zip(slots, pairs, strict=True)), strict=True)
        self._buffers.update(zip(carries, olds, strict=True))
        self.lines += [f"br {self._any(olds[0])}, label %{name}.step, label %{name}.end", f"{name}.step:"]
        self._scope(
            later, depth, {x: new for x, new in zip(later, news, strict=True) if _is_like(x, new.like)}
        )
        moved = [n for n, each in enumerate(later) if self._buffers.get(each) is not olds[n]]
        for n in (n for n in moved if self._buffers.get(later[n]) is not news[n]):
            self._copied(later[n], news[n])
        for n in moved:
            point(slots[n], (news[n], olds[n]))
            if not olds[n].axes:
                self._write(olds[n], self._read(news[n]))
        self.lines += [f"br label %{name}", f"{name}.end:"]
        for old, (first, second) in zip(olds, pairs, strict=True):
            self._buffers[old.like] = old._replace(regions=first.regions + second.regions)

    def _call(self, node: Node) -> None:
        function, *forms = node.detail
        operands, results = ([self._allocated(x.node, axes_of(indices(x.shape))) for x in xs] for xs in forms)
        for operand, buffer in zip(node.args, operands, strict=True):
            self._copied(operand, buffer)
        name = f"call{len(self.calls)}"
        failed = self.line("i1", f"call zeroext i1 %call(i32 {len(self.calls)})")
        self.lines += [f"br {failed}, label %exit, label %{name}", f"{name}:"]
        self.calls.append((function, operands, results))
        self._buffers.update((each.like, each) for each in results)
        self._release(operands)

    def _any(self, flags: Buffer) -> str:
        found = "i1 0"
        for vector in range(self.vectors.size**flags.like.varying):
            self._index[self.vectors] = f"i32 {vector}"
            bits = self.cast("bitcast", self._read(flags), f"i{self.lanes**flags.like.varying}")
            found = self.line("i1", f"or {found}, {name_of(self.line('i1', f'icmp ne {bits}, 0'))}")
        return found

    def _copied(self, node: Node, buffer: Buffer) -> Buffer:
        source = self._buffers.get(node)
        if source and buffer.axes and list(source.axes) == buffer.axes:  # LLVM is slow to compile a loop
            size = f"i64 {self._bytes(buffer)}"
            self.lines.append(f"call void @llvm.memcpy({buffer.pointer}, {source.pointer}, {size}, i1 0)")
            return buffer
        with self._along(buffer.axes):
            self._values = {}
            self._write(buffer, self._value(node, buffer.like.varying))
        return buffer

    def _value(self, node: Node, varying: bool = False) -> str:
        if node not in self._values:
            self._values[node] = self._computed(node) if node.free else self._read(self._buffers[node])
        return self.spread(self._values[node]) if varying else self._values[node]

    def _computed(self, node: Node) -> str:
        match node.op:
            case "constant":
                return self.constant(value_of(node))
            case "axis":
                return self._index[node.detail]
            case "input":
                return self.load(self._outside(node), node.dtype, True)
            case "take":
                return self._read(self._buffers[node.args[0]], node.args[1:])
            case "read":
                return self._read(self._buffers[node.detail], node.args)
            case "total":
                return self._read(self._buffers[node])
        values = [self._value(each, node.varying) for each in node.args]
        return self.operation(node.op, values, node.args[0].dtype, node.dtype)

    def _read(self, buffer: Buffer, index: Sequence[Node] = ()) -> str:
        value = self.load(self._address(buffer, index), buffer.dtype, buffer.like.varying)
        if buffer.like.dtype != BOOL:
            return value
        return self.operation(
            "lt" if buffer.like.varying else "ne", [value, "_ zeroinitializer"], buffer.dtype, BOOL
        )

    def _write(self, buffer: Buffer, value: str, index: Sequence[Node] = ()) -> None:
        self.store(
            self._address(buffer, index), self.cast("sext", value, self.type(buffer.dtype, is_vector(value)))
        )

    def _address(self, buffer: Buffer, index: Sequence[Node]) -> str:
        """Of an entry, with all its lanes; or a vector of addresses, if the `index` is varying."""
        places = self._index | dict(zip(sorted(buffer.like.axes), map(self._value, index), strict=False))
        pointer, stride = buffer.pointer, buffer.dtype.itemsize * self.lanes**buffer.like.varying
        for axis in reversed(buffer.axes):
            pointer, stride = self.moved(pointer, stride, places[axis]), stride * axis.size
        if not (buffer.like.varying and is_vector(pointer)):
            return pointer
        lanes = ", ".join(f"i32 {lane}" for lane in range(self.lanes))
        return self.moved(pointer, buffer.dtype.itemsize, f"{self.type(INDEX, True)} <{lanes}>")

    def _outside(self, node: Node) -> str:
        """The address in an array that has the replications on its last axis."""
        stride = node.dtype.itemsize
        pointer = self.moved(self._array(node), stride, self._first)
        pointer = self.moved(pointer, stride * self.lanes, self._index[self.vectors])
        for axis in reversed(axes_of(indices(node.detail[1]))):
            steps = self.line("i32", f"mul nsw {self._index[axis]}, %replications")
            pointer, stride = self.moved(pointer, stride, steps), stride * axis.size
        return pointer

    def _array(self, node: Node) -> str:
        return self.line("ptr", f"load ptr, {self.moved('ptr %arrays', 8, f'i32 {node.detail[0]}')}")

    def _allocated(self, like: Node, order: Sequence[Axis] = ()) -> Buffer:
        found = Buffer("", like, [self.vectors] * like.varying + list(order or sorted(like.axes)))
        if not found.axes and like.op != "passed":
            return found._replace(pointer=self.slot(self.type(found.dtype, False)))
        size = -(-self._bytes(found) // ALIGNMENT) * ALIGNMENT
        if not self._spare[size]:
            self._spare[size].append(self.scratch)
            self.scratch += size
        offset = self._spare[size].pop()
        return found._replace(
            pointer=self.moved("ptr %scratch", 1, f"i64 {offset}"), regions=((size, offset),)
        )

    def _bytes(self, buffer: Buffer) -> int:
        entries = math.prod(axis.size for axis in buffer.axes)
        return entries * buffer.dtype.itemsize * self.lanes**buffer.like.varying

    def _release(self, buffers: Iterable[Buffer]) -> None:
        for size, offset in (region for each in buffers for region in each.regions):
            self._spare[size].append(offset)

    def _along(self, axes: Iterable[Axis]) -> ExitStack:
        loops = ExitStack()
        self._index |= {axis: loops.enter_context(self.counting(axis.size)) for axis in axes}
        return loops


def _is_like(node: Node, other: Node) -> bool:
    return (node.axes, node.varying) == (other.axes, other.varying)
